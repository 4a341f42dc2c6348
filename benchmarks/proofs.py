"""`--certify` on the least loss with three units.

python benchmarks/proofs.py
"""

import json

from common import DGJAX, matpower_case, print_table, timed


def rows():
    for case in ("case33bw", "case69"):
        run = timed(*DGJAX, "anchors", matpower_case(case), "--units", 3, "--objectives", "loss", "--certify", "--json")
        anchor = json.loads(run.output)["anchors"]["loss"]
        yield case, anchor["status"], f"{anchor['value']:.3f}", f"{anchor['bound']:.3f}", f"{run.seconds:.0f}"


if __name__ == "__main__":
    print_table(("Feeder", "Status", "Loss, kW", "Bound, kW", "Whole command, s"), rows(), text_columns=2)
