"""Costs and prices that none of a study's objectives or figures counts. A test holds this to the model."""

from collections.abc import Iterator

from dgjax.plugins import OBJECTIVES, plugin_names
from dgjax.study.kinds.asset import Idle, Place
from dgjax.study.study import Study

_ANNUITY = ("annual_cost", "total_cost", "net_present_cost")
_CAPITAL = (*_ANNUITY, "investment")
_RUNNING = (*_ANNUITY, "production_cost")
_FUEL = (*_RUNNING, "fuel_and_penalty")
_IN_MONEY = (*_FUEL, "investment", "bill_savings", "profit")
# The objectives that count each key. The rest of these tables' keys also give a figure beside the objectives.
_OF_UNITS = {
    **dict.fromkeys(("capital_per_kw", "capital_per_kwh"), _CAPITAL),
    "lifetime_years": _ANNUITY,
    **dict.fromkeys(("om_per_kw_year", "om_per_kwh"), _RUNNING),
    **dict.fromkeys(("fuel_per_hour", "fuel_per_kwh", "fuel_per_kw2h"), _FUEL),
}
_OF_UPGRADES = {"capital": _CAPITAL, "capital_per_km": _CAPITAL, "lifetime_years": _ANNUITY}
_OF_THE_STUDY: dict[Place, tuple[str, ...]] = {
    ("grid", "export_price"): ("total_cost", "production_cost", "net_present_cost"),
    ("grid", "reactive_price"): ("total_cost", "net_present_cost"),
    ("economics", "interest_rate"): _ANNUITY,
    ("economics", "capital"): ("total_cost",),
    ("economics", "sale_price"): ("profit",),
    ("economics", "damage_per_kg"): ("annual_cost",),
}


def idle_prices(study: Study) -> Iterator[Idle]:
    """Nothing where a plug-in's objective may read them."""
    spec = study.spec
    if not set(spec.objectives).isdisjoint(plugin_names(OBJECTIVES)):
        return
    counted = dict(_OF_THE_STUDY)
    counted |= {("unit", k, key): users for k in range(len(spec.unit)) for key, users in _OF_UNITS.items()}
    counted |= {("upgrade", k, key): users for k in range(len(spec.upgrade)) for key, users in _OF_UPGRADES.items()}
    if len(study.stages.years) > 1:
        counted["economics", "interest_rate"] = _CAPITAL
    else:
        counted["economics", "horizon_years"] = ("net_present_cost",)
    if not spec.grid.emissions_kg_per_kwh:
        counted["economics", "penalty_per_kg"] = ("annual_cost", "fuel_and_penalty")
    if spec.grid.price is None:
        yield ("grid", "price_factor"), "there is no `price`"
        if not spec.grid.coal_kg_per_kwh and not (spec.economics.penalty_per_kg and spec.grid.emissions_kg_per_kwh):
            counted["economics", "currency"] = _IN_MONEY
    for key, users in counted.items():
        if set(users).isdisjoint(spec.objectives):
            yield key, f"the objectives do not include {' or '.join(users)}"
    yield from _idle_capital(study)
    yield from _idle_environment(study)


def _idle_capital(study: Study) -> Iterator[Idle]:
    spec = study.spec
    costs = [not unit.existing and bool(unit.capital_per_kw or unit.capital_per_kwh) for unit in spec.unit]
    for k, unit in enumerate(spec.unit):
        for key in ("capital_per_kw", "capital_per_kwh", "lifetime_years") if not costs[k] else ():
            yield ("unit", k, key), "an existing unit costs no capital" if unit.existing else "there is no capital cost"
    is_discounted = not {"investment", "net_present_cost"}.isdisjoint(spec.objectives)
    if not any(costs) and not any(upgrade.capital for upgrade in study.choices.upgrades):
        yield ("economics", "capital"), "there is no capital cost"
        if "net_present_cost" not in spec.objectives:
            yield ("economics", "interest_rate"), "there is no capital cost"
    if spec.economics.capital == "upfront" and "annual_cost" not in spec.objectives and not is_discounted:
        keys = [("economics", "interest_rate"), *(("unit", k, "lifetime_years") for k in range(len(spec.unit)))]
        yield from ((key, "`capital` is counted up front") for key in keys)


def _idle_environment(study: Study) -> Iterator[Idle]:
    grid, economics = study.spec.grid, study.spec.economics
    if not grid.coal_kg_per_kwh:
        yield ("grid", "coal_price_per_kg"), "there is no `coal_kg_per_kwh`"
    by_units = {name for unit in study.spec.unit for name in unit.emissions_kg_per_kwh}
    for name in economics.penalty_per_kg.keys() - by_units - grid.emissions_kg_per_kwh.keys():
        yield ("economics", "penalty_per_kg", name), "nothing emits it"
    for name in economics.damage_per_kg.keys() - by_units:
        yield ("economics", "damage_per_kg", name), "no unit emits it"
