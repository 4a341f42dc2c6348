"""Where the network is read, for the limits and for whatever shows its state."""

from dgjax.lowering.declare import Gauge, Gauges, Model

from .places import branch_name


def rated_ends(m: Model) -> dict[Gauge, float]:
    """The ends of branches that a thermal limit holds at, with their ratings in per unit."""
    form, limits = m.formulation, m.study.spec.limits
    fallback = limits.branch_kva and limits.branch_kva / m.base_kva
    ratings = {end: form.rating(end, fallback) for end in form.branch_ends if limits.thermal}
    return {end: rating for end, rating in ratings.items() if rating}


def gauges(m: Model) -> dict[str, Gauges]:
    """Voltages in per unit, flows in kVA, and loading as a share of the rating."""
    form, rated = m.formulation, rated_ends(m)
    lines = [Gauge((k,), k, branch_name(m, k)) for k in m.lines]
    return {
        "voltage": Gauges(form.voltages, [form.voltage_squared(place, 0) for place in form.voltages]),
        "flow": Gauges(lines, [m.base_kva**2 * form.flow_squared(k, 0) for k in m.lines]),
        "loading": Gauges(list(rated), [form.loading_squared(end, 0, rating) for end, rating in rated.items()]),
    }
