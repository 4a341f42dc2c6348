"""What is made of one plan's readings in every period: its objectives, and the limits that are not alike in all."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dgjax.arrays import Bools, Floats
from dgjax.lowering.vector_program import run_program
from dgjax.plans.decisions import Decisions
from dgjax.plans.simulation import Simulator, decision_variables
from dgjax.replaying.moment_flows import Stretch
from dgjax.replaying.profile_model import OverProfile
from dgjax.runtime.compile import jit
from dgjax.runtime.precision import isolated


class Course(NamedTuple):
    """One plan in every period of the profile."""

    plan: Decisions
    excess: Floats  # (limit, period) of the limits that are alike in all periods
    converged: Bools
    series: dict[str, Floats]

    @classmethod
    def of(cls, stretches: Iterable[Stretch]) -> "Course":
        parts = [cls._part(each) for each in stretches]
        whole: Course = jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=-1), *parts)
        pairs = zip(parts[0].plan, whole.plan, strict=True)
        return whole._replace(plan=Decisions._make(first if first.ndim == 2 else every for first, every in pairs))

    @classmethod
    def _part(cls, stretch: Stretch) -> "Course":
        return cls(stretch.plan, stretch.moments.excess, stretch.moments.converged, stretch.moments.series)

    def write(self, stretch: Stretch) -> None:
        """Take some periods from another run of them."""
        part = self._part(stretch)
        pairs = [(whole, own) for whole, own in zip(self.plan, part.plan, strict=True) if whole.ndim > 2]
        for whole, own in (*pairs, *zip(jax.tree.leaves(self[1:]), jax.tree.leaves(part[1:]), strict=True)):
            whole[..., stretch.periods] = own


class Totals(NamedTuple):
    values: list[Floats]  # the rows of each program
    bodies: list[Floats]  # the rows of each limit
    excess: list[Floats]
    peaks: list[Any]  # the largest term of each maximum over the periods


def totals_of(simulator: Simulator, programs: OverProfile, course: Course) -> Totals:
    with isolated():
        found: Totals = jax.tree.map(np.asarray, _totals(simulator, programs, course.plan, course.series))
    return found


def _evaluate(simulator: Simulator, programs: OverProfile, plan: Decisions, series: dict[str, Any]) -> Totals:
    last = Decisions._make(jnp.moveaxis(array, 0, -1) for array in plan)
    named = decision_variables(simulator, last) | series
    variables = {name: values.reshape(values.size, 1) for name, values in named.items()}
    return Totals._make(
        [
            [run_program(each, variables, 1)[:, 0] for each in programs.values],
            [run_program(each.body, variables, 1)[:, 0] for each in programs.limits],
            [each.excess(variables, 1)[:, 0] for each in programs.limits],
            [each and run_program(each, variables, 1).argmax() for each in programs.peaks],
        ]
    )


_totals = jit(_evaluate)
