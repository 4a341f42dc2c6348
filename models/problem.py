"""The problem: a feeder × periods × assets, with objectives and limits from the catalogue, over any formulation.

Symbols, here and in the sibling files: ``m`` the model, ``b`` a bus label, ``k`` a line, ``t`` a period, ``u`` a unit.
Decisions are in kW, kvar and kWh; the network's state is in per unit of ``m.base_kva``.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from pyomo.core import Block, ConcreteModel, Set

from dgjax.arrays import Floats
from dgjax.lowering.declare import Formulation, Model, NeedsBalancedError
from dgjax.lowering.relaxed import Relaxation
from dgjax.study.study import Study

from . import assets, at_rest, inverters, limits, network_plan, objectives, relaxation, rounded, scoring, whole_profile
from .extension import apply_extension, require_sound_maxima
from .figures import derived_figures
from .gauges import gauges
from .vocabulary import NetworkForm


def formulation_over(form: type[NetworkForm]) -> Formulation:
    """What an entry point in the group `dgjax.models` names."""
    builder = partial(build, form)
    over_profile = partial(whole_profile.build, builder)
    return Formulation(
        objectives.catalogue, builder, add_physics, add_relaxation, derived_figures, gauges, over_profile
    )


def build(form: type[NetworkForm], study: Study, extend: Callable[[Model], object] | None = None) -> Model:
    m = ConcreteModel(study.name)
    m.study, m.wordings = study, {}

    _declare_sets(m)
    m.formulation = form(m)
    assets.declare_decisions(m)
    network_plan.declare_decisions(m)
    inverters.declare_state(m)

    with _balanced_names(m):
        scoring.declare_objectives(m)

    limits.voltage(m)
    limits.thermal(m)
    limits.unbalance(m)
    limits.substation(m)
    limits.export(m)
    limits.penetration(m)
    limits.output_penetration(m)
    limits.bus_capacity(m)
    limits.distinct_buses(m)
    limits.unit_counts(m)

    if extend is not None:
        with _balanced_names(m):
            apply_extension(m, extend)
    scoring.require_objectives(m)
    m.has_users_code = extend is not None or scoring.names_a_plugin(m)
    if m.has_users_code:
        require_sound_maxima(m)
    return m


def add_physics(m: Model, nodes: Sequence[Sequence[int]]) -> None:
    """What decoding and the kernel satisfy by construction."""
    _add_rules(m)
    m.formulation.add_physics(assets.injections(m, nodes))
    inverters.add_rules(m, nodes)


def add_relaxation(m: Model, with_sites: bool) -> Relaxation | None:
    if not m.formulation.has_relaxation:
        return None
    _add_rules(m)
    return relaxation.relax(m, with_sites)


@contextmanager
def _balanced_names(m: Model) -> Iterator[None]:
    """Code that was written for the balanced model must keep working on every feeder."""
    try:
        yield
    except AttributeError as error:
        if named := [name for name in m.formulation.balanced_only if f"attribute '{name}'" in str(error)]:
            raise NeedsBalancedError(named[0]) from error
        raise


def _declare_sets(m: Model) -> None:
    network = m.study.network
    m.base_kva = network.base_kva
    m.periods = Set(initialize=range(len(m.study.periods)))
    m.buses = Set(initialize=network.labels)
    m.sources = Set(initialize=network.labels[: network.sources])
    m.real_buses = Set(initialize=[network.labels[node] for node in m.study.real_nodes])
    m.supplied_buses = Set(initialize=[b for b in m.real_buses if b not in m.sources])
    m.lines = Set(initialize=range(network.lines))


def _add_rules(m: Model) -> None:
    m.physics = Block()
    m.physics.complete = partial(_physics_values, m)
    assets.add_rules(m)
    network_plan.add_rules(m)
    scoring.epigraphs(m)


def _physics_values(m: Model, variables: dict[str, Floats]) -> dict[str, Floats]:
    values: dict[str, Floats] = assets.physics_values(m, variables) | m.formulation.physics_values(variables)
    values |= network_plan.physics_values(m, variables)
    return values | inverters.physics_values(m, variables) | rounded.physics_values(m) | at_rest.physics_values(m)
