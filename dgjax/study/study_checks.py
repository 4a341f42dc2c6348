"""What a study is refused for, where no single key is at fault."""

from dgjax.errors import suggest
from dgjax.study.documents import Key, KeyedError
from dgjax.study.kinds import OWN_TABLE_KINDS
from dgjax.study.kinds.asset import Asset
from dgjax.study.schema import StudyFile
from dgjax.study.timeline import Timeline

MAX_BUS_PERIODS = 2_000_000  # the Pyomo model takes about 3 kB for each


def check_tables(spec: StudyFile) -> None:
    tables = ["unit", *(kind.kind for kind in OWN_TABLE_KINDS)]
    if not (any(getattr(spec, table) for table in tables) or spec.upgrade or spec.reconfigure == "with_plan"):
        raise KeyedError(f"there is nothing to decide. Add a [[{']], a [['.join(tables)}]] or an [[upgrade]].", "unit")
    if spec.limits.v_min >= spec.limits.v_max:
        raise KeyedError(f"must be below v_max, {spec.limits.v_max:g}.", "limits", "v_min")
    if spec.periods.growth and not spec.periods.growth_years:
        raise KeyedError("has no effect without `growth_years`.", "periods", "growth")
    for position, name in enumerate(spec.objectives):
        if name in spec.objectives[:position]:
            raise KeyedError(f"names '{name}' twice.", "objectives")


def check_pollutants(spec: StudyFile) -> None:
    emitters: dict[Key, dict[str, float]] = {("grid", "emissions_kg_per_kwh"): spec.grid.emissions_kg_per_kwh}
    emitters |= {
        ("unit", position, "emissions_kg_per_kwh"): unit.emissions_kg_per_kwh for position, unit in enumerate(spec.unit)
    }
    prices: dict[Key, dict[str, float]] = {
        ("economics", key): getattr(spec.economics, key) for key in ("penalty_per_kg", "damage_per_kg")
    }
    spelling: dict[str, str] = {}
    for key, names in (*emitters.items(), *prices.items()):
        for name in names:
            if (first := spelling.setdefault(name.casefold(), name)) != name:
                raise KeyedError(f"'{name}' and '{first}' would be two pollutants. Spell it as any preset does.", *key)
    emitted = {name for names in emitters.values() for name in names}
    for key, priced in prices.items():
        for name in priced.keys() - emitted:
            # A price for something that nothing emits is harmless, unless it was meant for one that has no price.
            if (hint := suggest(name, emitted - priced.keys())).startswith("Did"):
                raise KeyedError(f"nothing emits '{name}'. {hint}", *key)


def check_periods(assets: tuple[Asset, ...], periods: Timeline, buses: int) -> None:
    if buses * len(periods) > MAX_BUS_PERIODS:
        cause = f"{buses:,} buses × {len(periods):,} periods exceeds the limit of {MAX_BUS_PERIODS:,}."
        raise KeyedError(f"{cause} Use fewer periods, days or scenarios.", "periods")
    for asset in assets:
        asset.check_periods(periods)
