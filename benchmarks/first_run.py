"""`dgjax solve STUDY --no-anchors` as a whole command beside release 0.1.0's: with an empty cache, and then again.

python benchmarks/first_run.py [--turns N] [STUDY]
"""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from common import DGJAX, SMOKE, table, timed, verdict, write_bytecode
from release import VERSION, released

MOST = {"first": 0.5, "repeated": 1.0}  # of the release's time


def first_and_repeated(command: tuple[str, ...], study: str) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        solve = *command, "solve", study, "--no-anchors", "--out"
        return {run: timed(*solve, Path(folder, run), DGJAX_CACHE_DIR=folder).seconds for run in MOST}


def rows(study: str, count: int):
    turns = [[first_and_repeated(command, study) for command in (released(), DGJAX)] for _ in range(count)]
    for run, most in MOST.items():
        then, now = (median(turn[side][run] for turn in turns) for side in (0, 1))
        yield run, f"{now:.1f}", f"{then:.1f}", f"{now / then:.2f}", most, verdict(now <= most * then)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?", metavar="STUDY", default="siting33")
    parser.add_argument("--turns", type=int, default=1 if SMOKE else 2, help="each figure is the median of so many")
    options = parser.parse_args()
    write_bytecode()
    header = "Run", "Now, s", f"{VERSION}, s", "Ratio", "At most", "Target"
    table("first_run", header, rows(options.study, options.turns))
