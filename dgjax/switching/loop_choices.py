"""The switches that a plan may set, and the loops that they lie on. The sources count as one bus."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgjax.arrays import Bools
from dgjax.feeder.feeder import Branch, Feeder
from dgjax.feeder.network import Network, network_of, network_with_ties
from dgjax.switching.branch_exchange import Forest, Graph

_ROOT = 0


@dataclass(frozen=True, eq=False)
class LoopChoices:
    """Lines are those of `network`, which has the open branches that a plan may close after the feeder's own."""

    network: Network
    switches: tuple[int, ...] = ()  # the lines that a plan opens or closes
    kept: tuple[int, ...] = ()  # one line of each loop that no switch can open
    ties: tuple[int, ...] = ()  # switches that make it radial if open: the feeder's own open points, if it is radial
    own_lines: int = 0  # how many are closed in the feeder as given
    drawn: tuple[complex, ...] = ()  # each node's current at the nominal load

    @cached_property
    def loops(self) -> list[list[int]]:
        """For each tie of a configuration of low loss, the switches of its loop in order, from the tie round."""
        ends, free = _ends(self.network), set(self.switches)
        graph = Graph(_ROOT, ends, self.network.r.tolist(), [k in free for k in range(len(ends))])
        forest = Forest(graph, self._closed(self.ties), self.drawn)
        forest.descend()
        paths = _Paths(ends, self._closed(forest.ties))
        return [[k for k in paths.loop(tie) if k in free] for tie in forest.ties]

    def _closed(self, opened: Collection[int]) -> list[int]:
        return sorted(set(range(self.network.lines)) - {*opened, *self.kept})

    @property
    def is_radial_as_given(self) -> bool:
        return all(tie >= self.own_lines for tie in self.ties)

    def closed_when(self, opened: Collection[int]) -> Bools:
        """(switch,)"""
        return ~np.isin(np.array(self.switches, int), list(opened))

    def exchanges(self, closed: Sequence[float]) -> list[tuple[int, int]]:
        """Each pair of switches, by position, of which a radial configuration can close one and open the other."""
        place = {k: position for position, k in enumerate(self.switches)}
        ties = [k for k, is_closed in zip(self.switches, closed, strict=True) if not is_closed]
        paths = _Paths(_ends(self.network), self._closed(ties) if ties else [])
        return [(place[tie], place[k]) for tie in ties for k in paths.loop(tie)[1:] if k in place]

    def radial_by(self, preference: Sequence[float]) -> Bools:
        """(switch,): the radial configuration that closes the most preferred."""
        ranked = [self.switches[k] for k in np.argsort(-np.asarray(preference), kind="stable")]
        return self.closed_when(_chords(_ends(self.network), [*self._closed(self.switches), *ranked]))

    def faults(self, opened: Collection[int]) -> tuple[list[int], list[int]]:
        """The nodes that have no supply with these lines open, and a switch on each loop that stays closed."""
        ends, fixed = _ends(self.network), self._closed(self.switches)
        closed = [*fixed, *(k for k in self.switches if k not in opened)]
        reached = _Paths(ends, closed).feed
        cut_off = [node for node in range(self.network.sources, self.network.nodes) if node not in reached]
        return cut_off, _chords(ends, closed)


def loop_choices(feeder: Feeder) -> LoopChoices:
    from dgjax.switching.phase_supply import has_separate_phases, narrow_by_phase  # brings SciPy

    own, tapped = network_of(feeder), {each.name for each in feeder.controls.tap_changers} if feeder.controls else set()
    # A branch that is left out, as it closes a loop of no impedance, would still join the ends of the others.
    has_ideal_loop = own.lines < sum(branch.closed for branch in feeder.branches)
    is_narrow = [_is_narrow(feeder, branch) for branch in feeder.branches] if has_separate_phases(feeder) else None
    if feeder.circuit:
        is_narrow = narrow_by_phase(feeder, feeder.circuit)

    def is_free(branch: Branch) -> bool:
        is_held = branch.label in tapped or (has_ideal_loop and not (branch.r_ohm or branch.x_ohm))
        # The gaps at an open delta winding would have no one voltage.
        return branch.switchable and not is_held and not (feeder.circuit and branch.equipment == "transformer")

    spare = [k for k, branch in enumerate(feeder.branches) if not branch.closed and is_free(branch)]
    network = network_with_ties(feeder, spare)
    ends, branches = _ends(network), network.branch_of_line.tolist()
    free = {k for k, branch in enumerate(branches) if is_free(feeder.branches[branch])}
    chords = _chords(ends, sorted(range(network.lines), key=free.__contains__))
    paths = _Paths(ends, sorted(set(range(network.lines)) - set(chords)))
    loops = {k: paths.loop(k) for k in chords if k in free}
    # Power could otherwise reach three phases through fewer.
    loops = {k: loop for k, loop in loops.items() if not (is_narrow and any(is_narrow[branches[at]] for at in loop))}
    # An open branch whose loop has no other switch can never be closed.
    loops = {k: loop for k, loop in loops.items() if k < own.lines or len(free.intersection(loop)) > 1}
    usable = [k for k in loops if k >= own.lines]
    number = {k: k for k in range(own.lines)} | {k: own.lines + position for position, k in enumerate(usable)}
    drawn = (feeder.net_load_kw - 1j * feeder.net_load_kvar)[own.bus_of_node] / own.base_kva
    return LoopChoices(
        network_with_ties(feeder, [branches[k] for k in usable]),
        switches=tuple(sorted({number[k] for loop in loops.values() for k in loop if k in free})),
        kept=tuple(k for k in chords if k < own.lines and k not in loops),
        ties=tuple(number[k] for k in loops),
        own_lines=own.lines,
        drawn=tuple(drawn.tolist()),
    )


def _is_narrow(feeder: Feeder, branch: Branch) -> bool:
    buses = (feeder.bus_data[feeder.position(bus)] for bus in (branch.from_bus, branch.to_bus))
    return bool(branch.conductors) or any(bus.phases != "123" for bus in buses)


def _ends(network: Network) -> list[tuple[int, int]]:
    near, far = (np.where(side < network.sources, _ROOT, side).tolist() for side in (network.near, network.far))
    return list(zip(near, far, strict=True))


def _chords(ends: Sequence[tuple[int, int]], lines: Sequence[int]) -> list[int]:
    """Those that close a loop with the ones before them."""
    from scipy.cluster.hierarchy import DisjointSet  # slow to load, and most studies have no switches

    joined = DisjointSet({node for pair in ends for node in pair})
    return [k for k in lines if not joined.merge(*ends[k])]


class _Paths:
    """From the root, along some lines."""

    def __init__(self, ends: Sequence[tuple[int, int]], lines: Sequence[int]) -> None:
        adjacent: dict[int, list[tuple[int, int]]] = {}
        for k in lines:
            for start, end in (ends[k], ends[k][::-1]):
                adjacent.setdefault(start, []).append((k, end))
        self._ends, self.feed, order = ends, {_ROOT: -1}, [_ROOT]
        for node in order:
            for k, end in adjacent.get(node, ()):
                if end not in self.feed:
                    self.feed[end] = k
                    order.append(end)

    def loop(self, chord: int) -> list[int]:
        up, down = map(self._to_root, self._ends[chord])
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        return [chord, *up, *down[::-1]]

    def _to_root(self, node: int) -> list[int]:
        lines = []
        while node != _ROOT:
            lines.append(self.feed[node])
            node = sum(self._ends[lines[-1]]) - node
        return lines
