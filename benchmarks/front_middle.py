"""`auto`'s whole front against that of `--solver epsilon`, on the bundled studies.

    python benchmarks/front_middle.py [--seeds N] [--points N] [--fronts DIR] [STUDY ...]

Both figures are shares of each objective's range over the epsilon front, on the worst seed:

    beaten   the most by which a plan of epsilon is better than a plan of auto in every objective
    beyond   the most by which a plan of epsilon is better, in some objective, than whichever plan of auto is nearest

The epsilon fronts take nearly all the time, so `--fronts` keeps them in a folder, as runs named for their studies.
The exit status is 1 if any row misses its target.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from dgjax.runtime.process import configure_process

configure_process()  # before JAX is imported

import numpy as np  # noqa: E402
from common import print_table  # noqa: E402

import dgjax  # noqa: E402
from dgjax.results.records import Result  # noqa: E402

STUDIES = ("allocation33", "demand44", "dispatch33", "planning34", "siting33", "siting33_wind", "siting533")
STUDIES += ("solar69", "storage33")
BEATEN, BEYOND = 0.005, 0.02


def minimised(result: Result) -> np.ndarray:
    signs = {each.name: -1 if each.maximise else 1 for each in result.objectives}
    return np.array([[sign * plan.objectives[name] for name, sign in signs.items()] for plan in result.front])


def beaten_and_beyond(front: np.ndarray, exact: np.ndarray) -> tuple[float, float]:
    lead = (front[:, None] - exact[None]) / np.ptp(exact, axis=0)  # (plan, exact plan, objective)
    return max(lead.min(axis=2).max(), 0), max(lead.max(axis=2).min(axis=0).max(), 0)


def epsilon_run(study: str, folder: Path, points: int | None) -> Result:
    if (folder / "result.json").exists():
        return dgjax.load_result(folder)
    return dgjax.solve(study, "epsilon", population=points, out=folder)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", metavar="STUDY", default=STUDIES)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--points", type=int, help="of each epsilon front; fewer are quicker, and a weaker test")
    parser.add_argument("--fronts", type=Path, metavar="DIR", help="where the epsilon fronts are kept between runs")
    options, missed = parser.parse_args(), []

    def rows(kept: Path):
        for study in options.studies:
            exact = epsilon_run(study, kept / study, options.points)
            runs = [dgjax.solve(study, seed=seed, anchors=False) for seed in range(1, options.seeds + 1)]
            beaten, beyond = np.max([beaten_and_beyond(minimised(run), minimised(exact)) for run in runs], axis=0)
            missed.append(beaten > BEATEN or beyond > BEYOND)
            plans = f"{len(exact.front)}{' (time limit)' * (exact.search.stopped != 'finished')}"
            yield study, "missed" if missed[-1] else "met", plans, f"{beaten:.2%}", f"{beyond:.2%}"

    with TemporaryDirectory() as scratch:
        header = ["Study", "Target", "Plans of `epsilon`", "Beaten by", "Beyond the front"]
        print_table(header, rows(options.fronts or Path(scratch)), text_columns=2)
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
