"""How time, memory and the compiled program grow with the population, the buses and the periods.

python benchmarks/scaling.py
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import DGJAX, print_table, timed

import dgjax
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.runtime.process import configure_process

POPULATIONS = {100: 100, 1_000: 100, 10_000: 30, 100_000: 20}  # and the generations of each
SIZES = [(100, 1), (1_000, 1), (10_000, 1), (1_000, 4), (1_000, 24), (1_000, 96)]
PLANS = 256


def population_rows():
    for population, generations in POPULATIONS.items():
        with TemporaryDirectory() as folder:
            flags = "--solver", "nsga2", "--no-anchors", "--population", population, "--generations", generations
            run, result = timed(*DGJAX, "solve", "siting33", *flags, "--out", folder), dgjax.load_result(Path(folder))
        each_ms = 1000 * result.search.seconds / generations
        yield (
            f"{population:,}",
            generations,
            f"{each_ms:,.1f}",
            f"{len(result.front):,}",
            f"{run.seconds:.1f}",
            f"{run.peak_gib:.2f}",
        )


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


def size_rows():
    import jax

    from dgjax.plans.instance import Instance
    from dgjax.runtime.compile import jit
    from dgjax.runtime.precision import x64

    for buses, periods in SIZES:
        document = {"objectives": ["loss", "voltage_deviation", "l_index"], "unit": [{"count": 5, "max_kw": 500}]}
        document["periods"] = {"load": np.linspace(1, 0.5, periods).tolist()}
        began = time.perf_counter()
        problem, hardware = Instance(dgjax.load_study(document, feeder=synthetic_feeder(buses))).problem(10**6)
        build_seconds = time.perf_counter() - began
        with x64():
            arguments = hardware.put((problem, np.random.default_rng(0).random((PLANS, problem.space.genes))))
            lowered = jit(lambda problem, genes: problem.evaluate(genes)).lower(*arguments)
            program, seconds = lowered.compile(), []
            for _ in range(6):
                began = time.perf_counter()
                assert jax.block_until_ready(program(*arguments)).converged.all()
                seconds.append(time.perf_counter() - began)
        memory, each = program.memory_analysis(), np.median(seconds[1:])
        mib = (memory.temp_size_in_bytes + memory.argument_size_in_bytes) / 2**20
        speed = f"{1000 * each:,.1f}", f"{1e9 * each / (PLANS * buses * periods):.1f}"
        yield (
            f"{buses:,}",
            periods,
            *speed,
            f"{mib:.1f}",
            lowered.as_text().count(" = stablehlo."),
            f"{build_seconds:.1f}",
        )


if __name__ == "__main__":
    configure_process()
    print_table(
        ("Population", "Generations", "ms a generation", "Front", "Whole command, s", "Peak GiB"), population_rows(), 0
    )
    header = (
        "Buses",
        "Periods",
        f"ms for {PLANS} plans",
        "ns a bus-period",
        "MiB a device",
        "Operations",
        "Pyomo build and lowering, s",
    )
    print_table(header, size_rows(), 0)
