"""A plan's chance of breaking a limit when load and weather differ from the study's."""

import numpy as np

from dgjax.arrays import Bools
from dgjax.checking.snapshots import BUS_MOMENTS_A_BLOCK, as_moments, judge, snapshot_instance
from dgjax.display import Line, Summary
from dgjax.plans.carry_over import carry_over
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance
from dgjax.plans.kinds.kind_genes import Conditions
from dgjax.results.records import Record
from dgjax.study.study import Study


class Risk(Record):
    samples: int
    chance: float  # that a draw breaks a limit in at least one period
    interval: tuple[float, float]  # 95%, by Clopper and Pearson's method
    share_of_hours: float  # the mean share of a draw's hours in violation


def risk_summary(risk: Risk | None) -> Summary:
    if risk:
        low, high = risk.interval
        yield Line()
        yield Line(f"Monte Carlo, {risk.samples:,} draws: the chance of a violation is {risk.chance:.2%}.")
        yield Line(
            f"Its 95% interval is {low:.2%} to {high:.2%}; {risk.share_of_hours:.2%} of all hours are in violation."
        )


def monte_carlo(study: Study, plan: Decisions, samples: int, seed: int = 1) -> Risk:
    """Each draw is a scenario, a factor on all loads, one on each bus's load, and one on the weather."""
    from scipy.stats import binomtest

    snapshot, random = snapshot_instance(study), np.random.default_rng(seed)
    periods = len(study.periods) // study.periods.scenarios
    block = max(1, BUS_MOMENTS_A_BLOCK // (periods * study.network.nodes))
    counts = [min(block, samples - start) for start in range(0, samples, block)]
    broken = np.concatenate([_draw(study, plan, snapshot, count, random) for count in counts])
    test, hours = binomtest(int(broken.any(axis=1).sum()), samples), study.periods.hours[:periods]
    low, high = test.proportion_ci(0.95)
    share_of_hours = float(broken.mean(axis=0) @ hours / hours.sum())
    return Risk(samples=samples, chance=test.statistic, interval=(low, high), share_of_hours=share_of_hours)


def _draw(study: Study, plan: Decisions, snapshot: Instance, count: int, random: np.random.Generator) -> Bools:
    """(draw, period): whether a limit is broken."""
    spread, periods = study.spec.uncertainty, len(study.periods) // study.periods.scenarios
    scenario = random.choice(study.periods.scenarios, count, p=study.periods.probabilities)
    like = (scenario[:, None] * periods + np.arange(periods)).ravel()

    def factors(deviation: float, rows: int) -> np.ndarray:
        return np.repeat(np.maximum(random.normal(1, deviation, (rows, count)), 0), periods, axis=1)

    by_node = factors(spread.load_sd, 1) * factors(spread.bus_load_sd, study.network.nodes)
    load_factor = study.with_loads_scaled(study.load_factor[:, like], by_node)
    availability, weather = study.availability[:, like], factors(spread.generation_sd, 1)
    weather_bound = [u for u, unit in enumerate(study.units) if unit.follows_weather(unit.spec)]
    availability[weather_bound] = np.minimum(availability[weather_bound] * weather, 1)
    moments = as_moments(carry_over(study, plan, Conditions(like, availability, load_factor)))
    return judge(snapshot, moments, load_factor).broken.reshape(count, periods)
