"""Every period of a profile in power-grid-model, for a feeder of lines at 12.66 kV."""

import numpy as np
from power_grid_model import CalculationMethod, LoadGenType, PowerGridModel, initialize_array


def _table(component, first_id, rows, **columns):
    array = initialize_array("input", component, rows)
    for name, values in {"id": first_id + np.arange(rows), **columns}.items():
        array[name] = values
    return array


def power_grid_model_year(feeder, p_kw, q_kvar):
    buses, lines = len(feeder.buses), [each for each in feeder.branches if each.closed]
    ends = {f"{end}_node": [feeder.position(getattr(line, f"{end}_bus")) for line in lines] for end in ("from", "to")}
    impedance = {"r1": [line.r_ohm for line in lines], "x1": [line.x_ohm for line in lines], "c1": 0, "tan1": 0}
    model = PowerGridModel(
        {
            "node": _table("node", 0, buses, u_rated=12660),
            "line": _table("line", 100, len(lines), from_status=1, to_status=1, **ends, **impedance),
            "source": _table("source", 200, 1, node=0, status=1, u_ref=1, sk=1e30),
            "sym_load": _table("sym_load", 300, buses, node=np.arange(buses), status=1, type=LoadGenType.const_power),
        }
    )
    update = {
        "sym_load": {"p_specified": np.ascontiguousarray(p_kw * 1e3), "q_specified": np.ascontiguousarray(q_kvar * 1e3)}
    }
    solved = model.calculate_power_flow(update_data=update, calculation_method=CalculationMethod.newton_raphson)
    return solved["node"]["u_pu"], (solved["line"]["p_from"] + solved["line"]["p_to"]).sum(axis=1) / 1e3
