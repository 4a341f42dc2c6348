"""A key or flag that changes nothing is noted, and one that changes something is not."""

import copy

import numpy as np
import pytest
from pyomo.core import Var, value
from support.studies import EVERYTHING, command, everything, two_buses

import dgjax
from dgjax.lowering.model import objectives_of
from dgjax.plans.instance import load_formulation
from dgjax.study.documents import spell_key

DAY = {"periods": {"load": [0.5, 1]}}
STORE = {"kind": "storage", "max_kw": 9, "max_kwh": 9}
TWO = {"scenario": [{}, {"load": 1.2}]}


def notes(feeder=None, **keys):
    document = {"objectives": ["loss", "capacity"], "unit": [{"max_kw": 500}]} | keys
    return " ".join(dgjax.load_study(document, feeder=feeder or two_buses()).notes)


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("decision", {"objectives": ["loss"], "decision": "normalised_sum"}),
        ("reconfigure", {"reconfigure": True}),
        ("feeder_options", {"feeder_options": {"kv": 11}}),
        ("limits.max_loading", {"limits": {"max_loading": 0.01}}),
        ("limits.thermal", {"limits": {"thermal": True}}),
        ("limits.branch_kva", {"limits": {"branch_kva": 900, "thermal": False}}),
        ("limits.branch_kva", {"limits": {"branch_kva": 900}, "feeder": two_buses(rating_kva=5000)}),
        ("limits.penetration", DAY | {"limits": {"penetration": 0.5}, "unit": [STORE]}),
        ("limits.output_penetration", DAY | {"limits": {"output_penetration": 0.5}, "unit": [STORE]}),
        ("limits.bus_kw", {"limits": {"bus_kw": 5}, "unit": [{"kind": "load", "max_kw": 9}]}),
        ("limits.max_units", {"limits": {"max_units": 1}}),
        ("limits.distinct_buses", {"limits": {"distinct_buses": True}}),
        ("limits.feeder_v_max", {"limits": {"feeder_v_max": True}}),
        ("periods.growth_years", {"periods": {"growth_years": 10}}),
        ("periods.include_days", {"periods": {"include_days": [1]}}),
        ("periods.replay_rounds", {"periods": {"replay_rounds": 5}}),
        ("periods.representative_days", {"periods": {"hours": 12, "load": [0.5, 1, 0.4, 1], "representative_days": 3}}),
        ("periods.load", {"periods": {"load": 0.5}, "load_class": [{"buses": ["town"], "load": 1}]}),
        ("load_class[1].load", {"load_class": [{"buses": ["grid"], "load": 2}]}),
        ("unit[1].absorbs_reactive", {"unit": [{"max_kw": 9, "absorbs_reactive": True}]}),
        ("unit[1].operation", DAY | {"unit": [STORE | {"operation": "curtailable"}]}),
        ("flexible_load[1]", DAY | {"flexible_load": [{"bus": "town", "up": 0}]}),
        ("technology.steam", {"technology": {"steam": {"capital_per_kw": 5}}}),
        (
            "technology.a.min_output",
            {"technology": {"a": {"min_output": 0.5}}, "unit": [{"max_kw": 9, "technology": "a"}]},
        ),
        ("uncertainty.worst_case", {"uncertainty": {"worst_case": ["loss"]}}),
        ("uncertainty.worst_case[2]", TWO | {"uncertainty": {"worst_case": ["loss", "l_index"]}}),
        ("uncertainty.worst_case[1]", TWO | {"uncertainty": {"worst_case": ["capacity"]}}),
        ("uncertainty.load_sd", {"uncertainty": {"load_sd": 0.3}}),
        ("scenario[1].weight", {"scenario": [{"weight": 2}]}),
        ("scenario[1].generation", DAY | {"scenario": [{"generation": 0.5}], "unit": [STORE]}),
        ("grid.price_factor", {"grid": {"price_factor": 2}}),
        ("grid.coal_price_per_kg", {"grid": {"coal_price_per_kg": 2}}),
        ("economics.currency", {"economics": {"currency": "EUR"}}),
        ("economics.interest_rate", {"objectives": ["annual_cost"], "economics": {"interest_rate": 0.2}}),
        (
            "economics.penalty_per_kg.soot",
            {"objectives": ["annual_cost"], "economics": {"penalty_per_kg": {"soot": 1}}},
        ),
    ],
)
def test_it_is_noted(key, keys):
    assert f"`{key}`" in notes(**keys)
    assert "no effect" in notes(**keys)


def test_nothing_is_said_of_keys_that_count_or_of_a_presets_own():
    assert everything().study.notes == ()
    assert notes(unit=[{"max_kw": 9, "technology": "micro_gas_turbine"}]) == ""
    assert notes(limits={"max_loading": 0.5, "branch_kva": 900}, periods={"growth": 0.1, "growth_years": 2}) == ""


PRICES = {
    **{
        ("unit", 1, key): 0.37
        for key in ("om_per_kw_year", "om_per_kwh", "fuel_per_hour", "fuel_per_kwh", "fuel_per_kw2h")
    },
    ("unit", 0, "capital_per_kw"): 77,
    ("unit", 0, "lifetime_years"): 7,
    ("unit", 2, "capital_per_kw"): 77,
    ("unit", 3, "capital_per_kwh"): 77,
    ("grid", "export_price"): 0.01,
    ("grid", "reactive_price"): 0.3,
    ("economics", "interest_rate"): 0.2,
    ("economics", "capital"): "upfront",
    ("economics", "sale_price"): 0.9,
    ("economics", "damage_per_kg"): {"NOx": 9.0},
}


@pytest.mark.parametrize("key", PRICES, ids=spell_key)
def test_a_price_is_noted_exactly_where_no_objective_changes_with_it(key):
    changed = copy.deepcopy(EVERYTHING)
    (changed[key[0]][key[1]] if key[0] == "unit" else changed[key[0]])[key[-1]] = PRICES[key]

    def study(document, **keys):
        return dgjax.load_study(document | {"uncertainty": {}} | keys, feeder=everything().study.feeder)

    def objectives(document):
        model, random = load_formulation().build(study(document), None), np.random.default_rng(0)
        for variable in model.component_data_objects(Var):
            variable.set_value(random.uniform(0.5, 1), skip_validation=True)
        return {each.name: value(each) for each in objectives_of(model)}

    before, after = objectives(EVERYTHING), objectives(changed)
    for name in before:
        is_noted = f"`{spell_key(key)}`" in " ".join(study(changed, objectives=[name]).notes)
        assert is_noted == (before[name] == after[name]), name


@pytest.mark.parametrize(
    "arguments",
    [
        "check siting33 18:500,33:500 --seed 4",
        "reconfigure ieee33 --restarts 0 --seed 4",
        "hosting ieee33 --buses 18 --max-loading 0.5",
    ],
)
def test_a_flag_is_noted(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *_, flag, _ = arguments.split()
    assert any(
        flag[2:].replace("-", "_") in line and "no effect" in line
        for line in command(*arguments.split()).err.splitlines()
    )


def test_the_options_of_a_solve_are_noted():
    study = dgjax.load_study(
        {"objectives": ["loss"], "unit": [{"max_kw": 9}], "solver": {"parameters": {"ends": 0.1}}}, feeder=two_buses()
    )
    idle = {"anchor_time_limit": 5, "certify_time_limit": 5, "parameters": {"penalty_weight": 9}}
    said = dgjax.solve(study, "nsga2", population=4, generations=1, anchors=False, **idle).notes
    assert [text.split()[0] for text in said] == [
        "--anchor-time-limit",
        "--certify-time-limit",
        "`solver.parameters`",
        "`penalty_weight`",
    ]
