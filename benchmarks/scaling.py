"""How time, memory and the compiled program grow with the population, the buses and the periods.

python benchmarks/scaling.py [sizes] [populations]
"""

import gc
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import DGJAX, SMOKE, figure, table, timed, verdict

import dgjax
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.runtime.process import configure_process

# A solver, its population and its generations.
POPULATIONS = [
    *(("nsga2", *run) for run in ((100, 100), (1_000, 100), (10_000, 30), (100_000, 5), (1_000_000, 2))),
    ("auto", 1_000_000, 2),
]
SIZES = [(100, 1), (1_000, 1), (10_000, 1), (1_000, 24), (1_000, 96)]
REFERENCE = 1_000, 1
BUS_PERIODS_A_CALL = 7_680_000  # the same work at every size, and enough of it to hide the cost of a call
ROUNDS = 9
MOST_RATIO, MOST_GIB = 1.3, 8
if SMOKE:
    POPULATIONS, SIZES, BUS_PERIODS_A_CALL = POPULATIONS[:1], SIZES[:2], 64_000


def population_rows():
    for solver, population, generations in POPULATIONS:
        with TemporaryDirectory() as folder:
            flags = "--solver", solver, "--no-anchors", "--population", population, "--generations", generations
            run, result = timed(*DGJAX, "solve", "siting33", *flags, "--out", folder), dgjax.load_result(Path(folder))
        each_ms = 1000 * result.search.seconds / generations
        figures = f"{each_ms:,.1f}", f"{len(result.front):,}", f"{run.seconds:.1f}", f"{run.peak_gib:.2f}"
        yield f"`{solver}`", f"{population:,}", generations, *figures, verdict(run.peak_gib <= MOST_GIB)
    figure("largest_population", f"{population:,} takes {each_ms / 1000:.0f} s a generation and {run.peak_gib:.1f} GiB")


def synthetic_feeder(buses: int) -> Feeder:
    """A random tree of 5 MW, with impedances that keep its voltage drop alike at every size."""
    random = np.random.default_rng(0)
    parents = [k - 1 if random.random() < 0.8 else int(random.integers(k)) for k in range(1, buses)]
    ohm = 1 / np.log(buses) ** 1.5
    return Feeder(
        f"synthetic{buses}",
        tuple(Bus(str(k), 12.66, 5000 / buses, 2000 / buses) for k in range(buses)),
        tuple(Branch(str(k), str(parent), str(k), ohm, ohm, rating_kva=9000.0) for k, parent in enumerate(parents, 1)),
        (Source("0"),),
    )


def compiled_evaluation(buses: int, periods: int):
    """A timer of one evaluation, in ns a bus-period by the clock and of CPU; and the program's figures."""
    import jax

    from dgjax.plans.instance import Instance
    from dgjax.runtime.compile import jit

    document = {"objectives": ["loss", "voltage_deviation", "l_index"], "unit": [{"count": 5, "max_kw": 500}]}
    document["periods"] = {"load": np.linspace(1, 0.5, periods).tolist()}
    plans, began = BUS_PERIODS_A_CALL // (buses * periods), time.perf_counter()
    problem, hardware = Instance(dgjax.load_study(document, feeder=synthetic_feeder(buses))).problem(plans)
    build_seconds = time.perf_counter() - began
    arguments = hardware.put((problem, np.random.default_rng(0).random((plans, problem.space.genes))))
    lowered = jit(lambda problem, genes: problem.evaluate(genes)).lower(*arguments)
    program = lowered.compile()
    assert np.asarray(program(*arguments).converged).all()

    def nanoseconds():
        began = np.array([time.perf_counter(), time.process_time()])
        jax.block_until_ready(program(*arguments))
        return 1e9 * ([time.perf_counter(), time.process_time()] - began) / (plans * buses * periods)

    memory = program.memory_analysis()
    mib = (memory.temp_size_in_bytes + memory.argument_size_in_bytes) / 2**20
    return nanoseconds, (f"{mib:.1f}", lowered.as_text().count(" = stablehlo."), f"{build_seconds:.1f}")


def size_rows():
    """The sizes take turns, so that a change in the machine's speed meets them all."""
    from dgjax.runtime.precision import x64

    gc.disable()
    with x64():
        programs = {size: compiled_evaluation(*size) for size in SIZES}
        rounds = [{size: timer() for size, (timer, _) in programs.items()} for _ in range(ROUNDS)]
    for size, (_, figures) in programs.items():
        clock = np.median([each[size][0] for each in rounds])
        ratios = np.median([each[size] / each[REFERENCE] for each in rounds], axis=0)
        target = verdict(ratios[0] < MOST_RATIO) if np.prod(size) > np.prod(REFERENCE) else ""
        yield f"{size[0]:,}", size[1], f"{clock:.1f}", *(f"{ratio:.2f}" for ratio in ratios), *figures, target


if __name__ == "__main__":
    configure_process()
    wanted = sys.argv[1:] or ["populations", "sizes"]
    if "populations" in wanted:
        header = "Solver", "Population", "Generations", "ms a generation", "Front", "Whole command, s", "Peak GiB"
        table("populations", (*header, "Target"), population_rows())
    if "sizes" in wanted:
        speed = "ns a bus-period", "Times that of 1,000 × 1", "The same in CPU time"
        header = "Buses", "Periods", *speed, "MiB a device", "Operations", "Pyomo build and lowering, s"
        table("sizes", (*header, "Target"), size_rows(), 0)
