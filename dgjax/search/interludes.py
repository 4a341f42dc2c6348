"""A solver with a second kind of step, taken every few generations, which the driver compiles as a program of its own.

XLA compiles one program mostly on one core, and only once all of it is traced. Two are compiled side by side.
"""

from collections.abc import Callable
from dataclasses import dataclass

from jax import lax

from dgjax.search.algorithm import Init, Step
from dgjax.search.chance import another
from dgjax.search.solver_state import Search, State


@dataclass(frozen=True)
class WithInterludes:
    """An algorithm's `build`. An interlude ends the first generation, and then one in `every`.

    `every` and `is_light` are called outside any trace, and may look only at shapes and parameters.
    """

    steps: Callable[[Search], tuple[Init, Step]]
    interlude: Callable[[Search, State], State]
    every: Callable[[Search], int]
    is_light: Callable[[Search], bool]  # whether the interludes are too little work to be worth optimising

    def __call__(self, search: Search) -> tuple[Init, Step]:
        """Both as one step, for a caller that knows nothing of interludes."""
        init, step = self.steps(search)

        def whole(state: State) -> State:
            due, stepped = state.generation % self.every(search) == 0, step(state)._replace(key=state.key)
            after: State = lax.cond(due, lambda: self.play(search, stepped), lambda: stepped)
            return after

        return init, whole

    def play(self, search: Search, state: State) -> State:
        """The interlude, from a state with its generation's key."""
        return self.interlude(search, state._replace(key=another(state.key)))
