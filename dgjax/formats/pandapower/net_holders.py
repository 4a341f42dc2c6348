"""The generators of a network's `gen` table, which hold their voltage."""

import math
from dataclasses import replace

from dgjax.errors import some_of
from dgjax.feeder.balanced_controls import BalancedControls, VoltageHolder
from dgjax.feeder.feeder import Feeder
from dgjax.formats.pandapower.elements import Element, Tables


def with_holders(feeder: Feeder, tables: Tables, options: Element) -> Feeder:
    """Their kW are in the feeder already. Those of one bus act as one."""
    at_bus: dict[str, list[Element]] = {}
    for gen in tables["gen"]:
        if gen.in_service and not gen.flag("slack") and gen.reference("bus") in feeder.buses:
            at_bus.setdefault(gen.reference("bus"), []).append(gen)
    notes = []
    if idle := [gen for source in feeder.sources for gen in at_bus.pop(source.bus, [])]:
        notes.append(
            f"A source holds the voltage of {some_of([gen.label for gen in idle])}, which feeds in only its kW."
        )
        for gen in idle:
            gen.used.add("vm_pu")
    holders = tuple(_holder(bus, gens) for bus, gens in at_bus.items())
    is_limited = any(limit is not None for each in holders for limit in (each.min_kvar, each.max_kvar))
    if not options.flag("enforce_q_lims") and is_limited:
        notes.append(
            "Generators hold their voltage only within their reactive limits, as with enforce_q_lims in runpp."
        )
    return replace(feeder, controls=BalancedControls(holders) if holders else None, notes=(*feeder.notes, *notes))


def _holder(bus: str, gens: list[Element]) -> VoltageHolder:
    first = gens[0]
    for gen in gens:
        if gen.flag("reactive_capability_curve"):
            raise gen.error("dgjax cannot follow a reactive capability curve. Give min_q_mvar and max_q_mvar instead.")
        if abs(gen.number("vm_pu") - first.number("vm_pu")) > 1e-9:
            raise gen.error(f"it holds another voltage than {first.label} does, at the same bus")
        if fault := VoltageHolder("", bus, gen.number("vm_pu"), *_limits_kvar([gen])).fault:
            raise gen.error(f"it {fault}")
    name = "gen " + "+".join(gen.index for gen in gens) if len(gens) <= 5 else f"{first.label} and {len(gens) - 1} more"
    return VoltageHolder(name, bus, first.number("vm_pu"), *_limits_kvar(gens))


def _limits_kvar(gens: list[Element]) -> list[float | None]:
    def of(gen: Element, column: str, none: float) -> float:
        gen.used.add(column)
        return gen.number(column) * 1e3 if gen.has(column) and gen.cells[column] != none else none

    sums = (sum(of(gen, *limit) for gen in gens) for limit in (("min_q_mvar", -math.inf), ("max_q_mvar", math.inf)))
    return [each if math.isfinite(each) else None for each in sums]
