"""Accounts for all that a network states: it was read, has no bearing, or is set aside with a note."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sized

from dgjax.errors import some_of
from dgjax.formats.pandapower.elements import Element, Tables, is_table

MODELLED = {
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "shunt", "ward"),
    *("load", "sgen", "storage", "motor", "asymmetric_load", "asymmetric_sgen"),
}
_READ_IN_PART = {"name", "f_hz", "user_pf_options", "controller", "bus_geodata", "trafo_characteristic_table"}
_ENTRIES_WITHOUT_BEARING = {
    *("version", "format_version", "converged", "OPF_converged", "sn_mva", "std_types"),
    *("line_geodata", "group", "substation", "output_writer"),
}
_COLUMNS_WITHOUT_BEARING = re.compile(
    # Names and descriptions.
    r"name|type|std_type|zone|geo|coords|subnet|substation|voltLvl|phys_type|description|origin_\w+|uuid"
    # Sizes and ranges that the saved operating point does not depend on.
    r"|sn_mva|sn_[abc]_mva|vn_kv|tap2?_(min|max|neutral|changer_type)|max_step|slack_weight|id_characteristic_table"
    # Short circuits and the zero sequence.
    r"|s_sc_m(ax|in)_mva|rx(_m(ax|in))?|(r0x0|x0x)_m(ax|in)|k|kappa|current_source|generator_type|lrc_pu|max_ik_ka"
    r"|xdss_pu|rdss_ohm|cos_phi(_n)?|efficiency_n_percent|pg_percent|pt_percent|power_station_\w+|oltc|endtemp_degree"
    r"|[rxcg]0_\w+_per_km|[rxgb][ft]+0_pu|vkr?0_\w+|mag0_\w+|si0_hv_partial|vector_group|[rx]n_ohm"
)
_REASONS = {
    r"controllable|m(in|ax)_(p_mw|q_mvar|e_mwh|vm_pu)|soc_percent|(poly|pwl)_cost|.*q_capability.*|curve_style": (
        "Equipment stays at its saved output, and only a study sets its ranges and costs"
    ),
    r"profiles?|loadcases": "The saved loads and generation are used, not profiles or load cases",
    r"temperature_degree_celsius|alpha": "Lines keep their stated resistance at any temperature",
    r"tap2?_pos": "As in runpp, a tap needs a side, a neutral position and a tap_changer_type to act",
}
_UNKNOWN = "dgjax does not use all that the network states"


def account_for(tables: Tables) -> list[str]:
    """A note for each kind of thing that is set aside. Call it once the network is read."""
    found: defaultdict[str, list[str]] = defaultdict(list)
    for table, column in _set_aside(tables):
        subject = column or table
        is_bus_limit = table == "bus" and column.endswith("vm_pu")  # one that no voltage in per unit could be
        reasons = (
            reason for pattern, reason in _REASONS.items() if re.fullmatch(pattern, subject) and not is_bus_limit
        )
        found[next(reasons, _UNKNOWN)].append(f"{table}.{column}"[:60] if column else table[:60])
    return [f"{reason}. Set aside: {some_of(names, 40)}." for reason, names in found.items()]


def _set_aside(tables: Tables) -> Iterator[tuple[str, str]]:
    for key, entry in tables.network.items():
        name = str(key)
        if name in MODELLED:
            unread = (column for row in tables[name] if row.in_service for column in _unread(row))
            yield from (
                (name, column) for column in dict.fromkeys(unread) if not _COLUMNS_WITHOUT_BEARING.fullmatch(column)
            )
        elif name.startswith(("res_", "_")) or name in _READ_IN_PART | _ENTRIES_WITHOUT_BEARING:
            continue
        elif any(row.in_service for row in tables[name]) if is_table(entry) else _is_stated(entry):
            yield name, ""


def _unread(row: Element) -> Iterator[str]:
    unread = (column for column in row.cells if column not in row.used)
    return (
        str(column) for column in unread if row.has(column) and (_is_stated(row.cells[column]) or _is_bound(column))
    )


def _is_bound(column: object) -> bool:
    """Zero is a value here, as in a grid connection that may not export."""
    return column in ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")


def _is_stated(value: object) -> bool:
    return len(value) > 0 if isinstance(value, Sized) else value is not None and value != 0
