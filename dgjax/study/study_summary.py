"""A study in a few lines, with how it was read."""

from dgjax.display import Line, Rows, Summary, remarks
from dgjax.study.study import Study


def study_summary(study: Study) -> Summary:
    spec, timeline = study.spec, study.timeline
    yield Line(f"{spec.title or study.name}, on {study.feeder.name}", "bold")
    periods = f"{len(timeline):,}"
    if timeline.times is not None:
        periods += f", from {timeline.when(0)} to {timeline.when(len(timeline) - 1)}"
    if study.stand_in is not None:
        periods += f"; searched on {study.periods.days} representative days"
    facts = {
        "Objectives": ", ".join(spec.objectives),
        "Voltages": f"{spec.limits.v_min:g} to {spec.limits.v_max:g} pu",
        "Periods": periods,
        "Peak load": f"{study.peak_load_kw:,.1f} kW",
    }
    yield Rows(["", ""], list(facts.items()), 2)
    tables: dict[tuple[str, str], list[tuple[int, float, float]]] = {}
    for unit in study.units:
        kind = f"existing {unit.title}" if unit.existing else unit.title
        tables.setdefault((unit.name, kind), []).append((len(unit.nodes), unit.min_kw, unit.max_kw))
    if rows := [[*key, len(units), *(f"{each:,g}" for each in units[0])] for key, units in tables.items()]:
        yield Line()
        yield Rows(["Unit", "Kind", "Count", "Sites", "Least size", "Largest size"], rows, 2)
    yield from remarks((*study.feeder.notes, *study.notes), (*study.feeder.warnings, *study.warnings))
