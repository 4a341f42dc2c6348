"""The closed part of a feeder in per unit, ordered for sweeps. The Pyomo model and the kernels share these indices.

Nodes: the sources first, then every other bus in depth-first order, so a subtree is a contiguous run.
Lines: line ``k`` of the spanning forest feeds node ``sources + k``; the links that close loops follow.

A line runs from its near node to its far node. Its series impedance sees ``V_near / near_tap`` delayed by ``shift``
at one end, and ``V_far / far_tap`` at the other.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from dgjax.arrays import Bools, Floats, Ints
from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Branch, Feeder


@dataclass(frozen=True, eq=False)
class Network:
    base_kva: float
    # One entry per source.
    source_v: Floats
    source_angle: Floats  # radians
    # One entry per node.
    bus_of_node: Ints  # position in Feeder.buses
    labels: tuple[str, ...]
    shunt_p: Floats  # drawn at 1 pu by the bus's own shunt and the legs of its lines
    shunt_q: Floats
    idle_p: Floats  # the part of `shunt_p` that is lost in lines which are open at their other end
    # One entry per line.
    branch_of_line: Ints  # position in Feeder.branches
    near: Ints
    far: Ints
    r: Floats
    x: Floats
    near_tap: Floats
    far_tap: Floats
    shift: Floats  # radians
    near_leg_p: Floats  # drawn by the leg at that end when the node is at 1 pu
    near_leg_q: Floats
    far_leg_p: Floats
    far_leg_q: Floats
    rating: Floats  # NaN where there is none
    rated_by_current: Bools

    @property
    def sources(self) -> int:
        return len(self.source_v)

    @property
    def nodes(self) -> int:
        return len(self.labels)

    @property
    def lines(self) -> int:
        return len(self.near)

    @property
    def links(self) -> int:
        """How many loops there are. A path between two sources counts as one."""
        return self.lines - (self.nodes - self.sources)

    @property
    def node_of_bus(self) -> Ints:
        return np.argsort(self.bus_of_node)


_NETWORKS: WeakKeyDictionary[Feeder, Network] = WeakKeyDictionary()


def network_of(feeder: Feeder) -> Network:
    """The feeder's network, built once. Buses that no source supplies are an error."""
    if feeder not in _NETWORKS:
        _NETWORKS[feeder] = _build(feeder)
    return _NETWORKS[feeder]


def network_with_ties(feeder: Feeder, ties: Sequence[int]) -> Network:
    """With these open branches as further links. The shunts stay those of the feeder as it is switched."""
    own = network_of(feeder)
    return replace(_build(feeder, ties), shunt_p=own.shunt_p, shunt_q=own.shunt_q) if ties else own


# A branch as the network walks it: its position, and the positions of its near and far bus.
_Step = tuple[int, int, int]


def _build(feeder: Feeder, ties: Sequence[int] = ()) -> Network:
    roots = [feeder.position(source.bus) for source in feeder.sources]
    tree, links = _spanning_forest(feeder, roots)
    for k in ties:
        links.append((k, feeder.position(feeder.branches[k].from_bus), feeder.position(feeder.branches[k].to_bus)))
    bus_of_node = np.array([*roots, *(far for _, _, far in tree)], dtype=np.int64)
    node_of_bus = np.argsort(bus_of_node)
    position, near_bus, far_bus = np.array(tree + links, dtype=np.int64).reshape(-1, 3).T
    branches = [feeder.branches[k] for k in position]
    near, far = node_of_bus[near_bus], node_of_bus[far_bus]

    def field(name: str) -> Floats:
        return np.array([getattr(branch, name) for branch in branches], dtype=float)

    base_kva = _base_kva(feeder)
    forward = np.array([feeder.position(branch.from_bus) for branch in branches]) == near_bus
    base_ohm = feeder.column("kv")[np.where(forward, far_bus, near_bus)] ** 2 * 1000 / base_kva
    tap = field("tap")
    from_leg = (field("g_from_us") - 1j * field("b_from_us")) * 1e-6 * base_ohm / tap**2
    to_leg = (field("g_to_us") - 1j * field("b_to_us")) * 1e-6 * base_ohm
    near_leg, far_leg = np.where(forward, from_leg, to_leg), np.where(forward, to_leg, from_leg)
    shunt = (feeder.column("shunt_kw") + 1j * feeder.column("shunt_kvar"))[bus_of_node] / base_kva
    np.add.at(shunt, near, near_leg)
    np.add.at(shunt, far, far_leg)
    return Network(
        base_kva=base_kva,
        source_v=np.array([source.v_pu for source in feeder.sources], dtype=float),
        source_angle=np.radians([source.angle_deg for source in feeder.sources]),
        bus_of_node=bus_of_node,
        labels=tuple(feeder.buses[bus] for bus in bus_of_node),
        shunt_p=shunt.real.copy(),
        shunt_q=shunt.imag.copy(),
        idle_p=_idle_kw(feeder)[bus_of_node] / base_kva,
        branch_of_line=position,
        near=near,
        far=far,
        r=field("r_ohm") / base_ohm,
        x=field("x_ohm") / base_ohm,
        near_tap=np.where(forward, tap, 1.0),
        far_tap=np.where(forward, 1.0, tap),
        shift=np.radians(field("shift_deg")) * np.where(forward, 1.0, -1.0),
        near_leg_p=near_leg.real.copy(),
        near_leg_q=near_leg.imag.copy(),
        far_leg_p=far_leg.real.copy(),
        far_leg_q=far_leg.imag.copy(),
        rating=field("rating_kva") / base_kva,
        rated_by_current=field("rated_by_current").astype(bool),
    )


def _idle_kw(feeder: Feeder) -> Floats:
    lost, buses = np.zeros(len(feeder.buses)), set(feeder.buses)
    for branch in feeder.branches:
        if not branch.closed and branch.charged_from is not None and branch.charged_from in buses:
            bus = feeder.position(branch.charged_from)
            lost[bus] += branch.idle_kva(feeder.bus_data[bus].kv).real
    return lost


def _base_kva(feeder: Feeder) -> float:
    """The power of ten nearest the feeder's own size, which keeps flows near 1 for IPOPT."""
    size_kva = max(np.abs(feeder.column(name)).sum() for name in ("load_kw", "load_kvar", "generation_kw"))
    return float(10.0 ** np.round(np.log10(size_kva))) if size_kva > 0 else 1000.0


def _spanning_forest(feeder: Feeder, roots: list[int]) -> tuple[list[_Step], list[_Step]]:
    """The tree's branches in depth-first order, and the links."""
    adjacent: list[list[_Step]] = [[] for _ in feeder.buses]
    for position, start, end in _carrying_branches(feeder, roots):
        adjacent[start].append((position, start, end))
        adjacent[end].append((position, end, start))

    children: list[list[_Step]] = [[] for _ in feeder.buses]
    links: list[_Step] = []
    reached, walked, queue = set(roots), set(), deque(roots)
    while queue:
        for step in adjacent[queue.popleft()]:
            position, near, far = step
            if position in walked:
                continue
            walked.add(position)
            if far in reached:
                links.append(step)
            else:
                reached.add(far)
                children[near].append(step)
                queue.append(far)
    if islanded := [label for bus, label in enumerate(feeder.buses) if bus not in reached]:
        raise InputError(
            f"no closed path joins a source to {'bus' if len(islanded) == 1 else 'the island of buses'} "
            f"{some_of(islanded)}. Close or add a branch, or remove what is cut off.",
            file=feeder.origin,
        )

    tree: list[_Step] = []
    stack = [step for root in roots for step in children[root]][::-1]
    while stack:
        tree.append(stack.pop())
        stack.extend(children[tree[-1][2]][::-1])
    return tree, links


def _carrying_branches(feeder: Feeder, roots: list[int]) -> list[_Step]:
    """Closed branches, less those that close a loop of zero impedance, where the split of the current is undefined."""
    joined = dict.fromkeys(roots, roots[0])

    def group(bus: int) -> int:
        while (parent := joined.get(bus, bus)) != bus:
            joined[bus] = joined.get(parent, parent)
            bus = joined[bus]
        return bus

    steps = []
    for position, branch in enumerate(feeder.branches):
        if not branch.closed:
            continue
        start, end = feeder.position(branch.from_bus), feeder.position(branch.to_bus)
        if _is_ideal(branch):
            if group(start) == group(end):
                continue
            joined[group(end)] = group(start)
        steps.append((position, start, end))
    return steps


def _is_ideal(branch: Branch) -> bool:
    return branch.r_ohm == 0 and branch.x_ohm == 0
