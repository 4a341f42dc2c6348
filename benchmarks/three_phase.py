"""`dgjax.power_flow` by phase beside OpenDSS's own time-series loop, for one core.

    python benchmarks/three_phase.py [MASTER.dss ...] [--repeats N]

Both solve the same hours to 1e-8 pu, with controls frozen where OpenDSS settles them. Each load follows a day's curve
from 0.4 to 1 of its power, times its own noise of ±20%. OpenDSS runs one `Solve` in yearly mode, with its meters and
monitors off, and starts each hour from the last. dgjax also returns every node's voltage and the loss for each hour.
The two take turns, and each figure is the least processor time, summed over threads.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import print_table
from opendssdirect import dss

import dgjax
from dgjax.formats.opendss.engine import run_script

SHARED = Path(__file__).parents[2] / "shared" / "feeders" / "opendss"
CIRCUITS = {  # with the least ratio that each should reach
    "13Bus/IEEE13Nodeckt.dss": 10,
    "34Bus/ieee34Mod1.dss": 10,
    "37Bus/ieee37.dss": 10,
    "123Bus/IEEE123Master.dss": 10,
    "LVTestCase/Master.dss": 5,
    "ckt5/Master_ckt5.dss": 5,
    "8500-Node/Master-unbal.dss": 5,
}
_NODE_HOURS, _FEWEST_HOURS = 2**20, 192
_AGREEMENT_PU = 1e-5


def processor_seconds(run: Callable[[], object]) -> float:
    began = time.process_time()
    run()
    return time.process_time() - began


def hourly_factors(hours: int, loads: int) -> np.ndarray:
    day = 0.7 - 0.3 * np.cos(2 * np.pi * np.arange(1, hours + 1) / 24)
    return day[:, None] * np.random.default_rng(0).uniform(0.8, 1.2, (hours, loads))


def prepare_opendss(path: Path, names: tuple[str, ...], factors: np.ndarray) -> None:
    with TemporaryDirectory() as scratch:
        run_script(dss, path, None, Path(scratch))
    for name, shape in zip(names, factors.T, strict=True):
        dss.Text.Command(f"New Loadshape.timed_{name} npts={len(shape)} interval=1")
        dss.LoadShape.PMult(shape.copy())
        dss.Text.Command(f"Edit Load.{name} yearly=timed_{name} status=variable")
    for kind in ("Monitor", "EnergyMeter"):
        dss.Text.Command(f"BatchEdit {kind}..* enabled=no")
    dss.Text.Command(f"Set Mode=yearly StepSize=1h Number={len(factors)} ControlMode=off Tolerance=1e-8")


def compare(path: Path, repeats: int) -> tuple[int, float, float, float]:
    """The nodes, each one's seconds for a flow, and their largest difference in the last hour."""
    feeder = dgjax.load_feeder(path)
    hours = max(_FEWEST_HOURS, _NODE_HOURS // len(feeder.nodes) // _FEWEST_HOURS * _FEWEST_HOURS)
    factors = hourly_factors(hours, len(feeder.load_names))
    prepare_opendss(path, feeder.load_names, factors)

    def ours():
        return dgjax.power_flow(feeder, load_scale=factors, device="cpu")

    def theirs() -> None:
        dss.Text.Command("Set Hour=0")
        dss.Solution.Solve()

    flows = ours()
    our_s, their_s = np.min([(processor_seconds(ours), processor_seconds(theirs)) for _ in range(repeats)], axis=0)
    volts = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusVMag(), strict=True))
    difference_pu = np.abs(flows.v_node_pu[-1] - [volts[node] for node in feeder.nodes] / feeder.circuit.base_v).max()
    if not (flows.converged.all() and difference_pu < _AGREEMENT_PU):
        raise SystemExit(
            f"{path}: {(~flows.converged).sum()} flows diverge, and voltages differ by {difference_pu:.1e}"
        )
    return len(feeder.nodes), our_s / hours, their_s / hours, difference_pu


def main() -> None:
    parser = argparse.ArgumentParser(description="dgjax.power_flow beside OpenDSS's time-series loop")
    parser.add_argument("circuits", nargs="*", type=Path, metavar="MASTER.dss", help="default: the public test feeders")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    targets, missed = {(SHARED / name).resolve(): least for name, least in CIRCUITS.items()}, []

    def row(path: Path) -> tuple[str, ...]:
        nodes, our_s, their_s, difference_pu = compare(path, arguments.repeats)
        missed.extend([path.parent.name] * int(their_s / our_s < targets.get(path, 0)))
        speeds = f"{1 / our_s:,.0f}", f"{1 / their_s:,.0f}", f"{their_s / our_s:.1f}×"
        return path.parent.name, f"{nodes:,}", *speeds, f"{difference_pu:.0e}"

    header = "Circuit", "Nodes", "dgjax, flows/s", "OpenDSS, flows/s", "Ratio", "Largest difference, pu"
    print_table(header, (row(path.resolve()) for path in arguments.circuits or targets))
    if missed:
        raise SystemExit(f"Below the target: {', '.join(missed)}")


if __name__ == "__main__":
    main()
