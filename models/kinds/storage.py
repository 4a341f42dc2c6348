"""Storage. Each day is a cycle, and all days share one charge at midnight, so they can be run in any order."""

import numpy as np
from pyomo.core import Binary, Var

from dgjax.arrays import Floats
from dgjax.lowering.declare import Expression, Model

from ..network_plan import size_kw, while_standing
from .kind_rows import Opposed, UnitRows, proportional, unit_rules


class StorageRows(UnitRows):
    members = "batteries"
    variables = ("energy_kwh", "charge_kw", "discharge_kw", "stored_kwh")

    def declare(self, m: Model) -> None:
        m.energy_kwh = Var(m.batteries, bounds=lambda _, u: (0, m.unit[u].max_kwh))
        m.charge_kw = Var(m.batteries, m.periods, bounds=(0, None))
        m.discharge_kw = Var(m.batteries, m.periods, bounds=(0, None))
        m.stored_kwh = Var(m.batteries, m.periods)  # at the end of the period

    def output_range(self, m: Model, u: int, t: int) -> tuple[float, float]:
        return -1.0, 1.0

    def add_rules(self, m: Model) -> None:
        _size_energy(m)
        self.add_reactive_rules(m)
        _cycle(m)
        _join_days(m)
        round_trip = [m.unit[u].spec.charge_efficiency * m.unit[u].spec.discharge_efficiency for u in m.batteries]
        if round_trip:
            m.physics.opposed.append(Opposed("charge_kw", "discharge_kw", np.repeat(round_trip, len(m.periods))))

    def delivered_kw(self, m: Model, u: int, t: int) -> Expression:
        return m.discharge_kw[u, t]

    def relief_kw(self, m: Model, t: int) -> Expression:
        return sum(m.p_kw[u, t] for u in m.batteries)

    def capital(self, m: Model, u: int) -> Expression:
        return super().capital(m, u) + m.unit[u].spec.capital_per_kwh * m.energy_kwh[u]

    def physics_values(self, m: Model, variables: dict[str, Floats]) -> dict[str, Floats]:
        return {"physics.charging": (variables["charge_kw"] > 0).astype(float)} if m.batteries else {}


def _size_energy(m: Model) -> None:
    energy = unit_rules(m, "energy", "energy capacity beyond its range", "kWh")
    for u in m.batteries:
        if hours := m.unit[u].spec.duration_hours:
            energy[u, None, "exact"] = m.energy_kwh[u] - hours * m.size_kw[u] == 0
        else:
            proportional(energy, (u, None), m.energy_kwh[u], m.built[u], m.unit[u].min_kwh, m.unit[u].max_kwh)


def _cycle(m: Model) -> None:
    power = unit_rules(m, "storage_power", "storage power beyond its size", "kW")
    direction = unit_rules(m, "storage_direction", "charging and discharging at once", "kW")
    balance = unit_rules(m, "storage_balance", "stored energy out of balance", "kWh")
    level = unit_rules(m, "state_of_charge", "state of charge beyond its range", "kWh")
    m.physics.charging = Var(m.batteries, m.periods, domain=Binary)
    steps, duration = m.study.periods.steps, m.study.periods.duration.tolist()
    for u in m.batteries:
        spec, max_kw = m.unit[u].spec, m.unit[u].max_kw
        for t in m.periods:
            charge, discharge, charging = m.charge_kw[u, t], m.discharge_kw[u, t], m.physics.charging[u, t]
            power[u, t, "exact"] = m.p_kw[u, t] - discharge + charge == 0
            power[u, t, "high"] = charge + discharge - size_kw(m, u, t) <= 0
            direction[u, t, "low"] = charge - max_kw * charging <= 0
            direction[u, t, "high"] = discharge - max_kw * (1 - charging) <= 0
            before = m.stored_kwh[u, t - 1 if t % steps else t + steps - 1]
            gain = duration[t] * (spec.charge_efficiency * charge - discharge / spec.discharge_efficiency)
            balance[u, t, "exact"] = m.stored_kwh[u, t] - before - gain == 0
            energy_kwh = while_standing(m, u, t, m.energy_kwh[u])
            proportional(level, (u, t), m.stored_kwh[u, t], energy_kwh, spec.soc_min, spec.soc_max)


def _join_days(m: Model) -> None:
    midnight = unit_rules(m, "storage_midnight", "charge at midnight unlike the first day's", "kWh")
    periods = m.study.periods
    ends = np.arange(periods.steps - 1, len(periods), periods.steps).reshape(periods.scenarios, periods.days)
    for u in m.batteries:
        for first, *others in ends.tolist():
            for t in others:
                midnight[u, t, "exact"] = m.stored_kwh[u, t] - m.stored_kwh[u, first] == 0


ROWS = StorageRows()
