"""`dgjax solve STUDY --no-anchors` as a whole command beside release 0.1.0's: with an empty cache, and then again.

    python benchmarks/first_run.py [--turns N] [STUDY ...]

The default is siting33, whose first run is to take half the time. The exit status is 1 if it does not.
"""

import argparse
import sys
from compileall import compile_dir
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from common import DGJAX, print_table, timed
from release import VERSION, released

TARGETS = {"siting33": 0.5}


def first_and_repeated(command: tuple[str, ...], study: str) -> tuple[float, float]:
    with TemporaryDirectory() as folder:
        cache = Path(folder, "cache")
        first, repeated = (
            timed(*command, "solve", study, "--no-anchors", "--out", Path(folder, name), DGJAX_CACHE_DIR=cache).seconds
            for name in ("first", "repeated")
        )
    return first, repeated


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", metavar="STUDY", default=list(TARGETS))
    parser.add_argument("--turns", type=int, default=3, help="each figure is the median of so many")
    options, missed = parser.parse_args(), []

    def rows(old: tuple[str, ...]):
        for study in options.studies:
            turns = [[first_and_repeated(command, study) for command in (old, DGJAX)] for _ in range(options.turns)]
            for position, run in enumerate(("first", "repeated")):
                then, now = (median(turn[side][position] for turn in turns) for side in (0, 1))
                if run == "first" and now / then > TARGETS.get(study, float("inf")):
                    missed.append(study)
                yield study, run, f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}"

    for part in "dgjax", "models", "solvers":  # as pip does for the release; a checkout may have no bytecode
        compile_dir(Path(__file__).resolve().parent.parent / part, quiet=1)
    with released() as old:
        print_table(["Study", "Run", f"{VERSION}, s", "Now, s", "Ratio"], rows(old), text_columns=2)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
