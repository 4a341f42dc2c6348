"""The way in for every feeder: read it, and say how far a balanced equivalent is from its tool's own solution."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.formats.any_feeder import read_source
from dgjax.formats.bundled import bundled_feeders
from dgjax.formats.feeder_reading import OwnSolution, Reading
from dgjax.formats.read_options import ReadOptions, read_options
from dgjax.formats.sheets.held import is_table
from dgjax.formats.tables.held_feeders import BUS_TABLE

__all__ = ["bundled_feeders", "load_feeder", "read_feeder"]

# Differences beyond these can change which plan is best, or whether it keeps its limits.
_LOSS_TOLERANCE, _VOLTAGE_TOLERANCE_PU = 0.02, 0.005


def load_feeder(source: Any, **options: object) -> Feeder:
    """Read a feeder from a bundled name, a file or folder, a pandapower network, or tables in memory.

    Files may be tables (CSV, text, Excel), MATPOWER cases (.m), pandapower JSON or OpenDSS scripts (.dss). In memory,
    a table is a DataFrame or an array, and several are a list or a dict of them. The keywords say what the source
    leaves out, and are named like the command line's flags: `kv=11`, `source_bus="A"`, `bus_table=loads`.
    What the reader inferred or doubts is in the feeder's `notes` and `warnings`. Bad input raises `InputError`.
    """
    if isinstance(source, Feeder):
        for name in options:
            raise InputError("cannot change a feeder that has been read. Give it with the feeder's source.", place=name)
        return source
    held = options.get(BUS_TABLE) if is_table(options.get(BUS_TABLE)) else None
    return read_feeder(source, read_options(options | ({} if held is None else {BUS_TABLE: BUS_TABLE})), None, held)


def read_feeder(source: Any, options: ReadOptions, relative_to: Path | None = None, bus_table: Any = None) -> Feeder:
    """Relative paths, also in `options`, start at `relative_to`. `bus_table` is that option's table, if in memory."""
    return _compared(read_source(source, options, relative_to, bus_table))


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
