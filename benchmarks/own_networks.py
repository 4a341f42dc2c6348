"""Plans that have their own switches: what evaluating them costs, and what deciding the switches with the units gains.

python benchmarks/own_networks.py [cost] [gain]
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import SMOKE, matpower_case, scratch, table, verdict

import dgjax
from dgjax.runtime.process import configure_process

MOST_RATIO, LEAST_GAIN, JOINT_OPTIMUM_KW = 3, 0.01, 50.718
ROUNDS, BUS_PERIODS_A_CALL = (1, 20_000) if SMOKE else (9, 1_000_000)
SIZES = [(case, periods) for periods in (1, 4, 24) for case in ("case33bw", "case136ma")][: 1 if SMOKE else None]
CIRCUIT = Path(__file__).resolve().parents[2] / "shared" / "feeders" / "opendss" / "123Bus" / "IEEE123Master.dss"
TIES = ((151, 300), (250, 48), (56, 95))


def siting(case: str, periods: int = 1, **keys: object):
    study = {"feeder": str(matpower_case(case)), "objectives": ["loss"], "unit": [{"count": 3, "max_kw": 3000}]}
    load = (0.75 + 0.25 * np.cos(np.arange(periods) / periods * 2 * np.pi)).tolist()
    return dgjax.load_study(study | {"limits": {"v_min": 0.9}, "periods": {"load": load}} | keys)


def circuit_siting(controls: str, **keys: object):
    """The IEEE 123-node feeder, with three ties of our own."""
    path = scratch() / "tied.dss"
    ties = (f"New Line.tie{a} bus1={a} bus2={b} linecode=1 length=0.5 units=kft" for a, b in TIES)
    opened = (f"Open Line.tie{a} 1" for a, _ in TIES)
    path.write_text("\n".join([f'Redirect "{CIRCUIT}"', *ties, *opened, ""]), encoding="utf-8")
    study = {"feeder": str(path), "controls": controls, "objectives": ["loss"], "unit": [{"count": 3, "max_kw": 500}]}
    return dgjax.load_study(study | keys)


def timer(study):
    """Of random plans, from genes to objectives and violations, in CPU µs a plan on one device."""
    import jax

    from dgjax.plans.instance import Instance
    from dgjax.runtime.compile import jit
    from dgjax.runtime.devices import choose_hardware
    from dgjax.runtime.precision import isolated

    plans = BUS_PERIODS_A_CALL // (study.network.nodes * len(study.periods)) // 8 * 8
    problem, hardware = Instance(study, hardware=choose_hardware().single()).problem(plans)
    evaluate = jit(lambda problem, genes: problem.evaluate(genes))
    with isolated():
        given = hardware.put((problem, np.random.default_rng(0).random((plans, problem.space.genes))))

    def run() -> float:
        with isolated():
            began = time.process_time()
            jax.block_until_ready(evaluate(*given))
        return 1e6 * (time.process_time() - began) / plans

    run()
    return run


def cost_rows():
    cases = [(case, periods, partial(siting, case, periods)) for case, periods in SIZES]
    for controls in ("frozen", "run") if CIRCUIT.exists() and not SMOKE else ():
        cases.append((f"123Bus by phase, controls {controls}", 1, partial(circuit_siting, controls)))
    for name, periods, study in cases:
        timers = timer(study()), timer(study(reconfigure="with_plan"))
        fixed, own = np.min([[each() for each in timers] for _ in range(ROUNDS)], axis=0)
        yield name, periods, f"{fixed:.2f}", f"{own:.2f}", f"{own / fixed:.2f}", verdict(own <= MOST_RATIO * fixed)


def gain_rows():
    effort = {"population": 16, "generations": 2} if SMOKE else {}
    for case, seeds in (("case33bw", 5), ("case136ma", 2))[: 1 if SMOKE else None]:

        def loss_kw(reconfigure: object, seed: int, case: str = case) -> float:
            result = dgjax.solve(siting(case, reconfigure=reconfigure), seed=seed, anchors=False, **effort)
            return result.recommended.objectives["loss"]

        first, joint = loss_kw(True, 1), [loss_kw("with_plan", seed) for seed in range(1, 2 if SMOKE else seeds + 1)]
        gain = 1 - max(joint) / first
        met = round(max(joint), 3) <= JOINT_OPTIMUM_KW if case == "case33bw" else gain >= LEAST_GAIN
        yield case, f"{first:.3f}", len(joint), f"{min(joint):.3f}", f"{max(joint):.3f}", f"{gain:.1%}", verdict(met)


if __name__ == "__main__":
    configure_process()
    parts = sys.argv[1:] or ["cost", "gain"]
    if "cost" in parts:
        table("own_topology", ("Feeder", "Periods", "Fixed (µs)", "Own (µs)", "Ratio", "Target"), cost_rows())
    if "gain" in parts:
        header = "Feeder", "Switched first (kW)", "Seeds", "Best (kW)", "Worst (kW)", "Least gain", "Target"
        table("joint_switching", header, gain_rows())
