"""The commented study that `dgjax init` writes."""

import json
from collections.abc import Mapping
from typing import Any

_TEMPLATE = """\
# A dgjax study. Lines that start with # are comments or optional keys: remove the # to use one.
# `dgjax list` names the objectives, technologies and solvers.

feeder = {feeder}  # a bundled name, or a path relative to this file
objectives = {objectives}
# decision = "normalised_sum"  # how the plan is recommended; the default is "max_min"
# reconfigure = true  # switch the feeder for least loss first
{feeder_options}
[limits]
# The usual 0.95 to 1.05 pu, widened if the feeder is outside that today.
v_min = {v_min}
v_max = {v_max}
{own_limits}# distinct_buses = true  # no two units share a bus
# penetration = 0.5  # installed kW over peak load
# no_export = true  # never feed the grid

# Without [periods], there is one period: the feeder's own load, all year.
# [periods]
# hours = [8, 12, 4]
# load = [0.6, 0.8, 1.0]

[[unit]]
name = "dg"
count = {count}
max_kw = {max_kw}
power_factor = 1.0  # below 1, it supplies reactive power
# buses = {buses}  # the default is every bus but the sources
# technology = "micro_gas_turbine"  # a preset's costs and emissions
# operation = "dispatchable"  # choose the output of each period

# To weigh storage against new conductors, with objectives such as "net_present_cost" and "investment":
# [[unit]]
# name = "battery"
# technology = "battery"
# max_kw = {max_kw}
# duration_hours = 4
# [[upgrade]]  # offered to each line
# impedance_factor = 0.5
# capital = 40000

# For cost and emission objectives:
# [grid]
# price = 0.08  # per kWh
# emissions_kg_per_kwh = {{ CO2 = 0.6 }}
"""


def _toml(value: Any) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for the character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def study_template(
    feeder: str, feeder_options: Mapping[str, Any], document: Mapping[str, Any], buses: list[str]
) -> str:
    options = "".join(f"{key} = {_toml(value)}\n" for key, value in feeder_options.items())
    kept = (key for key in document["limits"] if key.startswith("feeder_"))
    values = {
        "feeder": feeder,
        "objectives": document["objectives"],
        "buses": buses,
        **document["limits"],
        **document["unit"][0],
    }
    return _TEMPLATE.format(
        feeder_options=f"\n[feeder_options]\n{options}" if options else "",
        own_limits="".join(
            f"{key} = true  # the feeder file's own limits hold where they are tighter\n" for key in kept
        ),
        **{name: _toml(value) for name, value in values.items()},
    )
