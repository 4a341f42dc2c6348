"""The buses and elements of the circuit in OpenDSS's engine, as plain data."""

import re
from typing import Any

HOLDS_VOLTAGE = 3  # a generator's model
_SERIES = ("line", "reactor", "capacitor")
_LINEAR = (*_SERIES, "transformer", "autotrans")
_INVERTERS = ("pvsystem", "storage")
_NAMEPLATE = ("kvas", "%rs", "xscarray", "normhkva", "emerghkva", "%noloadloss", "%imag", "ppm_antifloat")
# In the order of OpenDSS's numbers for them.
_KM = {"mi": 1.609344, "kft": 0.3048, "km": 1.0, "m": 1e-3, "ft": 3.048e-4, "in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}


def kind_of(name: str) -> str:
    return name.partition(".")[0].lower()


def bus_record(dss: Any, index: int) -> dict[str, Any]:
    dss.Circuit.SetActiveBusi(index)
    bus = dss.Bus
    place = [bus.X(), bus.Y()] if bus.Coorddefined() else [None, None]
    return {"name": bus.Name(), "kv_ln": bus.kVBase(), "nodes": bus.Nodes(), "volts": bus.Voltages(), "place": place}


def element_record(dss: Any, name: str, stated_unit: str = "") -> dict[str, Any]:
    dss.Circuit.SetActiveElement(name)
    element, kind = dss.CktElement, kind_of(name)
    terminals, phases = range(1, element.NumTerminals() + 1), range(1, element.NumPhases() + 1)
    record = {
        "name": name,
        "kind": kind,
        "enabled": element.Enabled(),
        "buses": [bus.partition(".")[0].lower() for bus in element.BusNames()],
        "phases": len(phases),
        "open": [sum(element.IsOpen(terminal, phase) for phase in phases) for terminal in terminals],
    }
    if record["enabled"]:
        record |= {"nodes": element.NodeOrder(), "powers": element.Powers()}
    if kind in _LINEAR:
        conductors = range(1, element.NumConductors() + 1)
        record["is_open"] = [element.IsOpen(terminal, conductor) for terminal in terminals for conductor in conductors]
    elif record["enabled"]:
        record["currents"] = element.Currents()
    if kind == "vsource" and record["enabled"]:
        record["primitive"] = element.YPrim()
    record |= _properties(dss, kind, name.partition(".")[2])
    return record | {"length_km": _length_km(dss, stated_unit)} if kind == "line" else record


def _properties(dss: Any, kind: str, name: str) -> dict[str, Any]:
    def values(*names: str) -> dict[str, float]:
        return {key: float(dss.Properties.Value(key)) for key in names}

    def is_set(key: str) -> bool:
        return bool(dss.Properties.Value(key).lower().startswith(("y", "t")))

    if kind == "load":
        load = dss.Loads
        load.Name(name)
        multiplier = dss.Solution.LoadMult() if load.Status() == 0 else 1.0
        return {
            **{
                "kw": load.kW() * multiplier,
                "kvar": load.kvar() * multiplier,
                "kv": load.kV(),
                "delta": load.IsDelta(),
            },
            **{"model": int(load.Model()), "zipv": load.ZipV(), "exponents": [load.CVRwatts(), load.CVRvars()]},
            "stated_kva": [load.kW(), load.kvar()],
            "multiplier": multiplier,
            "v_low": float(dss.Properties.Value("vlowpu")),
            "v_min_pu": load.VminNorm(),
            "band": [load.Vminpu(), load.Vmaxpu()],
        }
    if kind == "transformer":
        transformer, windings = dss.Transformers, []
        transformer.Name(name)
        for winding in range(transformer.NumWindings()):
            transformer.Wdg(winding + 1)
            tap = transformer.Tap()
            windings.append({"kv": transformer.kV() * tap, "tap": tap, "kva": transformer.kVA(), "r": transformer.R()})
            windings[-1] |= {"rated_kv": transformer.kV(), "delta": transformer.IsDelta()}
        leads = dss.Properties.Value("leadlag").lower() in ("lead", "euro")
        return {"windings": windings, "leads": leads} | values("xhl", "xht", "xlt", "%noloadloss", "%imag", "normhkva")
    if kind == "autotrans":
        listed = (_listed(dss, key) for key in ("kvs", "kvas", "conns"))
        rows = zip(*listed, strict=True)
        windings = [{"rated_kv": float(kv), "kva": float(kva), "delta": conn == "delta"} for kv, kva, conn in rows]
        return {"windings": windings} | values("normhkva")
    if kind in ("generator", "indmach012", *_INVERTERS):
        found: dict[str, Any] = values("kv") | {"delta": dss.Properties.Value("conn").lower() in ("delta", "ll")}
        if kind == "indmach012":
            return found
        if kind == "generator":
            found |= {"v_pu": values("vpu")["vpu"], "kvar_limits": list(values("minkvar", "maxkvar").values())}
        return found | {
            "model": int(dss.Properties.Value("model")),
            "band": list(values("vminpu", "vmaxpu").values()),
            "balanced": is_set("balanced"),
            "limited": kind in _INVERTERS and is_set("limitcurrent"),
        }
    if kind == "line":
        dss.Lines.Name(name)
        return {"amps": dss.Lines.NormAmps(), "switch": dss.Lines.IsSwitch()}
    if kind == "capacitor":
        dss.Capacitors.Name(name)
        return {"amps": dss.CktElement.NormalAmps(), "states": dss.Capacitors.States()}
    if kind == "reactor":
        return {"amps": dss.CktElement.NormalAmps()}
    return values("r1", "x1", "basekv", "pu") if kind == "vsource" else {}


def _length_km(dss: Any, stated_unit: str) -> float | None:
    """A line that names no unit has its code's. If that names none either, the length is only a factor."""
    length, unit, code = dss.Lines.Length(), int(dss.Lines.Units()), dss.Lines.LineCode()
    # OpenDSS forgets a unit that the impedance follows. It tells units apart by two letters.
    unit = unit or {name[:2]: k for k, name in enumerate(_KM, start=1)}.get(
        stated_unit.lower()[:2].replace("me", "m"), 0
    )
    if code and not unit:
        dss.LineCodes.Name(code)
        unit = int(dss.LineCodes.Units())
    return float(length * [*_KM.values()][unit - 1]) if unit and length >= 0 and not dss.Lines.IsSwitch() else None


def add_admittances(dss: Any, elements: list[dict[str, Any]]) -> None:
    """An open element has no admittance matrix, so everything is closed first. That spoils the solution."""
    wanted = [e for e in elements if e["kind"] in _LINEAR and (e["enabled"] or len(set(e["buses"])) > 1)]
    for record in wanted:
        dss.Circuit.SetActiveElement(record["name"])
        if not record["enabled"]:
            dss.CktElement.Enabled(True)
        conductors = len(record["is_open"]) // len(record["buses"])
        for place in (place for place, is_open in enumerate(record["is_open"]) if is_open):
            dss.CktElement.Close(place // conductors + 1, place % conductors + 1)
    dss.Solution.BuildYMatrix(2, True)
    shunts, more = set(), dss.PDElements.First()
    while more:
        shunts |= {dss.PDElements.Name().lower()} if dss.PDElements.IsShunt() else set()
        more = dss.PDElements.Next()
    for record in wanted:
        dss.Circuit.SetActiveElement(record["name"])
        record |= {"nodes": dss.CktElement.NodeOrder(), "primitive": dss.CktElement.YPrim()}
        record["is_shunt"] = record["name"].lower() in shunts
    _add_cores(dss, [record for record in wanted if "windings" in record])


def _add_cores(dss: Any, wound: list[dict[str, Any]]) -> None:
    """What is left of a transformer's admittance without its leakage, found by doubling that."""
    for record in wound:
        dss.Circuit.SetActiveElement(record["name"])
        record["nameplate"] = own = {key: list(map(float, _listed(dss, key))) for key in _NAMEPLATE}
        for key in ("xscarray", "%rs"):
            dss.Text.Command(f"more {key}=[{' '.join(repr(2 * value) for value in own[key])}]")
    dss.Solution.BuildYMatrix(2, True)
    for record in wound:
        dss.Circuit.SetActiveElement(record["name"])
        pairs = zip(dss.CktElement.YPrim(), record["primitive"], strict=True)
        record["shunt"] = [left if abs(left := 2 * new - old) > 1e-13 * abs(old) else 0 for new, old in pairs]


def _listed(dss: Any, key: str) -> list[str]:
    return re.findall(r"[^][,\s]+", dss.Properties.Value(key))
