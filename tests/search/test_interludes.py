"""A solver's interludes, as a program of their own and within the step."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from support.benchmark_problems import parabola_problem

from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.precision import x64
from dgjax.search import Algorithm, generations, uniform
from dgjax.search.interludes import WithInterludes
from dgjax.search.search_programs import SearchPrograms
from dgjax.search.settings import Settings


def draw(name, evaluations, search, state):
    """Keeps a random number in its generation's place."""
    drawn = state.memory[name].at[state.generation].set(uniform(state.key, (), np.float64))
    return search.count(state._replace(memory=state.memory | {name: drawn}), evaluations)


def steps(search):
    def init(key):
        return search.start(key)._replace(memory={"step": np.zeros(12), "interlude": np.zeros(12)})

    return init, partial(draw, "step", 1, search)


BUILD = WithInterludes(steps, partial(draw, "interlude", 10), every=lambda _: 4, is_light=lambda _: True)
APART = Algorithm("probe", "", BUILD, population=2, generations=10)
WITHIN = replace(APART, build=partial(BUILD))


def run(algorithm, blocks, **settings):
    hardware, problem = choose_hardware("cpu").single(), parabola_problem()
    with x64():
        recipe, dials = generations.prepare(problem, algorithm, Settings(**settings).resolved(algorithm))
        carry = generations.blank_carry(recipe, problem, dials)
        problem, dials, carry = hardware.put((problem, dials, carry))
        programs = SearchPrograms(recipe, hardware, problem, dials, carry)
        carry = programs.run(carry, generations.block_of(0, start=True))
        for count in blocks:
            carry = programs.run(carry, generations.block_of(count))
    return jax.tree.map(np.asarray, carry)


@pytest.mark.parametrize("blocks", [[99], [1] * 12, [2, 3, 0, 4, 5]])
@pytest.mark.parametrize(("budget", "ended"), [({}, 10), ({"evaluations": 20}, 5), ({"evaluations": 14}, 4)])
def test_neither_the_blocks_nor_a_program_apart_change_a_run(blocks, budget, ended):
    carry = run(APART, blocks, **budget)
    jax.tree.map(np.testing.assert_array_equal, carry, run(WITHIN, [99], **budget))
    played = list(range(0, ended, 4))
    assert carry.generation == ended
    assert np.flatnonzero(carry.memory["interlude"]).tolist() == played
    assert (carry.memory["interlude"] != carry.memory["step"])[played].all()
    assert carry.ledger.evaluations == carry.history[ended, 1] == ended + 10 * len(played)
