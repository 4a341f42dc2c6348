"""The buses and elements of the circuit in OpenDSS's engine, as plain data."""

from typing import Any

_SERIES = ("line", "reactor", "capacitor")


def kind_of(name: str) -> str:
    return name.partition(".")[0].lower()


def bus_record(dss: Any, index: int) -> dict[str, Any]:
    dss.Circuit.SetActiveBusi(index)
    bus = dss.Bus
    place = [bus.X(), bus.Y()] if bus.Coorddefined() else [None, None]
    return {"name": bus.Name(), "kv_ln": bus.kVBase(), "nodes": bus.Nodes(), "volts": bus.Voltages(), "place": place}


def element_record(dss: Any, name: str) -> dict[str, Any]:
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
    return record | _properties(dss, kind, name.partition(".")[2])


def _properties(dss: Any, kind: str, name: str) -> dict[str, Any]:
    def values(*names: str) -> dict[str, float]:
        return {key: float(dss.Properties.Value(key)) for key in names}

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
        return {"windings": windings} | values("xhl", "xht", "xlt", "%noloadloss", "%imag", "normhkva")
    if kind == "line":
        dss.Lines.Name(name)
        return {"amps": dss.Lines.NormAmps(), "switch": dss.Lines.IsSwitch()}
    if kind == "capacitor":
        dss.Capacitors.Name(name)
        return {"amps": dss.CktElement.NormalAmps(), "states": dss.Capacitors.States()}
    if kind == "reactor":
        return {"amps": dss.CktElement.NormalAmps()}
    return values(*{"generator": ["model"], "vsource": ["r1", "x1", "basekv"]}.get(kind, []))


def add_admittances(dss: Any, elements: list[dict[str, Any]]) -> None:
    """An open element has no admittance matrix, so everything is closed first. That spoils the solution."""
    wanted = [e for e in elements if e["kind"] in (*_SERIES, "transformer") and len(set(e["buses"])) > 1]
    for record in wanted:
        dss.Circuit.SetActiveElement(record["name"])
        if not record["enabled"]:
            dss.CktElement.Enabled(True)
        for terminal, count in enumerate(record["open"], start=1):
            if count:
                dss.CktElement.Close(terminal, 0)
    dss.Solution.BuildYMatrix(2, True)
    for record in wanted:
        dss.Circuit.SetActiveElement(record["name"])
        record["nodes"] = dss.CktElement.NodeOrder()
        record["admittance"] = dss.CktElement.YPrim() if record["kind"] in _SERIES else []
