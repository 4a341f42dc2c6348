"""How near `auto` comes to known optima, with default settings and no anchors.

python benchmarks/auto_quality.py [--seeds N]
"""

import argparse

from dgjax.runtime.process import configure_process

configure_process()  # before JAX is imported

import numpy as np  # noqa: E402
from common import SMOKE, figure, matpower_case, table, verdict  # noqa: E402
from dgjax.solvers.auto import ALGORITHM  # noqa: E402
from pymoo.algorithms.moo.nsga2 import NSGA2  # noqa: E402
from pymoo.core.problem import Problem  # noqa: E402
from pymoo.optimize import minimize  # noqa: E402

import dgjax  # noqa: E402
from dgjax.decision.indicators import Yardstick  # noqa: E402
from dgjax.hosting.capacity import hosting_capacity  # noqa: E402
from dgjax.plans.instance import Instance  # noqa: E402
from dgjax.search.driver import Control, Outcome, Settings, run_search  # noqa: E402
from dgjax.solving.quick_study import quick_study  # noqa: E402

# By number of units at unity power factor. Every set of sites was ranked by a quadratic model of the loss, and the
# best 150 were sized exactly.
LEAST_LOSS_KW = {
    "case33bw": {1: 103.966, 2: 85.910, 3: 71.457},
    "case69": {1: 83.221, 2: 71.675, 3: 69.426},
    "case118zh": {3: 667.294},
    "case136ma": {3: 168.931},
}
# Far from the source: near it, with no ratings, the voltage falls back within its limit at sizes past the bisection's.
HOSTING_BUSES = {"ieee33": ["14", "18", "22", "25", "33"], "ieee69": ["27", "61", "65"]}
LOSS_GAP, HOSTING_GAP = 1e-4, 2e-3
if SMOKE:
    LEAST_LOSS_KW, HOSTING_BUSES = {"case33bw": {1: LEAST_LOSS_KW["case33bw"][1]}}, {"ieee33": ["18"]}


def searches(instance: Instance, seeds: int) -> list[Outcome]:
    problem, hardware = instance.problem(ALGORITHM.population)
    return [run_search(problem, ALGORITHM, Settings(seed=seed), Control(hardware)) for seed in range(1, seeds + 1)]


def peer_front(instance: Instance, seed: int) -> np.ndarray:
    """The front of pymoo's NSGA-II, 200 × 100, on the same genes."""

    class Peer(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict) -> None:
            scores = instance.score(instance.decode(genes))
            out["F"], out["G"] = scores.objectives, np.minimum(scores.violation, 1e9)

    problem = Peer(n_var=instance.genome.space.genes, n_obj=len(instance.goals), n_ieq_constr=1, xl=0, xu=1)
    return minimize(problem, NSGA2(pop_size=200), ("n_gen", 100), seed=seed).F


def least_loss_rows(seeds: int):
    """Each with the number of seeds that reach it. A unit may be as large as the whole load, which is the default."""
    for case, least_by_units in LEAST_LOSS_KW.items():
        feeder = dgjax.load_feeder(matpower_case(case))
        for units, least_kw in least_by_units.items():
            instance = Instance(quick_study(feeder, units, {}, {}))
            fronts, peer = [outcome.objectives for outcome in searches(instance, seeds)], peer_front(instance, 1)
            gaps = np.array([front[:, 0].min() / least_kw - 1 for front in fronts])
            volume = Yardstick.of([*fronts, peer]).hypervolume
            ours, theirs = min(map(volume, fronts)), volume(peer)
            cells = f"{(gaps <= LOSS_GAP).sum()} of {len(gaps)}", f"{gaps.max():.4%}", f"{ours:.5f}", f"{theirs:.5f}"
            yield (gaps <= LOSS_GAP).sum(), (case, units, *cells, verdict(gaps.max() <= LOSS_GAP and ours >= theirs))


def hosting_rows(seeds: int):
    """One unit whose `max_kw` is a hundred times the optimum, which bisection finds."""
    limits = {"v_min": 0.9, "v_max": 1.05}
    for name, buses in HOSTING_BUSES.items():
        feeder = dgjax.load_feeder(name)
        most_kw = max(each.capacity_kw for each in hosting_capacity(feeder, limits=limits).buses if each.bus in buses)
        document = {"objectives": ["hosting"], "limits": limits, "unit": [{"max_kw": 100 * most_kw, "buses": buses}]}
        outcomes = searches(Instance(dgjax.load_study(document, feeder=feeder)), seeds)
        gap = max(abs(1 + each.objectives.item() / most_kw) if each.feasible else 1 for each in outcomes)
        yield name, ", ".join(buses), f"{most_kw:,.1f}", f"{gap:.4%}", verdict(gap <= HOSTING_GAP)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=1 if SMOKE else 10)
    seeds = parser.parse_args().seeds
    reached, rows = zip(*least_loss_rows(seeds), strict=True)
    header = "Feeder", "Units", "Within 0.01%", "Worst gap", "Worst hypervolume", "pymoo's", "Target"
    table("least_loss", header, rows)
    figure("least_loss_runs", f"{sum(reached)} of {seeds * len(rows)}")
    table("hosting", ("Feeder", "Buses", "Hosting kW", "Worst gap", "Target"), hosting_rows(seeds), text_columns=2)
