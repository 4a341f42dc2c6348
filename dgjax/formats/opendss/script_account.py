"""Accounts for all that a script states: it is used, has no bearing, or is set aside with a note.

OpenDSS builds and solves the circuit, so a property is used if it shapes an admittance or the solved snapshot.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from dgjax.errors import some_of

_HELD = "These controls are not run again, so what they set stays as solved"
_RUNNING = "These keep the output that they have in the solution, unless a profile or a control moves it"
_PROTECTION = "These do not trip in a study, and their settings are not limits"
_CLASS_NOTES = {
    **dict.fromkeys(("regcontrol", "capcontrol", "swtcontrol", "invcontrol", "expcontrol"), _HELD),
    **dict.fromkeys(("storagecontroller", "gendispatcher"), _HELD),
    **dict.fromkeys(("generator", "pvsystem", "storage", "indmach012"), _RUNNING),
    **dict.fromkeys(("relay", "recloser", "fuse"), _PROTECTION),
}
# Meters, and data that act only through the elements that name them.
_PASSIVE_CLASSES = {
    *("monitor", "energymeter", "sensor", "loadshape", "tshape", "priceshape", "growthshape", "xycurve"),
    *("tcc_curve", "spectrum", "dynamicexp"),
}
_NETWORK_CLASSES = {
    *("vsource", "line", "transformer", "autotrans", "reactor", "capacitor", "load"),
    *("linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata", "xfmrcode"),
}

_USED = {
    *("like", "enabled", "basefreq", "phases", "bus1", "bus2", "conn", "kv", "kw", "kvar", "kva", "pf", "model"),
    *("normamps", "basekv", "pu", "angle", "frequency", "mvasc3", "mvasc1", "x1r1", "x0r0", "isc3", "isc1", "r1"),
    *("x1", "r0", "x0", "z1", "z0", "z2", "puz1", "puz0", "puz2", "basemva", "linecode", "length", "c1", "c0", "b1"),
    *("b0", "rmatrix", "xmatrix", "cmatrix", "switch", "rg", "xg", "rho", "geometry", "units", "spacing", "wires"),
    *("earthmodel", "cncables", "tscables", "nphases", "kron", "neutral", "nconds", "cond", "wire", "x", "h"),
    *("reduce", "cncable", "tscable", "conductors", "rdc", "rac", "runits", "gmrac", "gmrunits", "radius", "radunits"),
    *("diam", "capradius", "k", "diastrand", "gmrstrand", "rstrand", "epsr", "inslayer", "diains", "diacable"),
    *("diashield", "tapelayer", "tapelap", "windings", "wdg", "bus", "tap", "%r", "rneut", "xneut", "buses", "conns"),
    *("kvs", "kvas", "taps", "xhl", "xht", "xlt", "xscarray", "%loadloss", "%noloadloss", "normhkva", "maxtap"),
    *("mintap", "numtaps", "%imag", "ppm_antifloat", "%rs", "xfmrcode", "x12", "x13", "x23", "leadlag", "parallel"),
    *("r", "rp", "z", "lmh", "cuf", "xl", "harm", "numsteps", "states", "vminpu", "vmaxpu", "vlowpu", "vminnorm"),
    *("xfkva", "allocationfactor", "cvrwatts", "cvrvars", "kwh", "kwhdays", "cfactor", "zipv", "status"),
    *("xhx", "xxt"),
}
# For reliability, harmonics, thermal ageing, random loads and reports.
_NO_BEARING = {
    *("faultrate", "pctperm", "repair", "numcust", "relweight", "spectrum", "scantype", "%seriesrl", "puxharm"),
    *("xrharm", "xrconst", "rcurve", "lcurve", "rdcohms", "core", "thermal", "n", "m", "flrise", "hsrise", "%mean"),
    *("%stddev", "class", "sub", "subname", "bank", "linetype", "wdgcurrents"),
}
_SHAPES = "Load shapes are not followed, as a study's periods scale the loads"
_NORMAL_ONLY = "Only normal ratings and limits hold, not emergency or seasonal ones"
_PROPERTY_NOTES = {
    **dict.fromkeys(("yearly", "daily", "duty", "tyearly", "tdaily", "tduty", "cvrcurve"), _SHAPES),
    **dict.fromkeys(("emergamps", "emerghkva", "vminemerg", "ratings", "seasons"), _NORMAL_ONLY),
    "growth": "Growth shapes count only for the year that the script sets",
}
_UNKNOWN = "dgjax does not use these, beyond their part in OpenDSS's solution"
_MULTIPLIERS = {"loadmult": 1.0, "genmult": 1.0, "year": 0.0}


def account_for(document: dict[str, Any], balanced: bool) -> list[str]:
    """A note for each kind of thing that is set aside."""
    passed = {element["name"] for element in document["elements"] if not element["enabled"]}
    # By phase these are followed, or else named in a warning.
    passed |= set() if balanced else {record["name"] for record in document["control_records"]}
    found: defaultdict[str, defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, properties in document["stated"].items():
        for reason, what in () if name in passed else _set_aside(name.partition(".")[0].lower(), properties):
            found[reason][what].append(name)
    notes = [
        f"{reason}: {'; '.join(what + some_of(names, 3) for what, names in cases.items())}."
        for reason, cases in found.items()
    ]
    if document["unmatched"]:
        notes.append(f"As in OpenDSS, commands on what is not defined do nothing: {some_of(document['unmatched'])}.")
    if document["cleared"]:
        notes.append("The script clears an earlier circuit, and only the last is read.")
    options = document["options"]
    if applied := [f"{key}={options[key]}" for key, plain in _MULTIPLIERS.items() if _differs(options.get(key), plain)]:
        notes.append(f"The loads and generation are as the script scales them: {', '.join(applied)}.")
    return notes


def _differs(text: str | None, number: float) -> bool:
    try:
        return text is not None and float(text) != number
    except ValueError:  # such as arithmetic in brackets
        return True


def _set_aside(kind: str, properties: dict[str, str]) -> Iterator[tuple[str, str]]:
    if kind in _PASSIVE_CLASSES:
        return
    if kind not in _NETWORK_CLASSES:
        yield _CLASS_NOTES.get(kind, _UNKNOWN), ""
    for key, value in properties.items():
        if key in _PROPERTY_NOTES:
            yield _PROPERTY_NOTES[key], f"{key} of "
        elif (kind, key) == ("load", "status") and not value.lower().startswith("v"):
            yield "A study's load factors scale fixed and exempt loads too", ""
        elif (kind, key) == ("transformer", "normamps"):
            yield "A transformer's rating is its NormHkVA, as in OpenDSS, and these are not used", f"{key} of "
        elif kind in _NETWORK_CLASSES and key not in _USED and key not in _NO_BEARING:
            yield _UNKNOWN, f"{key} of "
