"""`dgjax solve --solver nsga2 --no-anchors` beside a pymoo script, both 200 × 100, timed as whole processes.

    python benchmarks/whole_command.py

dgjax does more in its time: it reads the MATPOWER file, holds the thermal limits, checks the plan against the Pyomo
model and writes its report. Its first run has an empty compilation cache; each repeated run has a new seed.
"""

import json
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from common import DGJAX, SMOKE, figure, matpower_case, table, timed, verdict, write_bytecode

import dgjax
from dgjax.results.stored_study import feeder_document

SCRIPT = Path(__file__).with_name("pymoo_script.py")
PROFILE = Path(__file__).parents[1] / "cases/profiles/synthetic_day.csv"
DAY = np.loadtxt(PROFILE, delimiter=",", skiprows=1, usecols=1).tolist()
TASKS = {
    "case33bw": {"units": 3, "max_kw": 3000, "load": [1.0], "repeats": 1 if SMOKE else 3, "least_ratio": 3},
    "case533mt_hi": {"units": 10, "max_kw": 1000, "load": DAY, "repeats": 1, "least_ratio": 5},
}
LIMITS = {"v_min": 0.9, "v_max": 1.05}
_PANDAPOWER_GENERATIONS = 1 if SMOKE else 2


def write_task(case: str, folder: Path) -> None:
    task, path = TASKS[case], matpower_case(case)
    (folder / "task.json").write_text(
        json.dumps(task | LIMITS | {"feeder": feeder_document(dgjax.load_feeder(path))}), encoding="utf-8"
    )
    (folder / "study.toml").write_text(
        f'feeder = {json.dumps(str(path))}\nobjectives = ["loss", "capacity"]\n'
        f"[limits]\nv_min = {LIMITS['v_min']}\nv_max = {LIMITS['v_max']}\n[periods]\nload = {task['load']}\n"
        f"[[unit]]\ncount = {task['units']}\nmax_kw = {task['max_kw']}\n",
        encoding="utf-8",
    )


def rows(case: str, folder: Path):
    task = TASKS[case]
    write_task(case, folder)
    solve = *DGJAX, "solve", folder / "study.toml", "--solver", "nsga2", "--no-anchors", "--out", folder / "run"
    first, ours, peers = timed(*solve, DGJAX_CACHE_DIR=folder).seconds, [], []
    for repeat in range(task["repeats"]):
        ours.append(timed(*solve, "--seed", 2 + repeat, DGJAX_CACHE_DIR=folder).seconds)
        peers.append(timed(sys.executable, SCRIPT, folder / "task.json", "power-grid-model", 100))
    repeated, peer = median(ours), median(each.seconds for each in peers)
    least_kw = dgjax.load_result(folder / "run").front[0].objectives["loss"]
    study = f"{case}, {task['units']} units, {len(task['load'])} period(s)"
    times = f"{peer:.2f}", f"{repeated:.2f} ({peer / repeated:.1f}×)", f"{first:.2f} ({peer / first:.1f}×)"
    losses = f"{least_kw:.2f} / {json.loads(peers[0].output)['least_loss_kw']:.2f}"
    yield study, "power-grid-model", *times, losses, verdict(peer >= task["least_ratio"] * repeated)
    figure(f"whole_command_{case}", f"{peer / repeated:.1f}×")
    if len(task["load"]) == 1:
        loop = timed(sys.executable, SCRIPT, folder / "task.json", "pandapower", _PANDAPOWER_GENERATIONS)
        whole = loop.seconds + json.loads(loop.output)["search_seconds"] * (100 / _PANDAPOWER_GENERATIONS - 1)
        engine = f"pandapower, scaled from {_PANDAPOWER_GENERATIONS} generations"
        yield "The same", engine, f"{whole:.0f}", f"{whole / repeated:.0f}×", f"{whole / first:.0f}×", "", ""
        figure("whole_command_pandapower", f"{round(whole / repeated, -1):.0f}×")


def every_row():
    for case in list(TASKS)[: 1 if SMOKE else None]:
        with TemporaryDirectory() as folder:
            yield from rows(case, Path(folder))


if __name__ == "__main__":
    write_bytecode()
    times = "pymoo, s", "dgjax repeated, s", "dgjax first run, s"
    header = "Study", "pymoo over", *times, "Least loss, kW: dgjax / pymoo", "Target"
    table("whole_command", header, every_row(), text_columns=2)
