"""pandapower and SimBench networks: solved with anchors, written back, and run in pandapower.

python benchmarks/round_trip.py
"""

import logging
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import pandapower
import pandapower.networks
import simbench
from common import DGJAX, SMOKE, table, timed, verdict

import dgjax
from dgjax.results.phrases import anchor_status

NETWORKS = [
    ("CIGRE MV", pandapower.networks.create_cigre_network_mv, "closed"),
    ("Oberrhein", pandapower.networks.mv_oberrhein, "as given"),
    ("SimBench MV rural", lambda: simbench.get_simbench_net("1-MV-rural--0-sw"), "as given"),
]
AGREEMENT = 1e-4  # of the loss


def rows(folder: Path):
    for name, build, ties in NETWORKS[:1] if SMOKE else NETWORKS:
        net, run = build(), folder / name
        if ties == "closed":
            net.switch["closed"] = True
        pandapower.to_json(net, folder / "net.json")
        timed(*DGJAX, "solve", folder / "net.json", "--units", 3, "--out", run)
        timed(*DGJAX, "export", run, run / "plan.json")
        result, planned = dgjax.load_result(run), pandapower.from_json(run / "plan.json")
        pandapower.runpp(planned, numba=False)
        ours = result.recommended.objectives["loss"]
        theirs = 1000 * (planned.res_line.pl_mw.sum() + planned.res_trafo.pl_mw.sum())
        statuses = "; ".join(map(anchor_status, result.anchors.values()))
        yield name, ties, statuses, f"{ours:.4f}", f"{theirs:.4f}", verdict(abs(ours / theirs - 1) <= AGREEMENT)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as scratch:
        header = "Network", "Switches", "Anchors", "Reported loss, kW", "In pandapower, kW", "Target"
        table("round_trip", header, rows(Path(scratch)), text_columns=3)
