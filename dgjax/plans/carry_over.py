"""How a plan's dispatch carries over to periods with other loads and weather than it was made for."""

from dgjax.plans.decisions import Decisions, idle_until_built
from dgjax.plans.kinds import genes_of
from dgjax.plans.kinds.kind_genes import Conditions
from dgjax.study.study import Study


def carry_over(study: Study, plan: Decisions, conditions: Conditions) -> Decisions:
    """Each asset repeats its schedule, as far as its kind can under the new conditions."""
    carried = Decisions._make(array if array.ndim == 2 else array[..., conditions.like] for array in plan)
    for u, asset in enumerate(study.assets):
        genes_of(asset.kind).carry_over(study, u, carried.of(u), conditions)
    idle_until_built(study, carried)
    return carried
