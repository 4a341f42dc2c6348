"""Hosting capacity: for every bus at once, the largest new unit that fits there alone, and the limit that binds.

Sizes grow by steps until a limit breaks, and are then bisected. Where controls act, `first_break` takes over.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.checking.control_readings import named_positions
from dgjax.display import Displayed, Summary, remarks
from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Feeder
from dgjax.hosting.first_break import sizes_to_first_break
from dgjax.hosting.hosted_unit import OBJECTIVES, CurveGiven, hosted_unit, with_inverter
from dgjax.hosting.hosting_output import hosting_frame, hosting_table, settings_of, write_hosting
from dgjax.hosting.probe import FITS, RELATIVE_PRECISION, SMALLEST_KW, Probe
from dgjax.intake.feeders import load_feeder
from dgjax.plans.instance import Instance
from dgjax.results.store import require_writable
from dgjax.runtime.devices import choose_hardware
from dgjax.solving.progress import Watcher, as_progress
from dgjax.study.fields import MAX_KW
from dgjax.study.read_study import load_study
from dgjax.study.study import Study

_GROWTH = 1.5  # small enough not to step over a range of sizes that breaks a limit


@dataclass(frozen=True)
class BusCapacity:
    bus: str
    capacity_kw: float
    limit: str  # the key that binds: "v_max", "v_min", "thermal", "no_export", "max_kw"; or "no_solution", "hunting"
    where: str


@dataclass(frozen=True)
class InverterOutput:
    kw: float
    kvar: float
    curtailed_kw: float


@dataclass(frozen=True)
class Hosting(Displayed):
    buses: tuple[BusCapacity, ...]  # in the feeder's order, without the sources
    broken_already: int  # limits that the feeder breaks with no new unit
    kind: str = "generator"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # By bus, with a unit of its capacity there: the feeder's own controls, by kind and name, and the unit's inverter.
    positions: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    inverters: dict[str, InverterOutput] = field(default_factory=dict)
    interrupted: bool = False  # so that some buses are missing

    def to_frame(self) -> Any:
        """A DataFrame with a row for each bus."""
        return hosting_frame(self)

    def _summary(self) -> Summary:
        yield hosting_table(self)
        yield from remarks(self.notes, self.warnings)


def hosting_capacity(
    feeder: Feeder,
    *,
    limits: Mapping[str, Any] | None = None,
    load: float = 1.0,
    power_factor: float = 1.0,
    max_kw: float = MAX_KW,
    device: str = "auto",
    progress: Watcher = None,
    kind: str = "generator",
    buses: Iterable[str | int] | None = None,
    volt_var: CurveGiven = False,
    volt_watt: CurveGiven = False,
    inverter_kva_per_kw: float | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Hosting:
    """The room for a new "generator" or "load", at each of `buses` or else at every bus but the sources.

    `limits` takes the keys of a study's `[limits]`. A generator's negative power factor absorbs reactive power.
    The curves and the inverter's rating are a study's keys. Where controls act, a capacity is the size at which a limit
    is first broken: a larger unit may fit again. Files are written only if `out` is given.
    """
    if np.ndim(load):
        raise InputError("is one factor. For a load that changes, use hosting_over_profile.", place="load")
    feeder = feeder if isinstance(feeder, Study) else load_feeder(feeder)
    document = {"limits": {} if limits is None else dict(limits), "periods": {"load": load}}
    unit = hosted_unit(feeder, kind, power_factor, buses) | {"max_kw": max_kw}
    unit = with_inverter(unit, volt_var, volt_watt, inverter_kva_per_kw)
    study = load_study(document | {"objectives": [OBJECTIVES[kind]], "unit": [unit]}, feeder=feeder)
    if out is not None:
        require_writable(Path(out))
    with as_progress(progress) as shown:
        found = _at_one_moment(
            study, device, lambda done, total: shown.count(f"{done:,} of {total:,} buses settled", done, total)
        )
        if out is not None:
            shown.set_aside(write_hosting(found, feeder, settings_of(study), Path(out)))
    return found


def _at_one_moment(study: Study, device: str, progress: Callable[[int, int], None]) -> Hosting:
    kind, max_kw = study.units[0].kind, study.units[0].max_kw
    probe = Probe(Instance(study, hardware=choose_hardware(device)))
    nodes = np.array(study.units[0].nodes)
    if probe.answers_back:
        fits, binding = sizes_to_first_break(probe.trial, nodes, study.network.base_kva, max_kw, progress)
    else:
        fits, binding = largest_sizes(probe.broken_row, nodes, study.network.base_kva, max_kw, progress)
    in_file_order = np.argsort(study.network.bus_of_node[study.connections.node[nodes]], kind="stable")
    labels = study.connections.labels
    found = tuple(BusCapacity(labels[nodes[k]], float(fits[k]), *probe.words(binding[k])) for k in in_file_order)
    broken = probe.broken_already
    hosting = Hosting(found, len(broken), kind, study.notes, (*study.warnings, *_broken_warning(broken)))
    controls = probe.controls(nodes[in_file_order], fits[in_file_order]) if probe.answers_back else []
    for k, seen in zip(in_file_order, controls, strict=False):
        if named := named_positions(study.feeder.control_names, seen):
            hosting.positions[labels[nodes[k]]] = named
        if study.inverters:
            (kw, kvar), curtailed_kw = map(float, study.units[0].feeds(fits[k])), seen["curtailed_kw"].item()
            kvar += seen["response_kvar"].item()
            hosting.inverters[labels[nodes[k]]] = InverterOutput(kw - curtailed_kw, kvar, curtailed_kw)
    return hosting


def largest_sizes(
    broken_row: Callable[[Ints, Floats], Ints],
    points: Ints,
    base_kva: float,
    max_kw: float,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[Floats, Ints]:
    """For a unit at each point: the size up to which `broken_row` is FITS, and what it is just beyond."""
    fits, breaks, binding = np.zeros(len(points)), np.full(len(points), np.inf), np.full(len(points), FITS)
    unsettled = np.arange(len(points))
    while len(unsettled):
        low, high = fits[unsettled], breaks[unsettled]
        grown = np.minimum(np.maximum(low * _GROWTH, base_kva / 100), max_kw)
        size_kw = np.where(np.isinf(high), grown, (low + high) / 2)
        row = broken_row(points[unsettled], size_kw)
        ok = row == FITS
        fits[unsettled[ok]] = size_kw[ok]
        breaks[unsettled[~ok]], binding[unsettled[~ok]] = size_kw[~ok], row[~ok]
        unsettled = np.flatnonzero((breaks - fits > RELATIVE_PRECISION * fits + SMALLEST_KW) & (fits < max_kw))
        if progress:
            progress(len(points) - len(unsettled), len(points))
    return fits, binding


def _broken_warning(broken: list[tuple[str, str]]) -> list[str]:
    if not broken:
        return []
    places = some_of([" at ".join(filter(None, each)) for each in broken], 4)
    return [
        f"{len(broken):,} limit(s) are broken with no new unit at all: {places}. Those may only not get worse, "
        "but an overloaded branch limits only the buses whose power it carries."
    ]
