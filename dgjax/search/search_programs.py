"""A search's compiled programs, and the calls of them that make a block of generations."""

from dataclasses import replace

import numpy as np

from dgjax.runtime.compile import Started
from dgjax.runtime.devices import Hardware
from dgjax.search.generations import Block, Carry, Dials, Recipe, advance, block_of, interlude, search_of
from dgjax.search.interludes import WithInterludes
from dgjax.search.search_problem import Problem


def without_interludes(recipe: Recipe) -> Recipe:
    build = recipe.algorithm.build
    steps = build.steps if isinstance(build, WithInterludes) else build
    return replace(recipe, algorithm=replace(recipe.algorithm, build=steps))


class SearchPrograms:
    """Making one traces the programs, and leaves them compiling side by side. The arrays are on the devices."""

    def __init__(self, recipe: Recipe, hardware: Hardware, problem: Problem, dials: Dials, carry: Carry) -> None:
        self._hardware, self._shared = hardware, (problem, dials)
        arguments = hardware.replicated, problem, dials, carry, hardware.put(block_of(0))
        self._advance = advance.started(without_interludes(recipe), *arguments)
        self._interlude: Started[Carry] | None = None
        if isinstance(build := recipe.algorithm.build, WithInterludes):
            search = search_of(recipe, problem, dials)
            is_light = not hardware.wide and build.is_light(search)
            self._interlude = interlude.started(recipe, *arguments, optimised=not is_light)
            self._every = build.every(search)

    def working_bytes(self) -> int:
        """Waits for the compiler."""
        return max(program.working_bytes() for program in (self._advance, self._interlude) if program)

    def run(self, carry: Carry, block: Block) -> Carry:
        if self._interlude is None or not block.generations:
            return self._advance.run(*self._shared, carry, self._hardware.put(block))
        done = int(carry.generation)
        last = done + int(block.generations)
        while done < last:
            until = min(last, done + 1 + -done % self._every)
            part = self._hardware.put(block._replace(generations=np.int64(until - done)))
            carry = self._advance.run(*self._shared, carry, part)
            done = int(carry.generation)
            if done < until:  # the budget is spent
                break
            if (done - 1) % self._every == 0:
                carry = self._interlude.run(*self._shared, carry, part)
        return carry
