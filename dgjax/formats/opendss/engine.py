"""Runs OpenDSS on a script and writes down the solved circuit as JSON.

This is a program of its own, started in an empty folder: the engine is native code that can crash on a damaged
file, and it writes wherever it runs. Usage: python -m dgjax.formats.opendss.engine SCRIPT OUTPUT [ENCODING]
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

from dgjax.errors import InputError
from dgjax.feeder.validate import check_size
from dgjax.formats.opendss.circuit_records import (
    HOLDS_VOLTAGE,
    add_admittances,
    bus_record,
    element_record,
    kind_of,
)
from dgjax.formats.opendss.control_records import add_capacitor_steps, control_records
from dgjax.formats.opendss.script import Script
from dgjax.formats.opendss.stated import Stated

_CONTROLS = {
    *("regcontrol", "capcontrol", "swtcontrol", "relay", "recloser", "fuse"),
    *("invcontrol", "expcontrol", "storagecontroller", "gendispatcher"),
}
_ADMITTANCE = 2  # the solution's load model
_CONTROLS_OFF = -1
_PASSIVE = {*_CONTROLS, "monitor", "energymeter", "sensor"}


def main(script_path: str, output: str, encoding: str | None = None, describe: Any = None) -> None:
    sys.modules["pandas"] = None  # type: ignore[assignment]  # optional there, and slow to import
    from opendssdirect import DSSException, dss

    try:
        document = (describe or _solved_circuit)(dss, Path(script_path), encoding)
    except InputError as error:
        document = {"error": [error.cause, str(error.file or ""), error.place]}
    except DSSException as error:
        document = {"error": [_complaint(error), "", None]}
    Path(output).write_text(json.dumps(document), encoding="utf-8")


def _complaint(error: Exception) -> str:
    return "OpenDSS says: " + " ".join(str(error.args[-1]).split())[:300]


def run_script(dss: Any, path: Path, encoding: str | None, scratch: Path) -> tuple[Script, Stated]:
    """Build the circuit in the engine, and solve one snapshot."""
    from opendssdirect import DSSException

    for permission in (dss.Basic.AllowChangeDir, dss.Basic.AllowEditor, dss.Basic.AllowDOScmd, dss.Basic.AllowForms):
        permission(False)
    executive = dss.Executive
    script = Script(
        [executive.Command(k + 1).lower() for k in range(executive.NumCommands())],
        [executive.Option(k + 1).lower() for k in range(executive.NumOptions())],
        encoding,
        scratch=scratch,
    )
    script.follow(path)
    stated = Stated(dss)
    for command in script.commands:
        try:
            stated.run(command.text)
        except DSSException as error:
            if not command.text.startswith(("buscoords", "latlongcoords")):
                raise InputError(_complaint(error), file=command.file, place=f"line {command.line}") from None
            script.missing.append(Path(command.text.rstrip('"')).name)
    if not dss.Basic.NumCircuits():
        raise InputError("defines no circuit. Name the master file, which has the line 'New Circuit...'.")
    _solve(dss)
    return script, stated


def _solved_circuit(dss: Any, path: Path, encoding: str | None) -> dict[str, Any]:
    script, stated = run_script(dss, path, encoding, Path.cwd())
    check_size(dss.Circuit.NumBuses(), 0)
    bases_added = _complete_bases(dss)
    document = {
        "skipped": list(script.skipped),
        "missing": script.missing,
        "bases_added": bases_added,
        "stated": stated.objects,
        "unmatched": stated.unmatched,
        "cleared": stated.cleared,
        "options": stated.options,
        "tolerance": dss.Solution.Convergence(),
        "most_iterations": [dss.Solution.MaxIterations(), dss.Solution.MaxControlIterations()],
        "hertz": dss.Solution.Frequency(),
        "year": dss.Solution.Year(),
        "controls": sorted(_CONTROLS & set(map(kind_of, dss.Circuit.AllElementNames()))),
        "regulated": [f"Transformer.{control.Transformer().lower()}" for control in dss.RegControls],
        "controllers": [name for name in dss.Circuit.AllElementNames() if _is_controller(dss, name)],
        "control_records": control_records(dss),
        "controls_off": dss.Solution.ControlMode() == _CONTROLS_OFF,
        "loads_as_admittances": dss.Solution.LoadModel() == _ADMITTANCE,
        "loss_kw": dss.Circuit.Losses()[0] / 1e3,
        "buses": [bus_record(dss, k) for k in range(dss.Circuit.NumBuses())],
        "elements": [
            element_record(dss, name, stated.objects.get(name, {}).get("units", ""))
            for name in dss.Circuit.AllElementNames()
            if kind_of(name) not in _PASSIVE
        ],
    }
    add_admittances(dss, document["elements"])
    add_capacitor_steps(dss, document["control_records"])
    return document


def _is_controller(dss: Any, name: str) -> bool:
    return kind_of(name) in _CONTROLS and dss.Circuit.SetActiveElement(name) >= 0 and dss.CktElement.Enabled()


def _solve(dss: Any) -> None:
    dss.Text.Command("get cktmodel")
    if dss.Text.Result().lower().startswith("p"):
        raise InputError("is a positive-sequence model (CktModel), and dgjax reads multiphase ones")
    is_slow = any(generator.Model() == HOLDS_VOLTAGE for generator in dss.Generators)  # they creep to their kvar
    dss.Solution.MaxIterations(max(dss.Solution.MaxIterations(), 5000 if is_slow else 200))
    dss.Solution.MaxControlIterations(max(dss.Solution.MaxControlIterations(), 100))
    for tolerance in (dss.Solution.Convergence(), 1e-8, 1e-6):
        dss.Solution.Convergence(tolerance)
        dss.Text.Command("solve")
        if dss.Solution.Converged() and tolerance <= 1e-6:
            return
    load_kw = sum(load.kW() for load in dss.Loads)
    raise InputError(
        f"OpenDSS's own power flow does not converge. The total load is {load_kw:,.6g} kW: check the units."
    )


def _complete_bases(dss: Any) -> bool:
    """Give each bus a voltage base from the equipment's ratings, if the script left any without a fitting one."""
    if not _misfits(dss):
        return False
    bases = {source.BasekV() for source in dss.Vsources}
    for transformer in dss.Transformers:
        phases, nodes = dss.CktElement.NumPhases(), dss.CktElement.NodeOrder()
        for winding in range(transformer.NumWindings()):
            transformer.Wdg(winding + 1)
            to_neutral = phases == 1 and not set(nodes[2 * winding : 2 * winding + 2]) <= {1, 2, 3}
            kv = transformer.kV() * (math.sqrt(3) if to_neutral else 1)
            bases |= {kv} if all(abs(kv / base - 1) > 0.02 for base in bases) else set()
    dss.Settings.VoltageBases(sorted(bases))
    dss.Text.Command("calcvoltagebases")
    _solve(dss)
    for name, volts in _misfits(dss).items():  # OpenDSS goes by one node at no load, which floats on a delta
        kv = min(bases, key=lambda base: abs(math.log(base * 1e3 / math.sqrt(3) / volts)))
        dss.Text.Command(f'setkvbase bus="{name}" kvll={kv}')
    return True


def _misfits(dss: Any) -> dict[str, float]:
    """The highest voltage of each supplied bus that is far from its base."""
    buses = [bus_record(dss, k) for k in range(dss.Circuit.NumBuses())]
    levels = [(bus, max(map(math.hypot, bus["volts"][::2], bus["volts"][1::2]), default=0)) for bus in buses]
    return {
        bus["name"]: volts
        for bus, volts in levels
        if volts >= 1 and not 600 * bus["kv_ln"] < volts < 1400 * bus["kv_ln"]
    }


if __name__ == "__main__":
    main(*sys.argv[1:])
