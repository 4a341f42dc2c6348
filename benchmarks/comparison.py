"""Every evolutionary solver: 30 seeds on siting33 at equal evaluations, and each bundled study at equal time.

    python benchmarks/comparison.py [evaluations] [time]

At equal time, each study's runs get one core, so that studies can run side by side.
"""

import csv
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from common import DGJAX, print_table, timed

from dgjax.runtime.process import usable_cores
from dgjax.study.read_study import bundled_studies

SEEDS_AT_EQUAL_TIME = 3
ONE_CORE = {"JAX_NUM_CPU_DEVICES": 1, "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
SECONDS = dict.fromkeys(bundled_studies(), 1.5) | dict.fromkeys(("siting533", "siting33_wind", "solar69"), 4.0)


def equal_evaluations() -> None:
    with TemporaryDirectory() as folder:
        print(timed(*DGJAX, "compare", "siting33", "--seeds", 30, "--out", folder).output.rpartition("Written")[0])


def hypervolumes(study: str) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        flags = "--seeds", SEEDS_AT_EQUAL_TIME, "--seconds", SECONDS[study], "--no-anchors", "--out", folder
        timed(*DGJAX, "compare", study, *flags, **ONE_CORE)
        with Path(folder, "summary.csv").open(encoding="utf-8") as stream:
            return {row["solver"]: float(row["hypervolume_median"]) for row in csv.DictReader(stream)}


def equal_time() -> None:
    with ThreadPoolExecutor(usable_cores()) as pool:
        found = dict(zip(SECONDS, pool.map(hypervolumes, SECONDS), strict=True))
    solvers = sorted(found["siting33"])

    def row(study: str) -> list[str]:
        values = found[study]
        cells = (
            f"**{values[name]:.3f}**" if values[name] == max(values.values()) else f"{values[name]:.3f}"
            for name in solvers
        )
        return [f"`{study}`", f"{SECONDS[study]:g}", *cells]

    print_table(("Study", "s", *(f"`{name}`" for name in solvers)), map(row, SECONDS))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("evaluations", "time"):
        {"evaluations": equal_evaluations, "time": equal_time}[part]()
