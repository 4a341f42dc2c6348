"""Every objective and limit on two buses, against arithmetic done here from the closed-form power flow."""

import numpy as np
import pytest
from support.studies import LOAD_KVAR, LOAD_KW, R_OHM, X_OHM, two_bus_flow, two_buses

import dgjax

HOURS, LOAD = np.array([10.0, 14.0]), np.array([0.3, 1.0])
PRICE, EXPORT_PRICE = np.array([0.05, 0.12]), 0.02
GAS_KW, GAS_KVAR, SUN_KW = np.array([150.0, 400.0]), np.array([200.0, 100.0]), np.array([240.0, 30.0])
BATTERY_KW = np.array([-28.0, 16.0])  # 28 kW × 10 h × 0.8 = 16 kW × 14 h
SHIFT_KW = np.array([42.0, -30.0])
STUDY = {
    "periods": {"hours": [10, 14], "load": [0.3, 1.0]},
    "grid": {"price": [0.05, 0.12], "export_price": EXPORT_PRICE, "reactive_price": 0.03}
    | {"emissions_kg_per_kwh": {"CO2": 0.8, "SO2": 0.01}, "coal_kg_per_kwh": 0.35, "coal_price_per_kg": 0.1},
    "economics": {
        "interest_rate": 0.1,
        "sale_price": 0.2,
        "penalty_per_kg": {"CO2": 0.01},
        "damage_per_kg": {"NOx": 2},
    },
    "unit": [
        {"name": "gas", "max_kw": 500, "operation": "dispatchable", "power_factor_lag": 0.5, "capital_per_kw": 900}
        | {"lifetime_years": 10, "om_per_kwh": 0.004, "om_per_kw_year": 20, "fuel_per_hour": 3, "fuel_per_kwh": 0.06}
        | {"fuel_per_kw2h": 2e-5, "emissions_kg_per_kwh": {"CO2": 0.5, "NOx": 0.002}},
        {"name": "sun", "existing": True, "bus": "town", "size_kw": 300, "capital_per_kw": 1e6}
        | {"operation": "curtailable", "availability": [0.9, 0.1]},
        {"name": "cell", "kind": "storage", "max_kw": 50, "max_kwh": 400, "charge_efficiency": 0.8}
        | {"discharge_efficiency": 1.0, "capital_per_kw": 100, "capital_per_kwh": 250, "om_per_kwh": 0.01},
    ],
    "flexible_load": [{"bus": "town"}],
}
PLAN = {
    "unit": [
        {"name": "gas", "bus": "town", "size_kw": 450, "p_kw": GAS_KW.tolist(), "q_kvar": GAS_KVAR.tolist()},
        {"name": "sun", "p_kw": SUN_KW.tolist()},
        {"name": "cell", "bus": "town", "size_kw": 40, "energy_kwh": 300, "p_kw": BATTERY_KW.tolist()},
    ],
    "flexible_load": [{"bus": "town", "shift_kw": SHIFT_KW.tolist()}],
}

CONSUMED_KW = LOAD * LOAD_KW + SHIFT_KW
NET_KW, NET_KVAR = CONSUMED_KW - GAS_KW - SUN_KW - BATTERY_KW, CONSUMED_KW * LOAD_KVAR / LOAD_KW - GAS_KVAR
V_PU, LOSS_KW, LOSS_KVAR = two_bus_flow(NET_KW, NET_KVAR)
IMPORT_KW, IMPORT_KVAR = NET_KW + LOSS_KW, NET_KVAR + LOSS_KVAR
FUEL = HOURS @ (3 + 0.06 * GAS_KW + 2e-5 * GAS_KW**2)
RUNNING = FUEL + HOURS @ (0.004 * GAS_KW) + 20 * 450 / 365 + 0.01 * 16 * 14
# An annuity is the payment whose discounted sum is the capital.
ANNUITY = 900 * 450 / sum(1.1**-year for year in range(1, 11)) + 79_000 / sum(1.1**-year for year in range(1, 21))
ENERGY_BILL = 10 * EXPORT_PRICE * IMPORT_KW[0] + 14 * 0.12 * IMPORT_KW[1]
R, X = R_OHM / 1e5, X_OHM / 1e5
EXPECTED = {
    "loss": HOURS @ LOSS_KW / 24,
    "energy_loss": HOURS @ LOSS_KW,
    "capacity": 490,
    "hosting": 450,
    "voltage_deviation": HOURS @ ((V_PU - 1) / 0.1) ** 2 / 24,
    "l_index": (4 * ((NET_KW * X - NET_KVAR * R) ** 2 + NET_KW * R + NET_KVAR * X)).max(),
    "annual_cost": ANNUITY + 365 * (RUNNING + HOURS @ GAS_KW * (0.5 * 0.01 + 0.002 * 2)),
    "total_cost": ANNUITY / 365 + RUNNING + ENERGY_BILL + 14 * 0.03 * IMPORT_KVAR[1],
    "production_cost": RUNNING + ENERGY_BILL,
    "fuel_and_penalty": FUEL + HOURS @ GAS_KW * 0.5 * 0.01,
    "emissions": HOURS @ (0.502 * GAS_KW + 0.81 * IMPORT_KW),
    "bill_savings": HOURS @ (PRICE * (GAS_KW + SUN_KW + BATTERY_KW - SHIFT_KW)),
    "profit": 0.2 * HOURS @ (CONSUMED_KW - IMPORT_KW),
    "peak_import": IMPORT_KW.max(),
    "curtailment": 30 * 10,
}


def review_of(plan=PLAN, feeder=None, **changes):
    return dgjax.check(dgjax.load_study({"objectives": ["loss"]} | STUDY | changes, feeder=feeder or two_buses()), plan)


@pytest.fixture(scope="module")
def review():
    return review_of(objectives=list(EXPECTED))


def test_the_example_exports_in_one_period_and_keeps_every_rule(review):
    assert IMPORT_KW[0] < 0 < IMPORT_KW[1]
    assert IMPORT_KVAR[0] < 0 < IMPORT_KVAR[1]
    assert review.feasible


@pytest.mark.parametrize("name", EXPECTED)
def test_objective(review, name):
    assert review.objectives[name] == pytest.approx(EXPECTED[name], rel=1e-7)


def test_derived_figures(review):
    totals = {figure.name: figure.total for figure in review.figures}
    series = {figure.name: figure.rates for figure in review.figures}
    assert totals["SO2 emitted"] == pytest.approx(0.01 * HOURS @ IMPORT_KW)
    assert totals["coal saved"] == pytest.approx(0.35 * HOURS @ (GAS_KW + SUN_KW))
    assert series["coal cost saved"] == pytest.approx(0.035 * (GAS_KW + SUN_KW))
    assert series["penalties avoided"] == pytest.approx(0.01 * (0.8 * (GAS_KW + SUN_KW) - 0.5 * GAS_KW))


def test_upfront_capital_is_counted_whole():
    found = review_of(objectives=["total_cost"], economics={"capital": "upfront"}).objectives["total_cost"]
    assert found == pytest.approx(EXPECTED["total_cost"] - ANNUITY / 365 + 900 * 450 + 79_000)


def test_every_limit_says_what_broke_where():
    limits = {"v_min": 0.99, "branch_kva": 500, "substation_mva": 0.5, "no_export": True, "penetration": 0.7}
    found = review_of(limits=limits | {"output_penetration": 0.4, "bus_kw": 700, "max_units": 1})
    sent_kva = np.hypot(IMPORT_KW[1], IMPORT_KVAR[1])
    assert [(each.limit, each.where, each.value, each.bound) for each in found.violations] == [
        ("voltage", "bus town, period 2", pytest.approx(V_PU[1]), pytest.approx(0.99)),
        ("thermal loading", "branch line (grid–town), period 2", pytest.approx(sent_kva / 5), 100),
        ("substation load", "source grid, period 2", pytest.approx(sent_kva / 1000), 0.5),
        ("export", "period 1", pytest.approx(-IMPORT_KW[0]), 0),
        ("penetration (installed generation)", "", 750, 700),
        ("penetration (generation)", "period 2", 430, 400),
        ("capacity on one bus", "bus town", 790, 700),
        ("number of units", "", 2, 1),
    ]
    keys = "v_min thermal substation_mva no_export penetration output_penetration bus_kw max_units"
    assert [each.key for each in found.violations] == keys.split()


def test_an_ampacity_limits_the_current():
    [broken] = review_of(feeder=two_buses(rating_kva=500.0, rated_by_current=True)).violations
    assert broken.value == pytest.approx(np.hypot(NET_KW[1], NET_KVAR[1]) / V_PU[1] / 5)


@pytest.mark.parametrize(
    ("position", "change", "limit"),
    [
        (0, {"size_kw": 600}, "size beyond its range"),
        (0, {"q_kvar": [-1, 0]}, "reactive power beyond what the unit can give"),
        (1, {"p_kw": [280, 30]}, "output beyond what the unit can give"),
        (2, {"p_kw": [-28, 15]}, "stored energy out of balance"),
        (2, {"energy_kwh": 200}, "state of charge beyond its range"),
        (2, {"size_kw": 20}, "storage power beyond its size"),
    ],
)
def test_a_typed_plan_can_break_a_units_own_rules(position, change, limit):
    units = [unit | change if k == position else unit for k, unit in enumerate(PLAN["unit"])]
    assert [each.limit for each in review_of(PLAN | {"unit": units}).violations] == [limit]


def test_scenarios_are_expected_or_worst_case():
    study = {"objectives": ["loss", "peak_import"], "scenario": [{"weight": 3}, {"load": 1.5, "generation": 0.5}]}
    study |= {"unit": [{"max_kw": 400}], "limits": {"v_min": 0.97}, "uncertainty": {"worst_case": ["peak_import"]}}
    found = dgjax.check(dgjax.load_study(study, feeder=two_buses()), "town:400")
    net_kw = np.array([600.0, 1300.0])
    v_pu, loss_kw, _ = two_bus_flow(net_kw, np.array([400.0, 600.0]))
    assert found.objectives == pytest.approx({"loss": loss_kw @ [0.75, 0.25], "peak_import": (net_kw + loss_kw)[1]})
    assert [(each.where, each.value) for each in found.violations] == [
        ("bus town, scenario 2, period 1", pytest.approx(v_pu[1]))
    ]


def test_a_capacitor_is_an_impedance():
    study = dgjax.load_study(
        {"objectives": ["loss"], "unit": [{"kind": "capacitor", "max_kw": 600}]}, feeder=two_buses()
    )
    v_pu = 1.0
    for _ in range(20):
        v_pu, loss_kw, _ = two_bus_flow(LOAD_KW, LOAD_KVAR - 300 * v_pu**2)
    assert dgjax.check(study, "town:300").objectives["loss"] == pytest.approx(loss_kw, rel=1e-7)
