"""For a plan of a front, IPOPT's best plan among those that are no worse in any objective.

It minimises the sum of the objectives, each over its range, with the plan's own values as ceilings. The plan's layout
is solved first, and then layouts nearby for as long as the work lasts.
"""

from collections.abc import Iterator
from time import monotonic

from dgjax.arrays import Floats
from dgjax.plans.decisions import Decisions
from dgjax.plans.exact import TIE, Challenge, Tell
from dgjax.plans.instance import Instance

from .nlp import Aim
from .site_search import Attempt, SiteSearch, open_search

_WORK_A_PLAN = 3e6  # on other layouts
_BREADTH = 6


def challenge(instance: Instance, plans: Decisions, ranges: Floats, seconds: float, tell: Tell) -> Iterator[Challenge]:
    deadline = monotonic() + seconds
    with open_search(instance, deadline) as search:
        for row, objectives in enumerate(instance.score(plans).objectives):
            tell(f"validating plan {row + 1} of {plans.plans}")
            weights = search.scales / ranges
            # Ceilings exactly at an optimal plan would leave the barrier method no interior.
            attempt = Attempt(Aim(weights / weights.max(), objectives + TIE / 2 * ranges), deadline)
            yield _challenged(search, plans.take([row]), attempt)


def _challenged(search: SiteSearch, plan: Decisions, attempt: Attempt) -> Challenge:
    own = search.polish(plan, attempt)
    attempt.work.allow(_WORK_A_PLAN)
    search.go_on_from(own, attempt, _BREADTH)
    best = search.best(attempt.aim)
    return Challenge(
        plan=best.plan if best else None,
        converged=own is not None and own.solved and own.feasible,
        solves=attempt.solves,
        timed_out=attempt.timed_out,
        note=str(attempt.error or ""),
    )
