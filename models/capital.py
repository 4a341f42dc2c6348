"""What new units and upgrades cost to build, by when they are built."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from dgjax.lowering.declare import Expression, Model

from .kinds import UNIT_ROWS
from .network_plan import standing, upgraded


class _Outlay(NamedTuple):
    capital: Expression
    lifetime_years: float
    stands: Callable[[int], Expression]  # in a stage: 0 or 1


def _outlays(m: Model) -> Iterator[_Outlay]:
    for u in m.new_units:
        yield _Outlay(UNIT_ROWS[m.unit[u].kind].capital(m, u), m.unit[u].spec.lifetime_years, partial(standing, m, u))
    for each in m.study.choices.upgrades:
        yield _Outlay(each.capital, m.study.spec.upgrade[each.table].lifetime_years, partial(upgraded, m, each))


def _weighted(m: Model, by_stage: Sequence[float], as_annuity: bool) -> Expression:
    """Each outlay times the weights of the stages in which it stands."""

    def cost(outlay: _Outlay) -> Expression:
        factor = recovery_factor(m.study.spec.economics.interest_rate, outlay.lifetime_years) if as_annuity else 1
        return outlay.capital * sum(weight * factor * outlay.stands(s) for s, weight in enumerate(by_stage) if weight)

    return sum(map(cost, _outlays(m)))


def capital_cost(m: Model, annual: bool) -> Expression:
    """All of it, or its annuities in the mean year of the horizon."""
    shares = m.study.stages.shares
    return _weighted(m, shares if annual else [0] * (len(shares) - 1) + [1], annual)


def present_capital(m: Model) -> Expression:
    """Each outlay is paid as its stage begins."""
    factors = [_discounted(m, year) for year in m.study.stages.years]
    return _weighted(m, [first - second for first, second in pairwise([*factors, 0.0])], as_annuity=False)


def present_annuities(m: Model) -> Expression:
    """Up to the horizon. This is the capital less what is left of its value then, plus that of any replacements."""
    return _weighted(m, present_years(m), as_annuity=True)


def present_years(m: Model) -> list[float]:
    """For each stage, the present value of 1 at the end of each of its years."""
    return [sum(_discounted(m, year + 1) for year in range(*span)) for span in m.study.stages.spans]


def _discounted(m: Model, year: int) -> float:
    return float((1 + m.study.spec.economics.interest_rate) ** -year)


def recovery_factor(interest_rate: float, lifetime_years: float) -> float:
    if interest_rate == 0:
        return 1 / lifetime_years
    growth: float = (1 + interest_rate) ** lifetime_years
    return interest_rate * growth / (growth - 1)
