"""Small studies, and ways to run them."""

import io
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from support.flow_networks import random_feeder

import dgjax
from dgjax.cli import main
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.plans.instance import Instance

QUICK = {"solver": "nsga2", "population": 40, "generations": 30}
WIDE = {"v_min": 0.5, "v_max": 1.5}
R_OHM, X_OHM, KV, LOAD_KW, LOAD_KVAR = 2.0, 1.5, 10.0, 1000.0, 400.0


def two_buses(**branch):
    buses = (Bus("grid", KV), Bus("town", KV, LOAD_KW, LOAD_KVAR))
    return Feeder("two", buses, (Branch("line", "grid", "town", R_OHM, X_OHM, **branch),), (Source("grid"),))


def two_bus_flow(p_kw, q_kvar):
    """The far voltage in pu and the line's active and reactive loss, in closed form."""
    r, x = R_OHM / KV**2 / 1000, X_OHM / KV**2 / 1000  # per kW
    half = 0.5 - (r * p_kw + x * q_kvar)
    v_squared = half + np.sqrt(half**2 - (r**2 + x**2) * (p_kw**2 + q_kvar**2))
    current_squared = (p_kw**2 + q_kvar**2) / v_squared
    return np.sqrt(v_squared), r * current_squared, x * current_squared


def siting(feeder="ieee33", units=2, objectives=("loss", "capacity"), limits=WIDE, **unit):
    document = {"feeder": str(feeder), "objectives": list(objectives), "limits": limits}
    return dgjax.load_study(document | {"unit": [{"count": units, "max_kw": 3000} | unit]})


EVERYTHING = {
    "objectives": [
        *("loss", "energy_loss", "capacity", "hosting", "voltage_deviation", "l_index", "annual_cost", "total_cost"),
        *("production_cost", "fuel_and_penalty", "emissions", "bill_savings", "profit", "peak_import", "curtailment"),
        "load_hosting",
    ],
    "limits": {
        **{"v_min": 0.9, "v_max": 1.1, "branch_kva": 3000, "substation_mva": 3.0, "no_export": True},
        **{"penetration": 0.4, "output_penetration": 0.3, "bus_kw": 500, "max_units": 5, "distinct_buses": True},
    },
    "periods": {"hours": [6, 10, 8], "days": [200, 165], "load": [0.5, 0.9, 1.0, 0.4, 0.7, 0.8]},
    "load_class": [{"buses": ["b3", "b4"], "load": [1.0, 0.2, 0.6]}],
    "scenario": [{"weight": 3}, {"load": 1.1, "generation": 0.6}],
    "uncertainty": {"worst_case": ["peak_import", "bill_savings"]},
    "grid": {
        "price": [0.05, 0.1, 0.2],
        "export_price": 0.02,
        "reactive_price": 0.01,
        "emissions_kg_per_kwh": {"CO2": 0.7},
    },
    "economics": {"sale_price": 0.2, "penalty_per_kg": {"CO2": 0.01}, "damage_per_kg": {"NOx": 1.0}},
    "unit": [
        {"name": "sun", "technology": "pv", "count": 2, "max_kw": 400, "availability": [0, 0.9, 0.3]}
        | {"operation": "curtailable", "inverter_kva_per_kw": 1.1},
        {"name": "diesel", "technology": "diesel_engine", "optional": True, "min_count": 1, "count": 2}
        | {
            "min_kw": 50,
            "max_kw": 220,
            "step_kw": 50,
            "min_output": 0.2,
            "power_factor_lag": 0.8,
            "power_factor_lead": 0.9,
        },
        {"name": "old", "existing": True, "bus": "b5", "size_kw": 80, "power_factor": 0.9, "absorbs_reactive": True},
        {"name": "store", "technology": "battery", "max_kw": 100, "min_kwh": 50, "max_kwh": 900, "buses": ["b6", "b7"]},
        {"name": "bank", "technology": "capacitor", "max_kw": 200, "operation": "dispatchable"},
        {"name": "cars", "kind": "load", "max_kw": 90, "power_factor": 0.95, "availability": [1, 0.2, 0.6]},
    ],
    "flexible_load": [{"bus": "b4", "down": 0.3, "up": 0.5}],
}


@cache
def everything():
    """Every feature of a study, on a meshed feeder with two sources, taps, shunts and voltage-dependent loads."""
    return Instance(dgjax.load_study(EVERYTHING, feeder=random_feeder(3, buses=10, links=2, ideal=1)))


def random_plans(instance, count, seed=0):
    """A third of the genes sit on a bound."""
    genes = np.random.default_rng(seed).uniform(-0.25, 1.25, (count, instance.genome.space.genes))
    return instance.decode(genes.clip(0, 1))


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def command(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return Ran(ended.value.code, out.getvalue(), err.getvalue())
