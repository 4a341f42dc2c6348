"""A search to be killed and resumed: ``python -m support.long_search CHECKPOINT``. It prints the generations saved."""

import sys
import time
from pathlib import Path

from dgjax.solvers.nsga2 import ALGORITHM
from support.benchmark_problems import suite_problem

from dgjax.runtime.devices import choose_hardware
from dgjax.search.driver import Control, Settings, run_search

SETTINGS = Settings(population=41, generations=600, seed=7)


def search(settings=SETTINGS, problem="siting", **control):
    return run_search(suite_problem(problem), ALGORITHM, settings, Control(choose_hardware("cpu").single(), **control))


if __name__ == "__main__":
    path = Path(sys.argv[1])

    def dawdle(generation, total, size):
        """Let a checkpoint fall due, however fast the machine, and then wait to be killed."""
        if path.exists():
            print(generation, flush=True)
            sys.stdin.read()
        time.sleep(2)

    search(checkpoint=path, fingerprint="study", progress=dawdle)
