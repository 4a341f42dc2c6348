"""`dgjax.power_flow` beside power-grid-model's batch mode.

    python benchmarks/power_flow.py [CASE ...] [--repeats N]

Both solve the same random loads in float64 to 1e-8 pu on every core, and return the voltage of every bus. The peer's
model and its input arrays are built outside the timing, it is given loaded buses only, and it writes one column. The
two take turns, so that they meet the same disturbances, and each figure is a median.
"""

import argparse

import numpy as np
from common import SMOKE, figure, matpower_case, table, verdict
from peers import PeerGrid

import dgjax
from dgjax.flow.throughput import random_loads, seconds_of

CASES = ("case33bw", "case141", "case533mt_hi", "case1197")
LEAST_RATIO = 10
_AGREEMENT_PU = 1e-7


def compare(case: str, repeats: int) -> tuple[float, tuple[str, ...]]:
    """The ratio, and the table's row."""
    feeder = dgjax.load_feeder(matpower_case(case))
    p_kw, q_kvar = random_loads(feeder)
    peer = PeerGrid(feeder, loaded=np.flatnonzero(p_kw.any(axis=0) | q_kvar.any(axis=0)))
    update = peer.update(p_kw, q_kvar)

    def ours() -> np.ndarray:
        return dgjax.power_flow(feeder, p_kw, q_kvar, device="cpu").v_pu

    def theirs() -> np.ndarray:
        return peer.solve(update, {"node": ["u_pu"]})["node"]["u_pu"]

    difference_pu = float(np.abs(ours() - theirs()).max())  # also warms both up
    if not difference_pu < _AGREEMENT_PU:
        raise SystemExit(f"{case}: the voltages differ by {difference_pu:.1e} pu")
    our_s, peer_s = np.median([(seconds_of(ours), seconds_of(theirs)) for _ in range(repeats)], axis=0)
    flows, ratio = len(p_kw), peer_s / our_s
    speeds = f"{flows / our_s:,.0f}", f"{flows / peer_s:,.0f}", f"{ratio:.1f}×"
    return ratio, (case, f"{flows:,}", *speeds, f"{difference_pu:.0e}", verdict(ratio >= LEAST_RATIO))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="dgjax.power_flow beside power-grid-model's batch mode")
    parser.add_argument("cases", nargs="*", default=CASES[:1] if SMOKE else CASES, metavar="CASE")
    parser.add_argument("--repeats", type=int, default=1 if SMOKE else 3)
    options = parser.parse_args()
    ratios, rows = zip(*(compare(case, options.repeats) for case in options.cases), strict=True)
    speeds = "dgjax, flows/s", "power-grid-model, flows/s", "Ratio"
    table("power_flow", ("Case", "Flows", *speeds, "Largest difference, pu", "Target"), rows)
    figure("power_flow_ratios", f"{min(ratios):.0f} to {max(ratios):.0f}")
