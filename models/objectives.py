"""The catalogue of objectives. Each rule gives the value in one scenario; `scoring` combines scenarios."""

from collections.abc import Callable, Mapping

import pyomo.core as pyo

from dgjax.lowering.declare import Expression, Hours, Model, Objective, maximum
from dgjax.plugins import OBJECTIVES, load_plugin, plugin_names
from dgjax.study.documents import KeyedError

from . import terms
from .capital import capital_cost, present_annuities, present_capital, present_years
from .inverters import output_kw
from .network_plan import stage_of
from .terms import total
from .vocabulary import NoMeaningError

Rule = Callable[[Model, Hours], Expression]
_BUILT_IN: dict[str, Objective] = {}


def _objective(unit: str, maximise: bool = False) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        _BUILT_IN[rule.__name__] = Objective(rule, unit, rule.__doc__ or "", maximise)
        return rule

    return register


@_objective("kW")
def loss(m: Model, hours: Hours) -> Expression:
    """Loss in the branches, as a mean weighted by hours."""
    return energy_loss(m, hours) / sum(hours.values())


@_objective("kWh")
def energy_loss(m: Model, hours: Hours) -> Expression:
    """Energy lost in the branches over the periods."""
    return total(m, hours, terms.loss_kw)


@_objective("kW")
def capacity(m: Model, hours: Hours) -> Expression:
    """Size of the new generators and storage."""
    return sum(m.size_kw[u] for u in terms.powered_units(m) if u in m.new_units)


@_objective("kW", maximise=True)
def hosting(m: Model, hours: Hours) -> Expression:
    """Size of the new generators."""
    return sum(m.size_kw[u] for u in m.new_units if u in m.generators)


@_objective("kW", maximise=True)
def load_hosting(m: Model, hours: Hours) -> Expression:
    """Size of the new loads."""
    return sum(m.size_kw[u] for u in m.new_units if u in m.new_loads)


@_objective("")
def voltage_deviation(m: Model, hours: Hours) -> Expression:
    """Sum over buses of ((V − 1) / (v_max − v_min))², as a mean weighted by hours."""
    band = m.study.spec.limits.v_max - m.study.spec.limits.v_min
    form = m.formulation
    places = [place for place in form.voltages if place.real]
    squares = (h * (pyo.sqrt(form.voltage_squared(place, t)) - 1) ** 2 for place in places for t, h in hours.items())
    return pyo.quicksum(squares) / (band**2 * sum(hours.values()))


@_objective("")
def l_index(m: Model, hours: Hours) -> Expression:
    """The largest voltage stability index of any branch in any period; 1 is collapse."""
    return maximum(m, (m.formulation.stability_index(k, t) for k in m.lines for t in hours))


@_objective("%")
def unbalance(m: Model, hours: Hours) -> Expression:
    """The largest negative-sequence voltage over the positive, at any three-phase bus in any period."""
    if not (buses := m.formulation.three_phase_buses()):
        raise NoMeaningError
    squares = (m.formulation.unbalance_squared(place, t) for place in buses for t in hours)
    return 100 * maximum(m, (pyo.sqrt(square + 1e-18) for square in squares))  # the root has no slope at 0


@_objective("{money}/year")
def annual_cost(m: Model, hours: Hours) -> Expression:
    """Annuities, the units' running cost, and the damage and penalty of their emissions, for a year."""
    economics = m.study.spec.economics
    environment = map(terms.unit_emissions, (economics.damage_per_kg, economics.penalty_per_kg))
    return capital_cost(m, annual=True) + total(m, hours, terms.running_cost, *environment) / terms.years(hours)


@_objective("{money}")
def total_cost(m: Model, hours: Hours) -> Expression:
    """Capital, running cost, and active and reactive energy from the grid, over the periods."""
    annual = m.study.spec.economics.capital == "annualised"
    capital = capital_cost(m, annual) * (terms.years(hours) if annual else 1)
    return capital + production_cost(m, hours) + total(m, hours, terms.reactive_purchase)


@_objective("{money}")
def investment(m: Model, hours: Hours) -> Expression:
    """Present value of the capital of the new units and the upgrades."""
    return present_capital(m)


@_objective("{money}")
def net_present_cost(m: Model, hours: Hours) -> Expression:
    """Present value of capital, running cost and energy from the grid up to the horizon, less the remaining value."""
    spent = zip(present_years(m), m.study.stages.shares, strict=True)
    by_stage = [worth / (share * terms.years(hours)) for worth, share in spent]
    discounted = {t: h * by_stage[stage_of(m, t)] for t, h in hours.items()}
    return present_annuities(m) + production_cost(m, discounted) + total(m, discounted, terms.reactive_purchase)


@_objective("{money}")
def production_cost(m: Model, hours: Hours) -> Expression:
    """The units' running cost and the energy from the grid, over the periods."""
    _require(m.study.spec.grid.price, "grid", "price")
    return total(m, hours, terms.running_cost, terms.energy_purchase)


@_objective("{money}")
def fuel_and_penalty(m: Model, hours: Hours) -> Expression:
    """The units' fuel and the penalty on their emissions, over the periods."""
    return total(m, hours, terms.fuel_cost, terms.unit_emissions(m.study.spec.economics.penalty_per_kg))


@_objective("kg")
def emissions(m: Model, hours: Hours) -> Expression:
    """All pollutants, from the units and from imported energy, over the periods."""
    _require(m.study.spec.grid.emissions_kg_per_kwh or None, "grid", "emissions_kg_per_kwh")
    every = dict.fromkeys(terms.pollutants(m), 1.0)
    return total(m, hours, terms.unit_emissions(every), terms.grid_emissions(every))


@_objective("{money}", maximise=True)
def bill_savings(m: Model, hours: Hours) -> Expression:
    """What the units' output and shifted load save at the grid's price, over the periods."""
    _require(m.study.spec.grid.price, "grid", "price")
    return total(m, hours, terms.bill_saving)


@_objective("{money}", maximise=True)
def profit(m: Model, hours: Hours) -> Expression:
    """The owner's sales: consumption less imports, at the sale price. Costs are not deducted."""
    _require(m.study.spec.economics.sale_price, "economics", "sale_price")

    def sales(m: Model, t: int) -> Expression:
        # By the balance of power, consumption less imports is what the units deliver less what the branches lose.
        delivered_kw = sum(output_kw(m, u, t) for u in terms.powered_units(m)) - terms.loss_kw(m, t)
        return float(m.study.periods.sale_price[t]) * delivered_kw

    return total(m, hours, sales)


@_objective("kW")
def peak_import(m: Model, hours: Hours) -> Expression:
    """The most power drawn from the grid in any period."""
    return maximum(m, (terms.import_kw(m, t) for t in hours))


@_objective("kWh")
def curtailment(m: Model, hours: Hours) -> Expression:
    """Energy that curtailable generators could have delivered and did not, over the periods."""
    return total(m, hours, terms.curtailed_kw)


def _require(given: object, *key: str) -> None:
    if given is None:
        raise KeyedError("is required by one of the study's objectives.", *key)


def catalogue() -> Mapping[str, Objective]:
    return _BUILT_IN | {name: load_plugin(OBJECTIVES, name) for name in plugin_names(OBJECTIVES)}
