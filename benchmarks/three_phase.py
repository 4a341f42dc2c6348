"""`dgjax.power_flow` by phase beside OpenDSS's own time-series loop, for one core.

    python benchmarks/three_phase.py [MASTER.dss ...] [--repeats N] [--controls run|frozen]

Both solve the same hours to 1e-8 pu: with controls frozen where OpenDSS settles them, and then with them running. Each
load follows a day's curve from 0.4 to 1 of its power, times its own noise of ±20%. OpenDSS runs one `Solve` in yearly
mode, with its meters and monitors off, and starts each hour from the last. dgjax starts each from the base case, and
returns every node's voltage and the loss. The two take turns, and each figure is the least processor time, summed over
threads.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import SMOKE, figure, table, verdict
from opendssdirect import dss

import dgjax
from dgjax.formats.opendss.engine import run_script

SHARED = Path(__file__).resolve().parents[2] / "shared" / "feeders" / "opendss"
CIRCUITS = {  # with the least ratio that each should reach
    "13Bus/IEEE13Nodeckt.dss": 10,
    "34Bus/ieee34Mod1.dss": 10,
    "37Bus/ieee37.dss": 10,
    "123Bus/IEEE123Master.dss": 10,
    "LVTestCase/Master.dss": 5,
    "ckt5/Master_ckt5.dss": 5,
    "8500-Node/Master-unbal.dss": 5,
}
CONTROLLED = {"13Bus": None, "34Bus": None, "37Bus": None, "123Bus": 5, "ckt5": None, "8500-Node": None}
_NODE_HOURS, _FEWEST_HOURS = 2**12 if SMOKE else 2**20, 192
_AGREEMENT_PU = 1e-5


def processor_seconds(run: Callable[[], object]) -> float:
    began = time.process_time()
    run()
    return time.process_time() - began


def hourly_factors(hours: int, loads: int) -> np.ndarray:
    day = 0.7 - 0.3 * np.cos(2 * np.pi * np.arange(1, hours + 1) / 24)
    return day[:, None] * np.random.default_rng(0).uniform(0.8, 1.2, (hours, loads))


def prepare_opendss(path: Path, names: tuple[str, ...], factors: np.ndarray, controls: str) -> None:
    with TemporaryDirectory() as scratch:
        run_script(dss, path, None, Path(scratch))
    for name, shape in zip(names, factors.T, strict=True):
        dss.Text.Command(f"New Loadshape.timed_{name} npts={len(shape)} interval=1")
        dss.LoadShape.PMult(shape.copy())
        dss.Text.Command(f"Edit Load.{name} yearly=timed_{name} status=variable")
    for kind in ("Monitor", "EnergyMeter"):
        dss.Text.Command(f"BatchEdit {kind}..* enabled=no")
    dss.Text.Command(f"Set Mode=yearly StepSize=1h Number={len(factors)} Tolerance=1e-8 MaxControlIter=100")
    dss.Text.Command(f"Set ControlMode={'static' if controls == 'run' else 'off'} MaxIterations=200")


def volts_in_last_hour(feeder, flows) -> np.ndarray:
    """OpenDSS's. It came by another way to its own positions, so it is given ours, and must leave them."""
    if feeder.circuit.controls.run:
        for name, tap in zip(feeder.regulators, flows.taps[-1], strict=True):
            dss.RegControls.Name(name)
            dss.RegControls.TapNumber(round(tap))
        steps = flows.positions.capacitor_steps[-1]
        for name, count in zip(feeder.control_names.switched_capacitors, steps, strict=True):
            dss.Capacitors.Name(name)
            dss.Capacitors.Close() if count else dss.Capacitors.Open()
        dss.Solution.SolveSnap()
    volts = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusVMag(), strict=True))
    return np.array([volts[node] for node in feeder.nodes])


def compare(path: Path, repeats: int, controls: str) -> tuple[int, float, float, float]:
    """The nodes, each one's seconds for a flow, and their largest difference in the last hour."""
    feeder = dgjax.load_feeder(path, controls=controls)
    hours = max(_FEWEST_HOURS, _NODE_HOURS // len(feeder.nodes) // _FEWEST_HOURS * _FEWEST_HOURS)
    factors = hourly_factors(hours, len(feeder.load_names))
    prepare_opendss(path, feeder.load_names, factors, controls)

    def ours():
        return dgjax.power_flow(feeder, load_scale=factors, device="cpu")

    def theirs() -> None:
        dss.Text.Command("Set Hour=0")
        dss.Solution.Solve()

    flows = ours()
    our_s, their_s = np.min([(processor_seconds(ours), processor_seconds(theirs)) for _ in range(repeats)], axis=0)
    difference_pu = np.abs(flows.v_node_pu[-1] - volts_in_last_hour(feeder, flows) / feeder.circuit.base_v).max()
    if not (flows.converged.all() and difference_pu < _AGREEMENT_PU):
        raise SystemExit(
            f"{path}: {(~flows.converged).sum()} flows diverge, and voltages differ by {difference_pu:.1e}"
        )
    return len(feeder.nodes), our_s / hours, their_s / hours, difference_pu


def main() -> None:
    parser = argparse.ArgumentParser(description="dgjax.power_flow beside OpenDSS's time-series loop")
    parser.add_argument("circuits", nargs="*", type=Path, metavar="MASTER.dss", help="default: the public test feeders")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--controls", choices=("frozen", "run"), help="default: both")
    arguments = parser.parse_args()
    public = {(SHARED / name).resolve(): least for name, least in CIRCUITS.items()}
    paths = [path.resolve() for path in arguments.circuits] or list(public)[: 1 if SMOKE else None]
    header = "Circuit", "Nodes", "dgjax, flows/s", "OpenDSS, flows/s", "Ratio", "Largest difference, pu"
    header += "Aim", "Target"

    def rows(controls: str, targets: dict[Path, int | None]) -> tuple[list[tuple[str, ...]], str]:
        found, ratios = [], []
        for path, least in targets.items():
            nodes, our_s, their_s, difference_pu = compare(path, arguments.repeats, controls)
            ratios.append(ratio := their_s / our_s)
            speeds = f"{1 / our_s:,.0f}", f"{1 / their_s:,.0f}", f"{ratio:.1f}×", f"{difference_pu:.0e}"
            judged = (f"{least}×", verdict(ratio >= least)) if least else ("", "")
            found.append((path.parent.name, f"{nodes:,}", *speeds, *judged))
        return found, f"{min(ratios):.0f} to {max(ratios):.0f}"

    if arguments.controls != "run":
        frozen, span = rows("frozen", {path: public.get(path) for path in paths})
        table("three_phase", header, frozen)
        figure("three_phase_ratios", span)
    if arguments.controls != "frozen":
        moving = [path for path in paths if path not in public or path.parent.name in CONTROLLED]
        running, span = rows("run", {path: CONTROLLED.get(path.parent.name) for path in moving})
        table("controls", header, running)
        figure("controls_ratios", span)


if __name__ == "__main__":
    main()
