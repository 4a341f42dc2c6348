"""The controllers of the circuit in OpenDSS's engine, as plain data. Settings stay text, under their names there."""

from typing import Any

from dgjax.formats.opendss.circuit_records import kind_of

_KINDS = ("regcontrol", "capcontrol", "invcontrol")
_CURVES = ("vvc_curve1", "voltwatt_curve")
_UNREAD = ("cmatrix", "like")  # the first is printed from memory that was never set


def settings_of(dss: Any, name: str) -> dict[str, str]:
    dss.Circuit.SetActiveElement(name)
    keys = [key.lower() for key in dss.CktElement.AllPropertyNames()]
    return {key: dss.Properties.Value(key).lower() for key in keys if key not in _UNREAD}


def control_records(dss: Any) -> list[dict[str, Any]]:
    records = []
    for name in dss.Circuit.AllElementNames():
        if (kind := kind_of(name)) in _KINDS:
            record: dict[str, Any] = {"name": name, "kind": kind, "settings": settings_of(dss, name)}
            if dss.CktElement.Enabled():
                records.append(record | _controlled(dss, kind, record["settings"]))
    return records


def _controlled(dss: Any, kind: str, settings: dict[str, str]) -> dict[str, Any]:
    if kind == "regcontrol" and settings["transformer"] in dss.Transformers.AllNames():
        transformer = dss.Transformers
        transformer.Name(settings["transformer"])
        transformer.Wdg(int(settings["tapwinding"]))
        return {"taps": [transformer.MinTap(), transformer.MaxTap(), transformer.NumTaps()]}
    if kind == "capcontrol":
        dss.Capacitors.Name(settings["capacitor"])
        return {"is_delta": dss.Capacitors.IsDelta(), "kvar": dss.Capacitors.kvar()}
    if kind == "invcontrol":
        names = [name.strip() for name in settings["derlist"].strip("[]").split(",") if name.strip()]
        curves = {key: _points(dss, settings[key]) for key in _CURVES if settings[key]}
        return {"curves": curves, "inverters": {name: _inverter(dss, name) for name in names}}
    return {}


def _points(dss: Any, name: str) -> list[list[float]]:
    dss.XYCurves.Name(name)
    return [list(point) for point in zip(dss.XYCurves.XArray(), dss.XYCurves.YArray(), strict=True)]


def _inverter(dss: Any, name: str) -> dict[str, Any]:
    settings = settings_of(dss, name)
    names = [each.lower() for each in dss.CktElement.AllVariableNames()]
    return {"settings": settings, "state": dict(zip(names, dss.CktElement.AllVariableValues(), strict=True))}


def add_capacitor_steps(dss: Any, records: list[dict[str, Any]]) -> None:
    """Each switched capacitor's admittance with 1, 2, ... steps in service. That spoils the solution."""
    counts = {}
    for record in records:
        if record["kind"] == "capcontrol":
            dss.Capacitors.Name(record["settings"]["capacitor"])
            record["primitives"] = []
            counts[record["name"]] = dss.Capacitors.NumSteps() * dss.CktElement.Enabled()
    for steps in range(1, max(counts.values(), default=0) + 1):
        switched = [record for record in records if counts.get(record["name"], 0) >= steps]
        for record in switched:
            states = " ".join("01"[k < steps] for k in range(counts[record["name"]]))
            dss.Circuit.SetActiveElement(f"capacitor.{record['settings']['capacitor']}")
            dss.Properties.Value("states", f"[{states}]")
        dss.Solution.BuildYMatrix(2, True)
        for record in switched:
            dss.Circuit.SetActiveElement(f"capacitor.{record['settings']['capacitor']}")
            record["primitives"].append(dss.CktElement.YPrim())
