"""The plans next to a plan: one unit moved, resized, built or removed, or two units trading sites or size.

Every rule that binds a unit's own decisions is homogeneous, so scaling them all together keeps the rules.
"""

from collections.abc import Mapping
from copy import copy
from itertools import permutations

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.plans.decisions import Decisions, join
from dgjax.plans.genome import neighbouring_sites
from dgjax.plans.instance import Instance

from .network_moves import NetworkMoves

# Most telling first, as a large study can afford only the first few.
_FACTORS = np.array([1.0, 0.7, 1.3, 0.9, 0.4, 2.0, 0.97, 1.1])
_NEW_SHARES = np.array([1.0, 0.3, 0.1, 0.6, 0.03, 0.003])
_TRADED_SHARES = (0.1, 0.4)
_WORK_A_UNIT = 150_000  # bus-periods evaluated for the relocations of one unit
_OVERDRAFT = 32  # trying every site once is worth this many times that
_DOWNHILL_SITES, _LEAST_SLOPE = 3, 1e-6
_SCALED = ("size_kw", "energy_kwh", "p_kw", "q_kvar", "stored_kwh")


def resized(plan: Decisions, u: int, sizes_kw: Floats) -> Decisions:
    """Copies of a plan with one unit at each size, and its schedule in proportion."""
    copies = plan.take(np.zeros(len(sizes_kw))) if plan.plans == 1 else plan.take(range(plan.plans))
    factor = np.divide(sizes_kw, copies.size_kw[:, u], out=np.zeros(len(sizes_kw)), where=copies.size_kw[:, u] > 0)
    for name in _SCALED:
        array = getattr(copies, name)
        array[:, u] *= factor.reshape(-1, *[1] * (array.ndim - 2))
    copies.size_kw[:, u] = sizes_kw
    return copies


class Moves:
    def __init__(self, instance: Instance) -> None:
        self._study, genome = instance.study, instance.genome
        self._random = np.random.default_rng(0)
        self._twins = genome.twins
        self._most = max(16, _WORK_A_UNIT // (self._study.network.nodes * len(self._study.periods)))
        tables = {nodes: neighbouring_sites(self._study, nodes) for nodes in {u.nodes for u in self._study.units}}
        self._adjacent = [np.array(unit.nodes)[tables[unit.nodes]] for unit in self._study.units]
        self.network = NetworkMoves(self._study, 4 * self._most)
        # What a unit that is absent comes back as: its full size, run flat out, or as low as it goes.
        genes = np.ones((2, genome.space.genes + 1))
        genes[1, genome.named("p")], genes[:, genome.named("q")], genes[:, genome.year] = 0.0, 0.5, 0.0
        self._templates = instance.decode(genes[:, :-1])

    @property
    def has_choices(self) -> bool:
        units = self._study.units
        return self.network.has_choices or any(len(u.nodes) > 1 or u.optional or u.spec.step_kw for u in units)

    def layout(self, plans: Decisions, row: int = 0) -> tuple[object, ...]:
        """What IPOPT cannot change, spelt the same for all orders of identical units."""
        parts = [
            (int(node), round(size_kw / (unit.spec.step_kw or np.inf))) if built else (-1, 0)
            for unit, node, built, size_kw in zip(
                self._study.units, plans.node[row], plans.built[row], plans.size_kw[row], strict=False
            )
        ]
        for run in self._twins:
            parts[run[0] : run[-1] + 1] = sorted(parts[run[0] : run[-1] + 1])
        return (*parts, self.network.layout(plans, row))

    def resizings(self, plan: Decisions, u: int) -> Decisions:
        """The unit where it is, at several sizes, and the plan without it."""
        unit, sized = self._study.units[u], self._sized(plan, u)
        if not unit.optional and (unit.min_kw > 0 or unit.min_kwh > 0):
            return sized
        return join([sized, self._without(plan, u)])

    def relocations(self, plan: Decisions, u: int, nodes: Ints | None = None) -> Decisions:
        """The unit at each of some nodes, by default all that it may use, at as many sizes as can be afforded."""
        sized, sites = self._sized(plan, u), np.array(self._study.units[u].nodes) if nodes is None else nodes
        if len(sites) > _OVERDRAFT * self._most:
            sites = self._random.choice(sites, _OVERDRAFT * self._most, replace=False)
        moved = sized.take(np.repeat(np.arange(sized.plans)[: max(1, self._most // len(sites))], len(sites)))
        moved.node[:, u] = np.resize(sites, moved.plans)
        return moved

    def one_step(self, plan: Decisions) -> Decisions:
        """Each unit at each site next to its own."""
        present = np.flatnonzero(plan.size_kw[0, : len(self._study.units)]).tolist()
        steps = [(u, node) for u in present for node in np.unique(self._next_to(plan, u))]
        moved = plan.take(np.zeros(len(steps)))
        for row, (u, node) in enumerate(steps):
            moved.node[row, u] = node
        return moved

    def downhill(self, plan: Decisions, site_slopes: Floats | None) -> Decisions:
        """Units at the sites where the optimum falls fastest, which allows for all the other decisions adapting.

        Each unit's best site comes before any unit's second, and small units first, as slopes are truest for them.
        """
        units, moves = self._study.units, []
        ends = np.cumsum([len(unit.nodes) for unit in units])
        for u, slopes in enumerate([] if site_slopes is None else np.split(site_slopes, ends)[:-1]):
            changes = slopes - slopes[units[u].nodes.index(plan.node[0, u])]
            best = np.argsort(changes, kind="stable")[:_DOWNHILL_SITES]
            falling = best[changes[best] < -_LEAST_SLOPE] if plan.size_kw[0, u] > 0 else []
            moves += [(rank, plan.size_kw[0, u], u, units[u].nodes[site]) for rank, site in enumerate(falling)]
        moved = plan.take(np.zeros(len(moves)))
        for row, (*_, u, node) in enumerate(sorted(moves)):
            moved.node[row, u] = node
        return moved

    def of_pairs(self, plan: Decisions) -> Decisions:
        """Two units trade sites, or size, or one is built in the other's place."""
        units, found = self._study.units, [plan]
        pairs = list(permutations(range(len(units)), 2))
        for pair in self._random.permutation(len(pairs))[: max(1, min(self._most // 4, 120))]:
            u, other = pairs[pair]
            here, there = plan.node[0, [u, other]]
            if u < other and here in units[other].nodes and there in units[u].nodes:
                found.append(plan.take([0]))
                found[-1].node[0, [u, other]] = there, here
            if plan.size_kw[0, u] > 0 and plan.size_kw[0, other] > 0:
                traded = np.maximum(plan.size_kw[0, u] * np.array(_TRADED_SHARES), units[u].spec.step_kw or 0)
                less = resized(plan, u, self._allowed(plan, u, plan.size_kw[0, u] - traded))
                found.append(resized(less, other, self._allowed(plan, other, plan.size_kw[0, other] + traded)))
            elif plan.built[0, u] and units[u].optional and not plan.built[0, other]:
                found.append(self._in_place_of(plan, other, u))
        return join(found)

    def of_network(self, plan: Decisions) -> Decisions:
        return self.network.near(plan, self._random)

    def shaken(self, plan: Decisions) -> Decisions:
        """The plan with two units moved at random, and its network changed, to leave a local optimum."""
        for _ in range(2 * self.network.has_choices):
            near = self.of_network(plan)
            plan = near.take([self._random.integers(near.plans)])
        for u in self._random.permutation(len(self._study.units))[:2]:
            plan = self._sized(plan, u).take([0])
            plan.node[0, u] = self._random.choice(self._study.units[u].nodes)
        return plan

    def arranged(self, plan: Decisions, places: Mapping[int, tuple[int, float] | None]) -> Decisions:
        """The plan with some units at a node and near a size, or absent."""
        for u, place in places.items():
            if place is None:
                plan = self._without(plan, u)
                continue
            plan = plan if plan.size_kw[0, u] > 0 else self._sized(plan, u).take([0])
            plan = resized(plan, u, self._allowed(plan, u, np.array(place[1:])))
            plan.node[0, u] = place[0]
        return plan

    def afresh(self) -> "Moves":
        """The same moves, with random numbers of their own."""
        other = copy(self)
        other._random = np.random.default_rng(0)
        return other

    def _without(self, plan: Decisions, u: int) -> Decisions:
        without = resized(plan, u, np.zeros(1))
        without.built[:, u] = not self._study.units[u].optional
        return without

    def _in_place_of(self, plan: Decisions, new: int, old: int) -> Decisions:
        replaced = self._sized(self._without(plan, old), new)
        if plan.node[0, old] in self._study.units[new].nodes:
            replaced.node[:, new] = plan.node[0, old]
        return replaced

    def _next_to(self, plan: Decisions, u: int) -> Ints:
        return np.asarray(self._adjacent[u][self._study.units[u].nodes.index(plan.node[0, u])])

    def _sized(self, plan: Decisions, u: int) -> Decisions:
        """The unit built where it is, at several sizes."""
        unit, size_kw = self._study.units[u], plan.size_kw[0, u]
        if size_kw > 0:
            steps = size_kw + (unit.spec.step_kw or 0) * np.array([-1, 1])
            return resized(plan, u, _distinct(self._allowed(plan, u, np.append(size_kw * _FACTORS, steps))))
        fresh = []
        for template in range(2 if unit.controllable else 1):
            full = plan.take([0])
            for name in ("built", *_SCALED):
                getattr(full, name)[0, u] = getattr(self._templates, name)[template, u]
            sizes_kw = _distinct(self._allowed(full, u, unit.max_kw * _NEW_SHARES))
            full.standing[:, u : u + 1] = self._templates.standing[:1, u : u + 1]
            later = (self.network.built_in(full, u, stage) for stage in self._study.staged_units.get(u, [0])[1:])
            fresh += [resized(each, u, sizes_kw) for each in (full, *later)]
        return join(fresh)

    def _allowed(self, plan: Decisions, u: int, sizes_kw: Floats) -> Floats:
        """The nearest sizes that the unit may have, with its energy capacity in proportion."""
        unit, size_kw, energy_kwh = self._study.units[u], plan.size_kw[0, u], plan.energy_kwh[0, u]
        low, high = unit.min_kw, unit.max_kw
        if energy_kwh > 0:
            low, high = max(low, unit.min_kwh / energy_kwh * size_kw), min(high, unit.max_kwh / energy_kwh * size_kw)
        if step_kw := unit.spec.step_kw:
            sizes_kw = np.round(sizes_kw / step_kw) * step_kw
            low, high = np.ceil(low / step_kw - 1e-6) * step_kw, np.floor(high / step_kw + 1e-6) * step_kw
        return np.clip(sizes_kw, low, high)


def _distinct(values: Floats) -> Floats:
    return np.array(list(dict.fromkeys(values.tolist())))
