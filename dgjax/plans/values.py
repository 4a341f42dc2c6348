"""Between plans and the values of the Pyomo model's variables."""

from pyomo.core import value

from dgjax.arrays import Floats
from dgjax.lowering.declare import Model
from dgjax.plans.decisions import Decisions, idle_until_built
from dgjax.plans.kinds import genes_of
from dgjax.plans.kinds.kind_genes import Read
from dgjax.study.study import Study


def load_values(model: Model, variables: dict[str, Floats]) -> None:
    """Give a model, with or without its physics, the values of one plan."""
    own = model.physics.complete(variables) if model.component("physics") is not None else {}
    for name, values in (variables | own).items():
        for variable, number in zip(model.find_component(name).values(), values.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
    for peak, terms in zip(model.peak.values(), model.peak_terms, strict=True):
        peak.set_value(max(map(value, terms)), skip_validation=True)


def read_back(study: Study, start: Decisions, read: Read) -> Decisions:
    """A copy of one plan, with its continuous decisions taken from the model's variables."""
    plan, units = start.take([0]), slice(len(study.units))
    for name in ("size_kw", "p_kw", "q_kvar"):
        getattr(plan, name)[0, units] = read(name, getattr(plan, name)[0, units])
    for kind, rows in study.rows_by_kind.items():
        genes_of(kind).read_back(study, list(rows), read, plan)
    return plan


def settle(study: Study, plan: Decisions, sliver_kw: float) -> None:
    """Move the schedules of one plan that stop just short of their bounds onto them."""
    for u, asset in enumerate(study.assets):
        genes_of(asset.kind).settle(study, u, plan.of(u), sliver_kw)
    idle_until_built(study, plan)
