"""Figures derived from a plan beside its objectives. Each is given only if the study has the data for it."""

from dgjax.lowering.declare import Figure, Model

from . import terms
from .terms import Rate, total


def derived_figures(m: Model) -> list[Figure]:
    """Totals are expected values over the periods; series are rates in each period."""
    grid, economics = m.study.spec.grid, m.study.spec.economics
    money, figures = economics.currency, []

    def add(name: str, unit: str, *rates: Rate, series: str | None = None) -> None:
        by_period = [sum(rate(m, t) for rate in rates) for t in m.periods] if series else None
        figures.append(Figure(name, unit, total(m, m.hours, *rates), series, by_period))

    add("energy lost", "kWh", terms.loss_kw, series="kW")
    add("energy imported", "kWh", terms.import_kw, series="kW")
    add("energy generated", "kWh", terms.generation_kw)
    if m.study.inverters or any(unit.spec.operation == "curtailable" for unit in m.unit):
        add("energy curtailed", "kWh", terms.curtailed_kw)
    if m.study.inverters:
        add("energy curtailed by inverters", "kWh", terms.curtailed_by_inverters_kw, series="kW")
    for name in terms.pollutants(m):
        add(f"{name} emitted", "kg", terms.unit_emissions({name: 1.0}), terms.grid_emissions({name: 1.0}))
    if grid.price is not None:
        add("bill savings", money, terms.bill_saving, series=f"{money}/h")
    if coal_kg_per_kwh := grid.coal_kg_per_kwh:
        add("coal saved", "kg", lambda m, t: coal_kg_per_kwh * terms.generation_kw(m, t))
        coal_cost = coal_kg_per_kwh * grid.coal_price_per_kg
        add("coal cost saved", money, lambda m, t: coal_cost * terms.generation_kw(m, t), series=f"{money}/h")
    if economics.penalty_per_kg and grid.emissions_kg_per_kwh:
        displaced, own = terms.weighted(grid.emissions_kg_per_kwh, economics.penalty_per_kg), economics.penalty_per_kg
        add(
            "penalties avoided",
            money,
            lambda m, t: displaced * terms.generation_kw(m, t) - terms.unit_emissions(own)(m, t),
            series=f"{money}/h",
        )
    return figures
