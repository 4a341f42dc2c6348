"""The network's readings, lowered. One period's expressions serve all, with the period folded into the batch."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array

from dgjax.lowering.declare import Gauges, Model
from dgjax.lowering.vector_program import Program, families_used, run_program
from dgjax.lowering.walk import Walker


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LoweredGauges:
    squares: dict[str, Program]
    periods: int = field(metadata={"static": True})

    def read(self, variables: Mapping[str, Array], plans: int) -> dict[str, Array]:
        """(plan, gauge, period), from each family's (item × period, plan)."""
        batch = self.periods * plans

        def values(program: Program) -> Array:
            folded = {name: variables[name].reshape(-1, batch) for name in families_used(program)}
            squares = run_program(program, folded, batch).reshape(program.rows, self.periods, plans)
            return jnp.moveaxis(jnp.sqrt(jnp.maximum(squares, 0)), -1, 0)

        return {name: values(program) for name, program in self.squares.items()}


def lower_gauges(model: Model, gauges: Mapping[str, Gauges]) -> LoweredGauges:
    periods = len(model.periods)
    first_period = {
        id(variable): (name, item)
        for name in model.formulation.state
        for item, variable in enumerate(list(model.component(name).values())[::periods])
    }
    walker = Walker(first_period, {})
    return LoweredGauges({name: walker.lower(each.squares) for name, each in gauges.items()}, periods)
