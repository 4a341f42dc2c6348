"""The terms that objectives and derived figures are built from. A rate is for one period; money is per hour."""

from collections.abc import Callable, Mapping

from pyomo.core import quicksum

from dgjax.lowering.declare import Expression, Hours, Model, maximum
from dgjax.study.fields import HOURS_A_YEAR

from .inverters import output_kw
from .kinds import ROWS, UNIT_ROWS
from .network_plan import size_kw, while_standing

Rate = Callable[[Model, int], Expression]


def total(m: Model, hours: Hours, *rates: Rate) -> Expression:
    """Rates summed over the periods, each for the hours that it stands for."""
    return quicksum(weight * rate(m, t) for t, weight in hours.items() for rate in rates)


def years(hours: Hours) -> float:
    return sum(hours.values()) / HOURS_A_YEAR


def loss_kw(m: Model, t: int) -> Expression:
    return m.formulation.loss_kw(t)


def import_kw(m: Model, t: int) -> Expression:
    return m.base_kva * sum(m.formulation.supply(b, t)[0] for b in m.sources)


def powered_units(m: Model) -> list[int]:
    """Generators and storage: those whose size is active power that they can deliver."""
    return sorted([*m.generators, *m.batteries])


def generation_kw(m: Model, t: int) -> Expression:
    return sum(output_kw(m, u, t) for u in m.generators)


def curtailed_kw(m: Model, t: int) -> Expression:
    """What a plan holds back of what is available, and what inverters then hold back of what it offers."""
    curtailable = (u for u in m.generators if m.unit[u].spec.operation == "curtailable")
    by_plan = sum(m.available[u][t] * size_kw(m, u, t) - m.p_kw[u, t] for u in curtailable)
    return by_plan + curtailed_by_inverters_kw(m, t)


def curtailed_by_inverters_kw(m: Model, t: int) -> Expression:
    return sum(m.curtailed_kw[u, t] for u in m.study.inverters)


def fuel_cost(m: Model, t: int) -> Expression:
    def of_unit(u: int) -> Expression:
        spec, p = m.unit[u].spec, output_kw(m, u, t)
        cost = spec.fuel_per_hour * while_standing(m, u, t, m.built[u]) + spec.fuel_per_kwh * p
        return cost + spec.fuel_per_kw2h * p**2 if spec.fuel_per_kw2h else cost

    return sum(of_unit(u) for u in m.generators)


def running_cost(m: Model, t: int) -> Expression:
    """Fuel, operation and maintenance."""
    variable = sum(unit.spec.om_per_kwh * UNIT_ROWS[unit.kind].delivered_kw(m, u, t) for u, unit in enumerate(m.unit))
    fixed = sum(unit.spec.om_per_kw_year / HOURS_A_YEAR * size_kw(m, u, t) for u, unit in enumerate(m.unit))
    return fuel_cost(m, t) + variable + fixed


def energy_purchase(m: Model, t: int) -> Expression:
    price, export_price = float(m.study.periods.price[t]), float(m.study.periods.export_price[t])
    if export_price == price:
        return price * import_kw(m, t)
    return export_price * import_kw(m, t) + (price - export_price) * maximum(m, [import_kw(m, t), 0.0])


def reactive_purchase(m: Model, t: int) -> Expression:
    price = float(m.study.periods.reactive_price[t])
    import_kvar = m.base_kva * sum(m.formulation.supply(b, t)[1] for b in m.sources)
    return price * maximum(m, [import_kvar, 0.0]) if price else 0.0


def bill_saving(m: Model, t: int) -> Expression:
    """What the units and the shifting of load take off the consumers' bills."""
    return float(m.study.periods.price[t]) * sum(rows.relief_kw(m, t) for rows in ROWS.values())


def pollutants(m: Model) -> list[str]:
    factors = [m.study.spec.grid.emissions_kg_per_kwh, *(unit.spec.emissions_kg_per_kwh for unit in m.unit)]
    return list(dict.fromkeys(name for table in factors for name in table))


def weighted(kg_per_kwh: Mapping[str, float], weights: Mapping[str, float]) -> float:
    return sum(kg * weights.get(name, 0.0) for name, kg in kg_per_kwh.items())


def unit_emissions(weights: Mapping[str, float]) -> Rate:
    """The units' kg an hour, each pollutant times its weight: 1 to count it, or its price."""
    return lambda m, t: sum(
        weighted(m.unit[u].spec.emissions_kg_per_kwh, weights) * output_kw(m, u, t) for u in m.generators
    )


def grid_emissions(weights: Mapping[str, float]) -> Rate:
    """The same for imported energy. An export displaces as much."""
    return lambda m, t: weighted(m.study.spec.grid.emissions_kg_per_kwh, weights) * import_kw(m, t)
