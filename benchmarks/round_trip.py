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
from common import DGJAX, print_table, timed

import dgjax
from dgjax.results.phrases import anchor_status

NETWORKS = {
    "CIGRE MV": pandapower.networks.create_cigre_network_mv,
    "Oberrhein": pandapower.networks.mv_oberrhein,
    "SimBench MV rural": lambda: simbench.get_simbench_net("1-MV-rural--0-sw"),
}


def rows(folder: Path):
    for name, build in NETWORKS.items():
        for ties in ("as given", "closed"):
            net, run = build(), folder / f"{name} {ties}"
            if ties == "closed":
                net.switch["closed"] = True
            pandapower.to_json(net, folder / "net.json")
            seconds = timed(*DGJAX, "solve", folder / "net.json", "--units", 3, "--out", run).seconds
            timed(*DGJAX, "export", run, run / "plan.json")
            result, planned = dgjax.load_result(run), pandapower.from_json(run / "plan.json")
            pandapower.runpp(planned, numba=False)
            loss_kw = 1000 * (planned.res_line.pl_mw.sum() + planned.res_trafo.pl_mw.sum())
            statuses = ", ".join(map(anchor_status, result.anchors.values()))
            yield (
                name,
                ties,
                statuses,
                f"{result.recommended.objectives['loss']:.4f}",
                f"{loss_kw:.4f}",
                f"{seconds:.0f}",
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as scratch:
        header = "Network", "Switches", "Anchors", "Reported loss, kW", "In pandapower, kW", "Whole command, s"
        print_table(header, rows(Path(scratch)), text_columns=3)
