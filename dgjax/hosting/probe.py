"""Which limit one new unit breaks, if any.

A limit that the feeder breaks already may not get any worse. An overloaded branch that carries none of the unit's power
is passed over: its loading moves only because the loads behind it follow the voltage.
"""

import numpy as np

from dgjax.arrays import Bools, Floats, Ints
from dgjax.errors import InputError
from dgjax.feeder.network import Network
from dgjax.intake.base_case import solve_base_case
from dgjax.lowering.model import wording_of
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.instance import Instance

FITS, DIVERGES, HUNTS = -1, -2, -3
RELATIVE_PRECISION, SMALLEST_KW = 1e-5, 1e-4  # of a capacity
NOISE = 2e-7  # of a normalised limit: what the power flow's tolerance can move it by


class Probe:
    """For a study of one unit in one period."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._without = instance, no_new_units(instance.study)
        self._rows = [
            (wording_of(instance.model, family), family, row) for family, rows in instance.limits for row in rows
        ]
        [base] = instance.excesses(self._without)
        if not base.converged[0]:
            solve_base_case(instance.study.feeder)
            fault = "the controls hunt" if base.hunting[0] else "the power flow does not converge"
            raise InputError(f"{fault} at this load.", file=instance.study.feeder.origin)
        self.answers_back = bool(base.controls)  # whether any control acts
        self._nearer_upper = base.nearer_upper[0]
        self._allowed = np.where(base.excess[0] > -NOISE, base.excess[0] + NOISE, 0)
        broken = np.flatnonzero(base.excess[0] > 0).tolist()
        lines = {row: line(self._rows[row][2].index()) for row in broken if (line := self._rows[row][0].line)}
        # A branch counts once, however many of its ends and conductors are overloaded.
        worst = {
            ("line", lines[row]) if row in lines else ("row", row): row
            for row in sorted(broken, key=base.excess[0].__getitem__)
        }
        self.broken_already = [self.words(2 * row + self._nearer_upper[row]) for row in reversed(worst.values())]
        self._overloaded_rows = list(lines)
        self._carries = carries_of(instance.study.network, list(lines.values()))

    def broken_row(self, points: Ints, size_kw: Floats) -> Ints:
        """For a unit at each point: twice the row broken most, plus 1 if from above; or FITS, DIVERGES or HUNTS."""
        return self.trial(points, size_kw)[0]

    def trial(self, points: Ints, size_kw: Floats) -> tuple[Ints, Floats]:
        """That, and (point, control): where those that move by steps settle."""
        nodes, rows, steps, done = self._instance.study.connections.node[points], [], [], 0
        stepped = self._instance.model.formulation.stepped
        for converged, excess, nearer_upper, hunting, controls in self._instance.excesses(self._plans(points, size_kw)):
            # A voltage that was too low has no licence to be too high.
            over = excess - np.where(nearer_upper == self._nearer_upper, self._allowed, 0)
            over[:, self._overloaded_rows] *= self._carries[nodes[done : (done := done + len(over))]]
            worst = over.argmax(axis=1)
            broken = np.where(over.max(axis=1) > 0, 2 * worst + nearer_upper[np.arange(len(worst)), worst], FITS)
            rows.append(np.where(converged, broken, np.where(hunting, HUNTS, DIVERGES)))
            whole = (values[:, stepped[name]] for name, values in controls.items() if name in stepped)
            steps.append(np.hstack([excess[:, :0], *whole]))
        return np.concatenate(rows), np.concatenate(steps)

    def controls(self, points: Ints, size_kw: Floats) -> list[dict[str, Floats]]:
        """For a unit at each point, the families of `Excesses.controls`."""
        return [
            {name: values[row] for name, values in part.controls.items()}
            for part in self._instance.excesses(self._plans(points, size_kw))
            for row in range(len(part.converged))
        ]

    def _plans(self, points: Ints, size_kw: Floats) -> Decisions:
        plans = self._without.take(np.zeros(len(points)))
        plans.node[:, 0], plans.built[:], plans.size_kw[:, 0] = points, 1, size_kw
        plans.p_kw[:, 0, 0], plans.q_kvar[:, 0, 0] = self._instance.study.units[0].feeds(size_kw)
        return plans

    def words(self, row: int) -> tuple[str, str]:
        """The limit's key, and its place."""
        if row < 0:
            return {FITS: "max_kw", DIVERGES: "no_solution", HUNTS: "hunting"}[row], ""
        position, upper = divmod(row, 2)
        wording, family, constraint = self._rows[position]
        return wording.key_of(family, bool(upper)), wording.where(constraint.index())


def carries_of(network: Network, lines: list[int]) -> Bools:
    """(node, line): whether power fed in at the node can pass through the line on its way to a source."""
    sources, in_loops = network.sources, _nodes_fed_by_loops(network)
    meshed = np.array([k + sources in in_loops or k + sources >= network.nodes for k in lines], dtype=bool)
    carries, feeds = np.zeros((network.nodes, len(lines)), dtype=bool), np.array(lines, dtype=int) + sources
    for node in range(sources, network.nodes if lines else 0):
        carries[node] = carries[network.near[node - sources]] | (feeds == node) | (meshed & (node in in_loops))
    return carries


def _nodes_fed_by_loops(network: Network) -> set[int]:
    """Those whose own line is part of a loop, as against the trunk that leads to one."""
    found: set[int] = set()
    for ends in zip(
        network.near[network.lines - network.links :], network.far[network.lines - network.links :], strict=True
    ):
        first, last = sorted(map(int, ends))
        while first != last and last >= network.sources:  # a node comes after the one that feeds it
            found.add(last)
            first, last = sorted((first, int(network.near[last - network.sources])))
    return found
