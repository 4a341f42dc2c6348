"""Hosting capacity: for every bus at once, the largest new unit that fits there alone, and the limit that binds.

Sizes grow by steps until a limit breaks, and are then bisected. Where controls act, `first_break` takes over.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.checking.control_readings import named_positions
from dgjax.display import Displayed, Summary, remarks
from dgjax.errors import InputError, some_of, suggest
from dgjax.feeder.feeder import Feeder
from dgjax.hosting.first_break import sizes_to_first_break
from dgjax.hosting.hosting_output import hosting_frame, hosting_table, settings_of, write_hosting
from dgjax.hosting.probe import FITS, RELATIVE_PRECISION, SMALLEST_KW, Probe
from dgjax.intake.feeders import load_feeder
from dgjax.plans.instance import Instance
from dgjax.results.store import require_writable
from dgjax.runtime.devices import choose_hardware
from dgjax.solving.progress import Watcher, as_progress
from dgjax.study.documents import located
from dgjax.study.fields import MAX_KW
from dgjax.study.kinds import UNIT_KINDS
from dgjax.study.kinds.asset import find_nodes
from dgjax.study.read_study import load_study
from dgjax.study.study import Study

CurveGiven = bool | Sequence[Sequence[float]]

OBJECTIVES = {"generator": "hosting", "load": "load_hosting"}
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


def hosted_unit(feeder: Feeder, kind: str, power_factor: float, buses: Iterable[str | int] | None) -> dict[str, Any]:
    if not isinstance(feeder, Feeder):
        advice = "use hosting_over_profile" if isinstance(feeder, Study) else "read it with load_feeder"
        raise InputError(f"expected a Feeder, not {type(feeder).__name__}: {advice}", place="feeder")
    if kind not in OBJECTIVES:
        raise InputError(f"there is no hosting of '{kind}'. {suggest(str(kind), OBJECTIVES)}", place="kind")
    if power_factor < 0 and "absorbs_reactive" not in UNIT_KINDS[kind].keys:
        raise InputError("a new load's is lagging, and is written as a positive number.", place="power factor")
    unit = {"kind": kind, "power_factor": abs(power_factor), "absorbs_reactive": bool(power_factor < 0)}
    return unit if buses is None else unit | {"buses": named_buses(feeder, buses)}


def with_inverter(
    unit: dict[str, Any], volt_var: CurveGiven, volt_watt: CurveGiven, kva_per_kw: float | None
) -> dict[str, Any]:
    curves = {key: curve for key, curve in (("volt_var", volt_var), ("volt_watt", volt_watt)) if curve is not False}
    if not curves and kva_per_kw is not None:
        raise InputError(
            "counts only for a unit that follows a volt-var or volt-watt curve.", place="inverter_kva_per_kw"
        )
    if curves and unit["kind"] != "generator":
        raise InputError(f"is for a generator, and a new {unit['kind']} has no such curve.", place=next(iter(curves)))
    if "volt_var" in curves:
        if unit["power_factor"] != 1:
            raise InputError(
                "cannot be given together with volt-var, which sets the reactive power.", place="power factor"
            )
        unit = {key: value for key, value in unit.items() if key not in ("power_factor", "absorbs_reactive")}
    return unit | curves | ({} if kva_per_kw is None else {"inverter_kva_per_kw": kva_per_kw})


def named_buses(feeder: Feeder, buses: Iterable[str | int]) -> list[str]:
    if not (
        labels := [
            str(bus) for bus in (buses if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses])
        ]
    ):
        raise InputError("name at least one.", place="buses")
    with located(feeder.origin):
        nodes = find_nodes(feeder, labels, "buses")
    if sources := [label for label, node in zip(labels, nodes, strict=True) if node < len(feeder.sources)]:
        cause = f"bus '{sources[0]}' is a source, which holds its voltage whatever is connected."
        raise InputError(cause, file=feeder.origin, place="buses")
    return labels


def _broken_warning(broken: list[tuple[str, str]]) -> list[str]:
    if not broken:
        return []
    places = some_of([" at ".join(filter(None, each)) for each in broken], 4)
    return [
        f"{len(broken):,} limit(s) are broken with no new unit at all: {places}. Those may only not get worse, "
        "but an overloaded branch limits only the buses whose power it carries."
    ]
