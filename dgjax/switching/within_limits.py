"""The search that follows when the configuration of least loss breaks a limit.

Configurations rank by whether they make a limit worse than it was, then by how many kinds of limit they break, and then
by loss. Each descent is by power flow, on the loss with a penalty for the limits. An exchange whose loss alone is
priced above that is not tried, so a light penalty keeps a descent short.
"""

from collections.abc import Callable, Collection

import numpy as np

from dgjax.switching.limit_judge import Judge, Verdict
from dgjax.switching.loss_search import Configuration, LossSearch

_PENALTIES = (0.3, 3.0, 1e6)  # shares of the loss, for a rating that is exceeded by as much again
_MOST_ROUNDS = 8  # each with more periods in view
_RESTARTS_A_KICK = 20
_BUSES_A_RESTART = 1000  # summed over the flows that a restart pays for
_LEAST_FLOWS = 100
_PATIENCE = 3

_Ties = frozenset[int]


class LimitSearch:
    def __init__(self, search: LossSearch, judge: Judge, restarts: int, rng: np.random.Generator) -> None:
        self._search, self._judge, self._rng = search, judge, rng
        self._kicks = restarts // _RESTARTS_A_KICK
        self._most_flows = _LEAST_FLOWS + restarts * _BUSES_A_RESTART // max(search.buses, 200)
        self.verdicts: dict[_Ties, Verdict] = {} if search.start.operations else {search.start.ties: judge.as_given}
        self._estimates: dict[_Ties, Verdict] = {}
        self._allowance = 0

    def best(self, least_loss: Configuration) -> Configuration:
        """It has a verdict. Only on a meshed feeder can it make a limit worse."""
        candidate = least_loss
        for _ in range(_MOST_ROUNDS):
            is_settled = candidate.ties in self.verdicts and not self.verdicts[candidate.ties].broken
            if not is_settled and least_loss.ties:
                self.verdicts[candidate.ties] = self._judge.verdict(self._search.switched(candidate.ties))
            if not (least_loss.ties and self.verdicts[candidate.ties].broken):
                break
            self._estimates = dict(self.verdicts)
            if (candidate := self._searched(least_loss)).ties in self.verdicts:
                break
        self._estimates = dict(self.verdicts)
        return self._leader()

    def _leader(self) -> Configuration:
        def rank(found: Configuration) -> tuple[float, ...]:
            verdict = self._estimates[found.ties]
            return np.isinf(found.loss_kw), verdict.worse > 0, len(verdict.broken), found.loss_kw, found.operations

        return min(map(self._search.solve, self._estimates), key=rank)

    def _searched(self, least_loss: Configuration) -> Configuration:
        """Aim to keep every limit, then all but some, and last only to make none worse."""
        self._pursue(least_loss, ())
        broken = set(self._estimates[self._leader().ties].broken)
        for kind in sorted(broken) if len(broken) > 1 else ():
            self._pursue(least_loss, broken - {kind})
        leader = self._leader()
        if leader.ties != least_loss.ties and (waived := self._estimates[leader.ties].broken):
            self._pursue(least_loss, waived)
        return self._leader()

    def _pursue(self, least_loss: Configuration, waived: Collection[str]) -> None:
        self._allowance = self._most_flows
        best, merit, fruitless = least_loss, self._merit_of(waived), 0
        for penalty in _PENALTIES:
            best = self._descend(best, penalty, waived)
        starts = (best, self._leader())
        best = min((self._descend(each, _PENALTIES[-1], waived) for each in starts), key=merit)
        for kick in range(self._kicks):
            if fruitless >= _PATIENCE and merit(best)[0] > best.loss_kw:
                break  # the limits are probably out of reach
            found = self._search.shaken(best, self._rng)
            for penalty in _PENALTIES[kick % len(_PENALTIES) :]:
                found = self._descend(found, penalty, waived)
            best, fruitless = (found, 0) if merit(found) < merit(best) else (best, fruitless + 1)

    def _descend(self, found: Configuration, penalty: float, waived: Collection[str]) -> Configuration:
        merit = self._merit_of(waived, penalty)
        while True:
            least = merit(found)
            for ties in self._search.neighbours(found, least[0]):
                if self._allowance <= 0:
                    return found
                self._allowance -= not self._search.is_solved(ties)
                if (other := self._search.solve(ties)).loss_kw <= least[0] and merit(other) < least:
                    found = other
                    break
            else:
                return found

    def _merit_of(
        self, waived: Collection[str], penalty: float = _PENALTIES[-1]
    ) -> Callable[[Configuration], tuple[float, int]]:
        def merit(found: Configuration) -> tuple[float, int]:
            if np.isinf(found.loss_kw):
                return np.inf, 0
            if found.ties not in self._estimates:
                self._estimates[found.ties] = self._judge.estimate(self._search.switched(found.ties))
                self._allowance -= 1
            worse, broken, _ = self._estimates[found.ties]
            excess = worse + sum(amount for kind, amount in broken.items() if kind not in waived)
            return found.loss_kw * (1 + penalty * excess), found.operations

        return merit
