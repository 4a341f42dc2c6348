"""The network's readings, lowered. One period's expressions serve all, with the period folded into the batch."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.lowering.declare import Gauges, Model
from dgjax.lowering.vector_program import Program, families_used, run_program
from dgjax.lowering.walk import Walker


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LoweredGauges:
    squares: dict[str, Program]
    periods: int = field(metadata={"static": True})
    decided: tuple[tuple[str, int], ...] = field(metadata={"static": True})  # families by stage, and how many

    def read(self, variables: Mapping[str, Array], plans: int) -> dict[str, Array]:
        """(plan, gauge, period), from each family's (item × period, plan)."""
        batch = self.periods * plans

        def by_period(name: str) -> Array:
            if (stages := dict(self.decided).get(name)) is None:
                return variables[name]
            return variables[name].reshape(-1, stages, plans)[:, np.arange(self.periods) * stages // self.periods]

        def values(program: Program) -> Array:
            folded = {name: by_period(name).reshape(-1, batch) for name in families_used(program)}
            squares = run_program(program, folded, batch).reshape(program.rows, self.periods, plans)
            return jnp.moveaxis(jnp.sqrt(jnp.maximum(squares, 0)), -1, 0)

        return {name: values(program) for name, program in self.squares.items()}


def lower_gauges(model: Model, gauges: Mapping[str, Gauges]) -> LoweredGauges:
    periods, decided = len(model.periods), model.network_families
    first_period = {
        id(variable): (name, item)
        for name, step in (dict.fromkeys(model.formulation.state, periods) | decided).items()
        for item, variable in enumerate(list(model.component(name).values())[::step])
    }
    walker = Walker(first_period, {})
    return LoweredGauges(
        {name: walker.lower(each.squares) for name, each in gauges.items()}, periods, tuple(decided.items())
    )
