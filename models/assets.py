"""Units and flexible loads: their decisions, the rules that bind those together, and their link to the buses."""

from collections import defaultdict
from collections.abc import Sequence

from pyomo.core import Any, Binary, Constraint, NonNegativeIntegers, Set, Var

from dgjax.lowering.declare import Expression, Model, Wording

from .network import Injections
from .places import in_period, unit_in_period


def declare_decisions(m: Model) -> None:
    study, labels = m.study, m.study.network.labels
    m.unit = study.units
    m.units = Set(initialize=range(len(m.unit)))
    m.generators, m.batteries, m.capacitors = (
        Set(initialize=[u for u in m.units if m.unit[u].spec.kind == kind])
        for kind in ("generator", "storage", "capacitor")
    )
    m.new_units = Set(initialize=[u for u in m.units if not m.unit[u].spec.existing])
    m.sites = Set(dimen=2, initialize=[(u, labels[node]) for u in m.units for node in m.unit[u].nodes])
    m.flexible_loads = Set(initialize=range(len(study.flexible_nodes)))
    m.available, m.least_output = study.availability.tolist(), study.least_output.tolist()

    m.site = Var(m.sites, domain=Binary)
    m.built = Var(m.units, domain=Binary, bounds=lambda _, u: (0 if m.unit[u].optional else 1, 1))
    # A capacitor's size counts kvar, and its q_kvar is what it gives at 1 pu.
    m.size_kw = Var(m.units, bounds=lambda _, u: (0, m.unit[u].max_kw))
    m.energy_kwh = Var(m.batteries, bounds=lambda _, u: (0, m.unit[u].max_kwh))
    m.p_kw = Var(m.units, m.periods)
    m.q_kvar = Var(m.units, m.periods)
    m.charge_kw = Var(m.batteries, m.periods, bounds=(0, None))
    m.discharge_kw = Var(m.batteries, m.periods, bounds=(0, None))
    m.stored_kwh = Var(m.batteries, m.periods)  # at the end of the period
    m.shift_kw = Var(m.flexible_loads, m.periods)


def _rules(m: Model, name: str, title: str, unit: str) -> Constraint:
    """A family of rules, indexed by unit, period (or None) and side."""
    rules = Constraint(Any)
    m.physics.add_component(name, rules)
    m.wordings[rules.name] = Wording(title, unit, m.base_kva, lambda index: unit_in_period(m, *index[:2]))
    return rules


def proportional(
    rules: Constraint, index: tuple[object, ...], x: Expression, of: Expression, low: float, high: float
) -> None:
    """`low * of <= x <= high * of`: one equality where the ends meet, as IPOPT needs room between inequalities."""
    if low == high:
        rules[*index, "exact"] = x - low * of == 0
    else:
        rules[*index, "low"] = x - low * of >= 0
        rules[*index, "high"] = x - high * of <= 0


def sizing(m: Model) -> None:
    size = _rules(m, "size", "size beyond its range", "kW")
    catalogue = _rules(m, "catalogue", "size off the catalogue's steps", "kW")
    energy = _rules(m, "energy", "energy capacity beyond its range", "kWh")
    m.physics.catalogue_units = Var([u for u in m.units if m.unit[u].spec.step_kw], domain=NonNegativeIntegers)
    for u, unit in enumerate(m.unit):
        proportional(size, (u, None), m.size_kw[u], m.built[u], unit.min_kw, unit.max_kw)
        if step_kw := unit.spec.step_kw:
            catalogue[u, None, "exact"] = m.size_kw[u] - step_kw * m.physics.catalogue_units[u] == 0
        if hours := unit.spec.duration_hours:
            energy[u, None, "exact"] = m.energy_kwh[u] - hours * m.size_kw[u] == 0
        elif u in m.batteries:
            proportional(energy, (u, None), m.energy_kwh[u], m.built[u], unit.min_kwh, unit.max_kwh)


def operation(m: Model) -> None:
    output = _rules(m, "output", "output beyond what the unit can give", "kW")
    reactive = _rules(m, "reactive", "reactive power beyond what the unit can give", "kvar")
    inverter = _rules(m, "inverter", "inverter overloaded", "kVA")
    for u, unit in enumerate(m.unit):
        size = m.size_kw[u]
        for t in m.periods:
            p, q = m.p_kw[u, t], m.q_kvar[u, t]
            if u in m.generators:
                proportional(output, (u, t), p, size, m.least_output[u][t], m.available[u][t])
            if u in m.capacitors:
                output[u, t, "exact"] = p == 0
                proportional(reactive, (u, t), q, size, m.least_output[u][t], 1.0)
            elif rating := unit.spec.inverter_kva_per_kw:
                # The linear pair is implied by the circle, but holds q firmly at zero size, where the circle is flat.
                proportional(reactive, (u, t), q, size, -rating, rating)
                inverter[u, t, "high"] = (p**2 + q**2 - (rating * size) ** 2) / (2 * rating * unit.max_kw) <= 0
            else:
                proportional(reactive, (u, t), q, p, *unit.kvar_per_kw)


def storage(m: Model) -> None:
    """Each day is a cycle: its first period follows its last."""
    power = _rules(m, "storage_power", "storage power beyond its size", "kW")
    direction = _rules(m, "storage_direction", "charging and discharging at once", "kW")
    balance = _rules(m, "storage_balance", "stored energy out of balance", "kWh")
    level = _rules(m, "state_of_charge", "state of charge beyond its range", "kWh")
    m.physics.charging = Var(m.batteries, m.periods, domain=Binary)
    steps, duration = m.study.periods.steps, m.study.periods.duration.tolist()
    for u in m.batteries:
        spec, max_kw = m.unit[u].spec, m.unit[u].max_kw
        for t in m.periods:
            charge, discharge, charging = m.charge_kw[u, t], m.discharge_kw[u, t], m.physics.charging[u, t]
            power[u, t, "exact"] = m.p_kw[u, t] - discharge + charge == 0
            power[u, t, "high"] = charge + discharge - m.size_kw[u] <= 0
            direction[u, t, "low"] = charge - max_kw * charging <= 0
            direction[u, t, "high"] = discharge - max_kw * (1 - charging) <= 0
            before = m.stored_kwh[u, t - 1 if t % steps else t + steps - 1]
            gain = duration[t] * (spec.charge_efficiency * charge - discharge / spec.discharge_efficiency)
            balance[u, t, "exact"] = m.stored_kwh[u, t] - before - gain == 0
            proportional(level, (u, t), m.stored_kwh[u, t], m.energy_kwh[u], spec.soc_min, spec.soc_max)


def flexibility(m: Model) -> None:
    periods, (least, most) = m.study.periods, (side.tolist() for side in m.study.shift_range_kw)

    def within(_: Model, f: int, t: int) -> Expression:
        return least[f][t], m.shift_kw[f, t], most[f][t]

    def kept(_: Model, f: int, start: int) -> Expression:
        return sum(float(periods.duration[t]) * m.shift_kw[f, t] for t in range(start, start + periods.steps)) == 0

    def where(index: tuple[int, int]) -> str:
        return in_period(m, f"bus {m.study.spec.flexible_load[index[0]].bus}", index[1])

    m.physics.shift_range = Constraint(m.flexible_loads, m.periods, rule=within)
    m.physics.shift_energy = Constraint(m.flexible_loads, range(0, len(periods), periods.steps), rule=kept)
    m.wordings["physics.shift_range"] = Wording("shifted load", "kW", m.base_kva, where)
    m.wordings["physics.shift_energy"] = Wording("a day's shifted energy not kept", "kWh", m.base_kva, where)


def shifted_load(m: Model) -> defaultdict[tuple[str, int], tuple[list[Expression], list[Expression]]]:
    """The injections of the flexible loads, to which the units' are added."""
    fed: defaultdict[tuple[str, int], tuple[list[Expression], list[Expression]]] = defaultdict(lambda: ([], []))
    for f, kvar_per_kw in enumerate(m.study.shift_kvar_per_kw.tolist()):
        b = m.study.network.labels[m.study.flexible_nodes[f]]
        for t in m.periods:
            fed[b, t][0].append(-m.shift_kw[f, t])
            fed[b, t][1].append(-kvar_per_kw * m.shift_kw[f, t])
    return fed


def injections(m: Model, nodes: Sequence[Sequence[int]]) -> Injections:
    """Each unit feeds in where its `site` is 1. Callers fix the sites, so no rule is needed to keep to one."""
    fed, labels = shifted_load(m), m.study.network.labels
    for u, unit in enumerate(m.unit):
        for b in (labels[node] for node in nodes[u]):
            for t in m.periods:
                if u not in m.capacitors:
                    fed[b, t][0].append(m.site[u, b] * m.p_kw[u, t])
                # A checked plan may give reactive power that its unit should not.
                if unit.kvar_per_size != (0, 0) or len(nodes[u]) == 1:
                    fed[b, t][1].append(m.site[u, b] * delivered_kvar(m, u, b, t, m.q_kvar[u, t]))
    return fed


def delivered_kvar(m: Model, u: int, b: str, t: int, kvar: Expression) -> Expression:
    """A capacitor is an impedance, so what it gives follows the squared voltage."""
    return kvar * m.v_squared[b, t] if u in m.capacitors else kvar
