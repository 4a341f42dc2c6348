"""Hosting capacity: for every bus at once, the largest generator that fits there alone, and the limit that binds.

Sizes grow by steps until a limit breaks, and are then bisected. A limit that the feeder breaks already, with no
generator, may not get any worse.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.intake.base_case import solve_base_case
from dgjax.lowering.model import wording_of
from dgjax.plans.decisions import no_new_units
from dgjax.plans.instance import Instance
from dgjax.runtime.devices import choose_hardware
from dgjax.study.fields import MAX_KW
from dgjax.study.read_study import load_study

_GROWTH = 1.5  # small enough not to step over a range of sizes that breaks a limit
_RELATIVE_PRECISION = 1e-5
_SMALLEST_KW = 1e-4
_NOISE = 2e-7  # of a normalised limit: what the power flow's tolerance can move it by
_FITS, _DIVERGES = -1, -2


@dataclass(frozen=True)
class BusCapacity:
    bus: str
    capacity_kw: float
    limit: str  # the key that binds: "v_max", "v_min", "thermal", "no_export", "max_kw"; or "no_solution"
    where: str


@dataclass(frozen=True)
class Hosting:
    buses: tuple[BusCapacity, ...]  # in the feeder's order, without the sources
    broken_already: int  # limits that the feeder breaks with no generator


def hosting_capacity(
    feeder: Feeder,
    *,
    limits: Mapping[str, Any] | None = None,
    load: float = 1.0,
    power_factor: float = 1.0,
    max_kw: float = MAX_KW,
    device: str = "auto",
    progress: Callable[[int, int], None] | None = None,
) -> Hosting:
    """`limits` takes the keys of a study's `[limits]`. A negative power factor absorbs reactive power."""
    unit = {"max_kw": max_kw, "power_factor": abs(power_factor), "absorbs_reactive": power_factor < 0}
    document = {"objectives": ["hosting"], "limits": dict(limits or {}), "periods": {"load": load}, "unit": [unit]}
    instance = Instance(load_study(document, feeder=feeder), hardware=choose_hardware(device))
    study, probe = instance.study, _Probe(instance)
    nodes = np.array(study.units[0].nodes)
    fits, breaks, binding = np.zeros(len(nodes)), np.full(len(nodes), np.inf), np.full(len(nodes), _FITS)
    unsettled = np.arange(len(nodes))
    while len(unsettled):
        low, high = fits[unsettled], breaks[unsettled]
        grown = np.minimum(np.maximum(low * _GROWTH, study.network.base_kva / 100), max_kw)
        size_kw = np.where(np.isinf(high), grown, (low + high) / 2)
        row = probe.broken_row(nodes[unsettled], size_kw)
        ok = row == _FITS
        fits[unsettled[ok]] = size_kw[ok]
        breaks[unsettled[~ok]], binding[unsettled[~ok]] = size_kw[~ok], row[~ok]
        unsettled = np.flatnonzero((breaks - fits > _RELATIVE_PRECISION * fits + _SMALLEST_KW) & (fits < max_kw))
        if progress:
            progress(len(nodes) - len(unsettled), len(nodes))
    in_file_order = np.argsort(study.network.bus_of_node[nodes])
    buses = (
        BusCapacity(study.network.labels[nodes[k]], float(fits[k]), *probe.words(binding[k])) for k in in_file_order
    )
    return Hosting(tuple(buses), int(np.count_nonzero(probe.allowed > _NOISE)))


class _Probe:
    def __init__(self, instance: Instance) -> None:
        self._instance, self._without = instance, no_new_units(instance.study)
        self._rows = [(family, row) for family, rows in instance.limits for row in rows]
        base = instance.inspect(self._without)
        if not base.scores.converged[0]:
            solve_base_case(instance.study.feeder)
            raise InputError("the power flow does not converge at this load.", file=instance.study.feeder.origin)
        self._nearer_upper = base.nearer_upper[0]
        self.allowed = np.where(base.excess[0] > -_NOISE, base.excess[0] + _NOISE, 0)

    def broken_row(self, nodes: Ints, size_kw: Floats) -> Ints:
        """For a generator at each node: twice the row broken most, plus 1 if from above; or _FITS or _DIVERGES."""
        plans = self._without.take(np.zeros(len(nodes)))
        plans.node[:, 0], plans.built[:], plans.size_kw[:, 0], plans.p_kw[:, 0, 0] = nodes, 1, size_kw, size_kw
        plans.q_kvar[:] = plans.p_kw * self._instance.study.units[0].resting_kvar_per_kw
        rows = []
        for scores, _, excess, nearer_upper, _ in self._instance.inspections(plans):
            # A voltage that was too low has no licence to be too high.
            over = excess - np.where(nearer_upper == self._nearer_upper, self.allowed, 0)
            worst = over.argmax(axis=1)
            broken = np.where(over.max(axis=1) > 0, 2 * worst + nearer_upper[np.arange(len(worst)), worst], _FITS)
            rows.append(np.where(scores.converged, broken, _DIVERGES))
        return np.concatenate(rows)

    def words(self, row: int) -> tuple[str, str]:
        if row < 0:
            return "max_kw" if row == _FITS else "no_solution", ""
        position, upper = divmod(row, 2)
        family, constraint = self._rows[position]
        wording = wording_of(self._instance.model, family)
        return wording.key_of(family, bool(upper)), wording.where(constraint.index())
