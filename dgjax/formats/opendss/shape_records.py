"""Writes down the shapes of a circuit's loads and generators. Like `engine`, it is a program of its own.

Usage: python -m dgjax.formats.opendss.shape_records SCRIPT OUTPUT [ENCODING]
"""

import sys
from pathlib import Path
from typing import Any

from dgjax.formats.opendss.circuit_records import kind_of
from dgjax.formats.opendss.engine import main, run_script

_PLANT = ("kw", "kvar", "status", "model")
_SOLAR = (
    *("irradiance", "pmpp", "%pmpp", "temperature", "pf", "kvar", "kva", "%cutin", "%cutout", "kvarmax", "kvarmaxabs"),
    *("effcurve", "p-tcurve", "tyearly", "tdaily", "varfollowinverter", "wattpriority", "pfpriority"),
)
_PROPERTIES = {"load": (*_PLANT, "pf"), "generator": _PLANT, "pvsystem": _SOLAR}
_OTHERS = ("storage", "indmach012", "vsource")
_SETS_KVAR = ("pf", "kvar")


def _shapes(dss: Any, path: Path, encoding: str | None) -> dict[str, Any]:
    _, stated = run_script(dss, path, encoding, Path.cwd())
    elements = []
    for name in dss.Circuit.AllElementNames():
        dss.Circuit.SetActiveElement(name)
        element, kind = dss.CktElement, kind_of(name)
        if kind in (*_PROPERTIES, *_OTHERS) and element.Enabled():
            phases, powers = element.NumPhases(), element.Powers()
            record = {key: dss.Properties.Value(key) for key in ("yearly", "daily", *_PROPERTIES.get(kind, ()))}
            record |= {"name": name, "kind": kind, "bus": element.BusNames()[0].partition(".")[0].lower()}
            record |= {"legs": phases, "drawn": [sum(powers[::2]), sum(powers[1::2])]}
            record["stated"] = {key: value for key, value in stated.objects.get(name, {}).items() if key in _SETS_KVAR}
            elements += [record] * (not all(element.IsOpen(1, phase + 1) for phase in range(phases)))
    return {
        "elements": elements,
        "load_factor": dss.Solution.LoadMult(),
        "generation_factor": dss.Solution.GenMult(),
        "shapes": {shape.Name(): _load_shape(shape) for shape in dss.LoadShape},
        "temperatures": _temperatures(dss),
        "curves": {curve.Name(): [curve.XArray(), curve.YArray()] for curve in dss.XYCurves},
    }


def _load_shape(shape: Any) -> dict[str, Any]:
    points, seconds = shape.Npts(), shape.SInterval()
    active, reactive = shape.PMult(), shape.QMult()
    return {
        "seconds": seconds,
        "hours": [] if seconds else shape.TimeArray()[:points],
        "p": active[:points],
        "q": reactive[:points] if len(reactive) > 1 or any(reactive) else [],
        "is_actual": shape.UseActual(),
    }


def _temperatures(dss: Any) -> dict[str, Any]:
    def listed(key: str) -> list[float]:
        return [float(word) for word in dss.Properties.Value(key).strip("[]() ").replace(",", " ").split()]

    found = {}
    dss.Circuit.SetActiveClass("tshape")
    for name in dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ():
        dss.ActiveClass.Name(name)
        seconds = float(dss.Properties.Value("sinterval"))
        found[name] = {"seconds": seconds, "hours": [] if seconds else listed("hour"), "p": listed("temp")}
    return found


if __name__ == "__main__":
    main(*sys.argv[1:], describe=_shapes)  # type: ignore[misc]
