"""The terms that objectives and derived figures are built from. A rate is for one period; money is per hour."""

from collections.abc import Callable, Mapping

from pyomo.core import quicksum

from dgjax.lowering.declare import Expression, Hours, Model, maximum
from dgjax.study.timeline import HOURS_A_YEAR

Rate = Callable[[Model, int], Expression]


def total(m: Model, hours: Hours, *rates: Rate) -> Expression:
    """Rates summed over the periods, each for the hours that it stands for."""
    return quicksum(weight * rate(m, t) for t, weight in hours.items() for rate in rates)


def years(hours: Hours) -> float:
    return sum(hours.values()) / HOURS_A_YEAR


def loss_kw(m: Model, t: int) -> Expression:
    series = (line.r * m.i_squared[k, t] for k, line in enumerate(m.line))
    legs = ((line.near_leg_p, line.near) for line in m.line), ((line.far_leg_p, line.far) for line in m.line)
    magnetising = (g * m.v_squared[b, t] for ends in legs for g, b in ends if g)
    return m.base_kva * (quicksum(series) + quicksum(magnetising))


def import_kw(m: Model, t: int) -> Expression:
    return m.base_kva * sum(m.source_p[b, t] for b in m.sources)


def generation_kw(m: Model, t: int) -> Expression:
    return sum(m.p_kw[u, t] for u in m.generators)


def curtailed_kw(m: Model, t: int) -> Expression:
    curtailable = (u for u in m.generators if m.unit[u].spec.operation == "curtailable")
    return sum(m.available[u][t] * m.size_kw[u] - m.p_kw[u, t] for u in curtailable)


def fuel_cost(m: Model, t: int) -> Expression:
    def of_unit(u: int) -> Expression:
        spec, p = m.unit[u].spec, m.p_kw[u, t]
        cost = spec.fuel_per_hour * m.built[u] + spec.fuel_per_kwh * p
        return cost + spec.fuel_per_kw2h * p**2 if spec.fuel_per_kw2h else cost

    return sum(of_unit(u) for u in m.generators)


def running_cost(m: Model, t: int) -> Expression:
    """Fuel, operation and maintenance."""
    delivered = {u: m.p_kw[u, t] for u in m.generators} | {u: m.discharge_kw[u, t] for u in m.batteries}
    variable = sum(m.unit[u].spec.om_per_kwh * kw for u, kw in delivered.items())
    fixed = sum(unit.spec.om_per_kw_year / HOURS_A_YEAR * m.size_kw[u] for u, unit in enumerate(m.unit))
    return fuel_cost(m, t) + variable + fixed


def capital_cost(m: Model, annual: bool) -> Expression:
    """What the new units cost to build: all of it, or its annuity."""

    def of_unit(u: int) -> Expression:
        spec = m.unit[u].spec
        cost = spec.capital_per_kw * m.size_kw[u] + (spec.capital_per_kwh * m.energy_kwh[u] if u in m.batteries else 0)
        return cost * recovery_factor(m.study.spec.economics.interest_rate, spec.lifetime_years) if annual else cost

    return sum(of_unit(u) for u in m.new_units)


def recovery_factor(interest_rate: float, lifetime_years: float) -> float:
    if interest_rate == 0:
        return 1 / lifetime_years
    growth: float = (1 + interest_rate) ** lifetime_years
    return interest_rate * growth / (growth - 1)


def energy_purchase(m: Model, t: int) -> Expression:
    price, export_price = float(m.study.periods.price[t]), float(m.study.periods.export_price[t])
    if export_price == price:
        return price * import_kw(m, t)
    return export_price * import_kw(m, t) + (price - export_price) * maximum(m, [import_kw(m, t), 0.0])


def reactive_purchase(m: Model, t: int) -> Expression:
    price = float(m.study.periods.reactive_price[t])
    return price * maximum(m, [m.base_kva * sum(m.source_q[b, t] for b in m.sources), 0.0]) if price else 0.0


def bill_saving(m: Model, t: int) -> Expression:
    """What the units and the shifting of load take off the consumers' bills."""
    net_kw = sum(m.p_kw[u, t] for u in m.units) - sum(m.shift_kw[f, t] for f in m.flexible_loads)
    return float(m.study.periods.price[t]) * net_kw


def pollutants(m: Model) -> list[str]:
    factors = [m.study.spec.grid.emissions_kg_per_kwh, *(unit.spec.emissions_kg_per_kwh for unit in m.unit)]
    return list(dict.fromkeys(name for table in factors for name in table))


def weighted(kg_per_kwh: Mapping[str, float], weights: Mapping[str, float]) -> float:
    return sum(kg * weights.get(name, 0.0) for name, kg in kg_per_kwh.items())


def unit_emissions(weights: Mapping[str, float]) -> Rate:
    """The units' kg an hour, each pollutant times its weight: 1 to count it, or its price."""
    return lambda m, t: sum(weighted(m.unit[u].spec.emissions_kg_per_kwh, weights) * m.p_kw[u, t] for u in m.generators)


def grid_emissions(weights: Mapping[str, float]) -> Rate:
    """The same for imported energy. An export displaces as much."""
    return lambda m, t: weighted(m.study.spec.grid.emissions_kg_per_kwh, weights) * import_kw(m, t)
