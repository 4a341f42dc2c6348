"""The problem: a feeder × periods × units × flexible loads, with objectives and limits from the catalogue.

Symbols, here and in the sibling files: ``m`` the model, ``b`` a bus label, ``k`` a line, ``t`` a period, ``u`` a unit,
``f`` a flexible load. Decisions are in kW, kvar and kWh; the network's state is in per unit of ``m.base_kva``.
"""

from collections.abc import Callable, Sequence

from pyomo.core import Block, ConcreteModel

from dgjax.lowering.declare import Formulation, Model
from dgjax.study.study import Study

from . import assets, limits, network, objectives, relaxation
from .extension import apply_extension
from .figures import derived_figures


def build(study: Study, extend: Callable[[Model], object] | None = None) -> Model:
    m = ConcreteModel(study.name)
    m.study, m.wordings = study, {}

    network.declare_state(m)
    assets.declare_decisions(m)

    objectives.declare_objectives(m)

    limits.voltage(m)
    limits.thermal(m)
    limits.substation(m)
    limits.export(m)
    limits.penetration(m)
    limits.output_penetration(m)
    limits.bus_capacity(m)
    limits.unit_counts(m)

    if extend:
        apply_extension(m, extend)
    objectives.require_objectives(m)
    return m


def add_physics(m: Model, nodes: Sequence[Sequence[int]]) -> None:
    """What decoding and the power-flow kernel satisfy by construction."""
    _add_shared_physics(m)
    network.power_balance(m, assets.injections(m, nodes))
    network.branch_current(m)
    network.loop_angles(m)


def add_relaxation(m: Model, with_sites: bool) -> None:
    _add_shared_physics(m)
    network.power_balance(m, relaxation.pooled_injections(m, with_sites))
    network.branch_current(m, relaxed=True)
    relaxation.bound_state(m)


def _add_shared_physics(m: Model) -> None:
    m.physics = Block()
    assets.sizing(m)
    assets.operation(m)
    assets.storage(m)
    assets.flexibility(m)
    network.voltage_drop(m)
    objectives.epigraphs(m)


FORMULATION = Formulation(objectives.catalogue, build, add_physics, add_relaxation, derived_figures)
