"""The ε-constraint method: minimise the first objective while the others are held under a grid of ceilings.

Each point is an IPOPT solve inside a search over sites, so the front is independent of the evolutionary solvers. A
small weight on the other objectives keeps out plans that are only weakly optimal.
"""

from collections.abc import Sequence
from itertools import product
from time import monotonic

import numpy as np

from dgjax.arrays import Floats
from dgjax.plans.decisions import join
from dgjax.plans.exact import ExactAlgorithm, Optimum, Tell, Trace
from dgjax.plans.instance import Instance
from dgjax.search.stopping import Stopped

from .nlp import Aim
from .site_search import Attempt, SiteSearch, open_search

_AUGMENTATION = 1e-4
_BREADTH = 6  # layouts solved a round; each point starts from its neighbour's, so few are needed


def trace(instance: Instance, anchors: Sequence[Optimum], points: int, seconds: float, tell: Tell) -> Trace:
    deadline = monotonic() + seconds
    plans = [anchor.plan for anchor in anchors if anchor.plan is not None]
    payoff = np.array([anchor.objectives for anchor in anchors if anchor.objectives is not None])
    if len(plans) < 2:
        return Trace(None, 0, "finished")
    aims, solves = _aims(payoff, points), 0
    stopped: Stopped = "finished"
    with open_search(instance, deadline) as search:
        search.remember(join(plans))
        try:
            # The way back lets each point gain from the sites that were found after it.
            for number, aim in enumerate([*aims, *reversed(aims)] if search.has_choices else aims):
                tell(
                    f"point {number % len(aims) + 1} of {len(aims)}" + (", second pass" if number >= len(aims) else "")
                )
                attempt = Attempt(aim, deadline)
                _solve_point(search, attempt)
                solves += attempt.solves
                if attempt.timed_out:
                    stopped = "time limit"
                    break
        except KeyboardInterrupt:
            stopped = "interrupted"
        return Trace(join([*plans, *(point.plan for point in map(search.best, aims) if point)]), solves, stopped)


def _aims(payoff: Floats, points: int) -> list[Aim]:
    """At least `points` ceilings, on an even grid over the ranges of all the objectives but the first."""
    best, worst = payoff.min(axis=0)[1:], payoff.max(axis=0)[1:]
    varies = worst - best > 1e-5 * np.abs(best)
    levels = int(np.ceil(points ** (1 / max(varies.sum(), 1)) - 1e-9))
    axes = [
        np.linspace(high, low, levels + 1)[:-1] if varying else [np.inf]
        for low, high, varying in zip(best, worst, varies, strict=True)
    ]
    weights = np.array([1.0, *[_AUGMENTATION] * len(axes)])
    return [Aim(weights, np.array([np.inf, *ceilings])) for ceilings in product(*axes)]


def _solve_point(search: SiteSearch, attempt: Attempt) -> None:
    """From the best plan within the ceilings, and from the nearest beyond them, whose sites may be better."""
    ranks = [search.rank(point, attempt.aim) for point in search.known]
    start = search.known[int(np.argmin(ranks))]
    better = [k for k, point in enumerate(search.known) if point.objectives[0] < start.objectives[0]]
    for point in [
        start,
        *([search.known[min(better, key=ranks.__getitem__)]] if better and search.has_choices else []),
    ]:
        search.improve(point.plan, attempt, _BREADTH)


ALGORITHM = ExactAlgorithm(
    "epsilon", "Exact front by ε-constraint IPOPT solves; the population is the number of points", trace, 30
)
