"""The reading options' descriptions, and how a message asks for one. Plain data, so `--help` imports nothing."""

import json
import re

DESCRIPTIONS = {
    "kv": "Nominal line-to-line voltage in kV, where the file does not state it.",
    "base_mva": "The base of per-unit values, in MVA.",
    "impedance_unit": "Unit of R and X where their headers give none: ohm, pu, ohm/km, ohm/mile, ohm/kft...",
    "power_unit": "Unit of loads where their headers give none: W, kW, MW or pu.",
    "frequency_hz": "The frequency in Hz, where a table gives inductance or capacitance.",
    "load_power_factor": "Lagging power factor of loads that come without reactive power.",
    "columns": "What the branch table's columns hold: in order (-,from,to,r,x,p,q) or by header (r_ohm=R1,to=End).",
    "bus_table": "A second file, with the buses or the loads.",
    "bus_columns": "What the bus table's columns hold, written like the branch table's (bus,p_kw,q_kvar).",
    "sheets": "The sheets of a workbook, or matrices of a .m file, to read; branches first, joined by commas.",
    "source_bus": "The label of the substation's bus. Join several by commas.",
    "source_pu": "The voltage of every source in pu, in place of the file's.",
    "decimal": "The decimal mark, point or comma, where numbers such as 1,250 leave it open.",
    "encoding": "The code page of a text file that is not Unicode, such as cp1251.",
    "balanced": "Use the balanced equivalent of an unbalanced feeder, in place of its separate phases.",
    "controls": "Whether regulators, capacitors and inverters run or stay frozen. Default: run for OpenDSS alone.",
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def ask(**values: object) -> str:
    """Options as a user would give them: flags to paste, then the same as a study's keys."""
    flags = " ".join(
        flag(name) if value is True else _with_value(flag(name), str(value)) for name, value in values.items()
    )
    keys = ", ".join(f"{name} = {_in_toml(value)}" for name, value in values.items())
    return f"{flags} (in a study, under [feeder_options]: {keys})"


def _with_value(option: str, value: str) -> str:
    # Double quotes are the ones that every shell knows.
    quoted = value if re.fullmatch(r"[\w./][\w./=-]*", value) else '"' + re.sub(r'(["$`])', r"\\\1", value) + '"'
    return f"{option} {quoted}"


def _in_toml(value: object) -> str:
    is_placeholder = value in ("KV", "MVA", "PF", "PU", "HZ")
    return str(value) if is_placeholder else json.dumps(value, ensure_ascii=False)
