"""A check before any search: that the feeder can be solved at all."""

from dgjax.intake.base_case import solve_base_case
from dgjax.plans.decisions import no_new_units
from dgjax.plans.instance import Instance


def require_solvable(instance: Instance) -> None:
    """Divergence at the feeder's own load is bad input. At a study's higher load, units may yet cure it."""
    if not instance.inspect(no_new_units(instance.study)).scores.converged[0]:
        solve_base_case(instance.study.feeder)
