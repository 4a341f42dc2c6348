"""`auto`'s whole front against that of `--solver epsilon`, on the bundled studies.

    python benchmarks/front_middle.py [--seeds N] [--retrace] [STUDY ...]

Both figures are shares of each objective's range over the epsilon front, on the worst seed:

    beaten   the most by which a plan of epsilon is better than a plan of auto in every objective
    beyond   the most by which a plan of epsilon is better, in some objective, than whichever plan of auto is nearest

The epsilon fronts take longer than all the other benchmarks together, so they are kept in epsilon_fronts/, each with
the fingerprint of its study. `--retrace` makes them again.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from common import SMOKE, scratch, table, verdict
from default_runs import TODAY

import dgjax
from dgjax.results.records import Result
from dgjax.results.stored_study import fingerprint
from dgjax.study.read_study import bundled_studies

FRONTS = Path(__file__).with_name("epsilon_fronts")
BEATEN, BEYOND = 0.005, 0.02


def minimised(result: Result) -> np.ndarray:
    signs = {each.name: -1 if each.maximise else 1 for each in result.objectives}
    return np.array([[sign * plan.objectives[name] for name, sign in signs.items()] for plan in result.front])


def beaten_and_beyond(front: np.ndarray, exact: np.ndarray) -> tuple[float, float]:
    lead = (front[:, None] - exact[None]) / np.ptp(exact, axis=0)  # (plan, exact plan, objective)
    return max(lead.min(axis=2).max(), 0), max(lead.max(axis=2).min(axis=0).max(), 0)


def solved(name: str, *flags: object) -> Result:
    TODAY.solve(name, scratch() / "front", *flags)
    return dgjax.load_result(scratch() / "front")


def keep_front(name: str, traced: Result) -> None:
    kept = {"study": fingerprint(dgjax.load_study(name)), "stopped": traced.search.stopped}
    kept["minimised"] = [[float(f"{value:.9g}") for value in plan] for plan in minimised(traced)]
    (FRONTS / f"{name}.json").write_text(json.dumps(kept).replace("], ", "],\n") + "\n", encoding="utf-8")


def row(name: str, seeds: int) -> tuple[object, ...]:
    path = FRONTS / f"{name}.json"
    kept = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    if kept.get("study") != fingerprint(dgjax.load_study(name)):
        return f"`{name}`", "none: use `--retrace`", "–", "–", verdict(False)
    runs = [TODAY.run(name).result] if TODAY.has_run(name) else []  # anchors leave the front as it is
    runs += [solved(name, "--no-anchors", "--seed", seed) for seed in range(len(runs) + 1, seeds + 1)]
    beaten, beyond = np.max([beaten_and_beyond(minimised(run), np.array(kept["minimised"])) for run in runs], axis=0)
    plans = f"{len(kept['minimised'])}{' (time limit)' * (kept['stopped'] != 'finished')}"
    return f"`{name}`", plans, f"{beaten:.2%}", f"{beyond:.2%}", verdict(beaten <= BEATEN and beyond <= BEYOND)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", metavar="STUDY", default=["allocation33"] if SMOKE else bundled_studies())
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--retrace", action="store_true")
    options = parser.parse_args()
    for study in options.studies if options.retrace else ():
        keep_front(study, solved(study, "--solver", "epsilon"))
    header = "Study", "Plans of `epsilon`", "Beaten by", "Beyond the front", "Target"
    table("front_middle", header, (row(study, options.seeds) for study in options.studies))
