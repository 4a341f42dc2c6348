"""Words for the places at which a constraint can break."""

from dgjax.lowering.declare import Model


def in_period(m: Model, place: str, t: int | None) -> str:
    if t is None or len(m.periods) == 1:
        return place
    return ", ".join(filter(None, [place, m.study.periods.label(t)]))


def unit_in_period(m: Model, u: int, t: int | None) -> str:
    return in_period(m, f"unit {m.unit[u].spec.name}", t)


def branch_name(m: Model, k: int) -> str:
    branch = m.study.feeder.branches[m.study.network.branch_of_line[k]]
    return f"branch {branch.label} ({branch.from_bus}–{branch.to_bus})"
