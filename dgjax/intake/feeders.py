"""The way in for every feeder: read it, and say how far a balanced equivalent is from its tool's own solution."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.feeder.feeder import Feeder
from dgjax.formats.any_feeder import read_source
from dgjax.formats.bundled import bundled_feeders
from dgjax.formats.feeder_reading import OwnSolution, Reading
from dgjax.formats.read_options import ReadOptions, read_options

__all__ = ["bundled_feeders", "load_feeder", "read_feeder"]

# Differences beyond these can change which plan is best, or whether it keeps its limits.
_LOSS_TOLERANCE, _VOLTAGE_TOLERANCE_PU = 0.02, 0.005


def load_feeder(source: str | os.PathLike[str] | Mapping[str, Any], **options: object) -> Feeder:
    """Read a feeder from a bundled name, a file or folder, or a pandapower network.

    Files may be tables (CSV, text, Excel), MATPOWER cases (.m), pandapower JSON or OpenDSS scripts (.dss). The
    keywords say what a file leaves out, and are named like the command line's flags: `kv=11`, `source_bus="A"`.
    What the reader inferred or doubts is in the feeder's `notes` and `warnings`. Bad input raises `InputError`.
    """
    return _compared(read_source(source, read_options(options)))


def read_feeder(source: str, options: ReadOptions, relative_to: Path | None = None) -> Feeder:
    """A bundled feeder, or else the one at a path. Relative paths, also in `options`, start at `relative_to`."""
    return _compared(read_source(source, options, relative_to))


def _compared(reading: Reading) -> Feeder:
    feeder = _settled(reading.feeder)
    if reading.own_solution is None:
        return feeder
    notes, warnings = _comparison(reading.own_solution)
    return replace(feeder, notes=(*notes, *feeder.notes), warnings=(*warnings, *feeder.warnings))


def _settled(feeder: Feeder) -> Feeder:
    """Every later flow starts where the base case's taps and shunts come to rest, if they do."""
    if feeder.controls is None or not feeder.controls.run:
        return feeder
    from dgjax.flow.api import power_flow  # imports JAX, which other feeders load without

    flows = power_flow(feeder)
    if not flows.converged[0]:
        return feeder
    taps, steps = (each[0].tolist() for each in flows.positions[:2])
    return replace(feeder, controls=feeder.controls.starting_at(taps, steps))


def _comparison(own: OwnSolution) -> tuple[list[str], list[str]]:
    from dgjax.flow.api import power_flow  # imports JAX, which other formats load without

    flows = power_flow(own.equivalent)
    theirs = f"{own.tool}, three-phase: loss {own.loss_kw:,.2f} kW, lowest phase {own.lowest_pu:.4f} pu."
    if not flows.converged[0]:
        return [theirs], ["The balanced equivalent does not converge."]
    loss_kw = float(flows.loss_kw[0])
    v_pu = min(v for v, bus in zip(flows.v_pu[0].tolist(), own.equivalent.bus_data, strict=True) if not bus.internal)
    notes = [f"Balanced equivalent, at the solved taps: loss {loss_kw:,.2f} kW, lowest voltage {v_pu:.4f} pu. {theirs}"]
    loss_error, v_error_pu = (loss_kw - own.loss_kw) / max(own.loss_kw, 1e-3), v_pu - own.lowest_pu
    if abs(loss_error) <= _LOSS_TOLERANCE and abs(v_error_pu) <= _VOLTAGE_TOLERANCE_PU:
        return notes, []
    return notes, [
        f"The balanced equivalent differs from {own.tool} by {loss_error:+.1%} in loss and {v_error_pu:+.4f} pu in "
        f"lowest voltage, as it has no unbalance between phases. Check a chosen plan in {own.tool}."
    ]
