"""A SimBench MV network over its own year: many plans beside power-grid-model, and one command beside pandapower.

    python benchmarks/year.py [--network CODE] [--plans N]

The peers get their loads from SimBench's own `get_absolute_values`, and nothing of dgjax's reading of the profiles.
"""

import argparse
import copy
import json
import logging
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from common import DGJAX, SMOKE, scratch, table, timed, verdict

DAYS = 20 if SMOKE else 365  # SimBench's year is a leap year
AVAILABILITY = "PV3"
ISLANDS, TABLES = 120, ("bus", "line", "trafo", "switch", "load", "sgen", "storage", "ext_grid")
LEAST_RATIO, MOST_GIB, AGREEMENT = 10, 2, 1e-5


def judge_plans(file: str, count: int) -> dict:
    """In a process of its own, for its memory. Hours and quarter-hours take turns, plan by plan."""
    from dgjax.runtime.process import configure_process

    configure_process(cpu_only=True)
    import dgjax
    from dgjax.plans.instance import Instance
    from dgjax.replaying.profile_runner import ProfileRunner

    feeder, runs, found = dgjax.load_feeder(file), [], []
    for minutes in (60, 15):
        document = {"objectives": ["energy_loss", "hosting"], "periods": {"shapes": "yearly", "step_minutes": minutes}}
        document["unit"] = [{"count": 3, "max_kw": 3000, "availability": AVAILABILITY}]
        instance = Instance(study := dgjax.load_study(document, feeder=feeder))
        plans = instance.decode(np.random.default_rng(0).random((count, instance.genome.space.genes)))
        began = time.perf_counter()
        (runner := ProfileRunner(instance)).judge(study, plans.take([0]))
        runs.append((runner, study, plans))
        found.append({"periods": len(study.timeline), "first_s": time.perf_counter() - began, "s": 0, "loss_kwh": []})
        found[-1] |= {"buses": np.take(study.connections.buses, plans.node).tolist(), "kw": plans.size_kw.tolist()}
    for k in range(count):
        for (runner, study, plans), own in zip(runs, found, strict=True):
            began = time.perf_counter()
            own["loss_kwh"].append(runner.judge(study, plans.take([k])).objectives["energy_loss"])
            own["s"] += time.perf_counter() - began
    return dict(zip(("hours", "quarters"), found, strict=True))


class Year:
    """The network in a file, and its powers in each hour, by SimBench."""

    def __init__(self, code: str) -> None:
        import pandapower
        import simbench

        self.net, self.file = simbench.get_simbench_net(code), scratch() / "simbench.json"
        self.net.profiles = {name: frame.iloc[: DAYS * 96] for name, frame in self.net.profiles.items()}
        pandapower.to_json(self.net, self.file)
        powers = simbench.get_absolute_values(self.net, profiles_instead_of_study_cases=True)
        self.mega = {key: self.hourly(frame) for key, frame in powers.items() if frame.size}
        self.sun = self.hourly(self.net.profiles["renewables"][AVAILABILITY])[:, 0]

    @staticmethod
    def hourly(frame) -> np.ndarray:
        return frame.to_numpy().reshape(DAYS * 24, 4, -1).mean(axis=1)


def beside_power_grid_model(year: Year, plans: int):
    from peers import PeerGrid

    import dgjax

    ran = timed(sys.executable, __file__, "--judge", year.file, "--plans", plans)
    hours, quarters = json.loads(ran.output).values()
    feeder = dgjax.load_feeder(year.file)
    drawn = {column: np.zeros((DAYS * 24, len(feeder.buses))) for column in ("p_mw", "q_mvar")}
    for (element, column), mega in year.mega.items():
        at = [feeder.position(str(bus)) for bus in year.net[element].bus]
        np.add.at(drawn[column].T, at, mega.T * (-1000 if element == "sgen" else 1000))
    peer, peer_s, error = PeerGrid(feeder), 0.0, 0.0
    for buses, sizes_kw, ours_kwh in zip(hours["buses"], hours["kw"], hours["loss_kwh"], strict=True):
        p_kw = drawn["p_mw"].copy()
        for bus, kw in zip(buses, sizes_kw, strict=True):
            p_kw[:, feeder.position(bus)] -= kw * year.sun
        update, began = peer.update(p_kw, drawn["q_mvar"]), time.perf_counter()
        supplied_w = peer.solve(update, {"node": ["u_pu"], "source": ["p"]})["source"]["p"]
        peer_s += time.perf_counter() - began
        error = np.maximum(error, abs(ours_kwh / (supplied_w.sum() / 1000 - p_kw.sum()) - 1))  # which keeps a NaN

    ratio, growth = peer_s / hours["s"], quarters["s"] / hours["s"]
    times = f"{hours['s']:.2f} s against {peer_s:.1f} s: {ratio:.1f}×"
    yield f"{plans} plans × {hours['periods']:,} hours", times, f"{LEAST_RATIO}×", verdict(ratio >= LEAST_RATIO)
    yield "Before the first plan: the model and compiling", f"{hours['first_s']:.1f} s", "", ""
    longer = f"{quarters['s']:.2f} s: {growth:.2f} times as long"
    yield f"{plans} plans × {quarters['periods']:,} quarter-hours", longer, "4", verdict(growth <= 4)
    yield "Peak memory, of both together", f"{ran.peak_gib:.2f} GiB", MOST_GIB, verdict(ran.peak_gib <= MOST_GIB)
    yield "Largest difference in a plan's loss", f"{error:.0e}", f"{AGREEMENT:.0e}", verdict(error <= AGREEMENT)


def side_by_side(net, copies: int):
    """Copies of a network as islands of one, which pandapower solves in far less time than one by one."""
    import pandas as pd

    whole, span = copy.deepcopy(net), 1 + max(net[name].index.max() for name in TABLES if len(net[name]))
    for name in TABLES:
        references = [column for column in net[name] if column.endswith("bus") or column == "element"]
        whole[name] = rows = pd.concat([net[name]] * copies)
        shift = span * np.repeat(np.arange(copies), len(net[name]))
        rows.index, rows[references] = rows.index + shift, rows[references].to_numpy(int) + shift[:, None]
    return whole


def beside_pandapower(year: Year):
    import pandapower

    import dgjax

    run, net = scratch() / "simbench-year", year.net
    profile = "--shapes", "yearly", "--step-minutes", 60, "--availability", AVAILABILITY
    search = "--objectives", "energy_loss,hosting", "--population", 60, "--generations", 30, "--no-anchors"
    ran = timed(*DGJAX, "solve", year.file, "--units", 3, "--max-kw", 10_000, *profile, *search, "--out", run)
    result = dgjax.load_result(run)
    plan, limits = result.recommended, result.study["limits"]
    pandapower.create_sgens(net, [int(unit.bus) for unit in plan.units], 0)
    new_mw, islands = np.outer(year.sun, [unit.size_kw / 1000 for unit in plan.units]), side_by_side(net, ISLANDS)
    powers = year.mega | {("sgen", "p_mw"): np.hstack([year.mega["sgen", "p_mw"], new_mw])}
    loss_kwh, holds = 0.0, True
    for first in range(0, len(year.sun), ISLANDS):
        for (element, column), mega in powers.items():
            islands[element][column] = mega[first : first + ISLANDS].ravel()
        pandapower.runpp(islands, numba=False, init="results" if first else "auto")
        branches, v_pu = (islands.res_line, islands.res_trafo), islands.res_bus.vm_pu
        loss_kwh += 1000 * sum(each.pl_mw.sum() for each in branches)
        holds &= max(each.loading_percent.max() for each in branches) < 100.001
        holds &= v_pu.between(islands.bus.min_vm_pu - 1e-6, limits["v_max"] + 1e-6).all()
    ours_kwh = plan.objectives["energy_loss"]
    yield "From the file to the report", f"{ran.seconds:.0f} s, {len(result.front)} plans", "", ""
    losses = f"{ours_kwh:,.1f} kWh against {loss_kwh:,.1f}"
    yield (
        "Its plan's loss, in pandapower",
        losses,
        f"{AGREEMENT:.0e}",
        verdict(abs(ours_kwh / loss_kwh - 1) <= AGREEMENT),
    )
    yield "Its plan's limits, in pandapower", "hold" if holds else "broken", "every hour", verdict(holds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A SimBench network over its own year")
    parser.add_argument("--network", default="1-MV-rural--0-sw", metavar="CODE")
    parser.add_argument("--plans", type=int, default=2 if SMOKE else 100)
    parser.add_argument("--judge", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.judge:
        print(json.dumps(judge_plans(str(options.judge), options.plans)))
    else:
        warnings.simplefilter("ignore")
        logging.disable(logging.WARNING)
        own = Year(options.network)
        rows = [*beside_power_grid_model(own, options.plans), *beside_pandapower(own)]
        table("year", ("What", "Measured", "Aim", "Target"), rows, text_columns=2)
