"""Every evolutionary solver: on siting33 at equal evaluations, and on the named studies at equal time, on one core.

python benchmarks/comparison.py [STUDY ...]
"""

import csv
import sys

from common import DGJAX, SMOKE, figure, scratch, table, timed, verdict

STUDIES = ("siting33", "dispatch33", "storage33")  # mostly sites, only outputs, and both
SEEDS, SEEDS_AT_EQUAL_TIME, SECONDS = (2, 1, 0.1) if SMOKE else (10, 3, 1.0)
SOLVERS = ("--solvers", "de,nsga2") if SMOKE else ()
ONE_CORE = {"JAX_NUM_CPU_DEVICES": 1, "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}


def compare(study: str, *flags: object) -> tuple[str, dict[str, float]]:
    """What the command prints, and each solver's median hypervolume."""
    folder = scratch() / "comparison"
    output = timed(*DGJAX, "compare", study, *SOLVERS, *flags, "--out", folder, COLUMNS=120, **ONE_CORE).output
    with (folder / "summary.csv").open(encoding="utf-8") as stream:
        volumes = {row["solver"]: float(row["hypervolume_median"]) for row in csv.DictReader(stream)}
    return output.rpartition("Written")[0].strip(), dict(sorted(volumes.items()))


def row(study: str, volumes: dict[str, float]) -> tuple[str, ...]:
    best = max(volumes, key=volumes.__getitem__)
    cells = (f"**{value:.3f}**" if name == best else f"{value:.3f}" for name, value in volumes.items())
    return f"`{study}`", *cells, verdict(best == "auto")


if __name__ == "__main__":
    printed, solvers = compare("siting33", "--seeds", SEEDS)
    figure("equal_evaluations", "\n".join(["", "", "```", *map(str.rstrip, printed.splitlines()), "```", "", ""]))
    flags = "--seeds", SEEDS_AT_EQUAL_TIME, "--seconds", SECONDS, "--no-anchors"
    rows = (row(study, compare(study, *flags)[1]) for study in sys.argv[1:] or STUDIES[: 1 if SMOKE else None])
    table("equal_time", ("Study", *(f"`{name}`" for name in solvers), "Target"), rows)
