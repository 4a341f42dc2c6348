"""The genes of a plan's switches and upgrades, and their decoding.

Each loop of a configuration of low loss has a gene that names the switch to open. Write each switch as the set of
those loops that it lies on. Opening some switches leaves the feeder radial, with every bus supplied, exactly if their
sets are a basis over GF(2). So decoding is Gaussian elimination, loop by loop, and a switch that has no pivot gives way
to the loop's own tie, which always has. By Laplace's expansion, every radial configuration has genes.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from dgjax.arrays import Ints
from dgjax.plans.spans import option
from dgjax.study.study import Study

AddGene = Callable[[int, ArrayLike, int], Ints]  # in a block, if it is wanted, with so many levels
_WORD = 32
_LOOPS_MOVED = 8  # beyond so many loops, a random plan moves no more open points


class NetworkGenes(NamedTuple):
    loop: Ints  # gene numbers
    open_points: list[Ints]  # for each loop, the line that each level of its gene opens
    upgrade: Ints  # for each line that may be upgraded

    def graphs(self, levels: Sequence[int], slots: int) -> Iterator[tuple[Ints, Ints]]:
        """Genes, and the neighbours of their levels. Swapping two genes of one graph moves an upgrade."""
        for gene, lines in zip(self.loop, self.open_points, strict=True):
            yield np.array([gene]), _neighbouring_levels(lines, slots)
        counts = np.array(levels)[self.upgrade]
        for count in np.unique(counts).tolist():
            yield self.upgrade[counts == count], _neighbouring_levels(np.arange(count).clip(count // 2 - 1), slots)


def add_network_genes(study: Study, add: AddGene, first_block: int) -> NetworkGenes:
    loops, stages = study.choices.switching.loops if study.choices.switches else [], len(study.stages.years)
    open_points = [_levels(loop, len(loops)) for loop in loops]
    loop = [add(first_block, True, len(levels)) for levels in open_points]
    lines = enumerate(study.choices.of_line.values(), first_block + 1)
    upgrade = [add(block, True, 2 * len(options) * stages) for block, options in lines]
    return NetworkGenes(np.array(loop, np.int64), open_points, np.array(upgrade, np.int64))


def _levels(loop: list[int], loops: int) -> Ints:
    """The loop with its tie in the middle. Switches near it get more levels, as most others collapse the voltage."""
    distance = np.abs(np.arange(len(loop)) - len(loop) // 2)
    repeats = np.maximum(len(loop) * 0.5**distance, 1) * np.where(distance, 1, max(1, 3 * loops / _LOOPS_MOVED - 2))
    return np.repeat(np.roll(loop, len(loop) // 2), repeats.astype(int))


def _neighbouring_levels(levels: Ints, slots: int) -> Ints:
    """(level, slot): the first levels of the next meanings each way round."""
    is_first = np.diff(levels, prepend=-1) != 0
    firsts, steps = np.flatnonzero(is_first), np.resize([-1, 1, -1, 1, -2, 2], slots)
    return np.asarray(firsts[((np.cumsum(is_first) - 1)[:, None] + steps) % len(firsts)])


class OpenPoints(NamedTuple):
    gene: Any  # (loop,)
    first: Any  # where its levels begin in `switch` and `middle`
    tie: Any
    switch: Any
    levels: Any  # (loop,)
    middle: Any  # the gene in the middle of the levels that open the same switch
    loops: Any  # (word, switch): the loops that it lies on, a bit for each

    def _level(self, genes: Array) -> Array:
        level: Array = self.first + option(genes[:, self.gene], self.levels).astype(jnp.int32)
        return level

    def closed(self, genes: Array) -> Array:
        """(plan, switch)"""
        wished, loops = jnp.asarray(self.switch)[self._level(genes)].T, jnp.asarray(self.loops)

        def eliminate(sets: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
            loop, tie = step
            lies_on = (sets[loop // _WORD] >> (loop % _WORD)) & 1
            pivot = jnp.where(lies_on[loop] == 1, sets[:, loop], loops[:, tie, None])
            return sets ^ (pivot[:, None] * lies_on), lies_on[loop]

        granted = lax.scan(eliminate, loops[:, wished], (jnp.arange(len(wished), dtype=jnp.uint32), self.tie))[1]
        opened = jnp.where(granted == 1, wished, self.tie[:, None])
        return jnp.ones((len(genes), loops.shape[1]), genes.dtype).at[jnp.arange(len(genes)), opened].set(0)

    def canonical(self, genes: Array) -> Array:
        return genes.at[:, self.gene].set(jnp.asarray(self.middle)[self._level(genes)])


def open_points_of(study: Study, genes: NetworkGenes) -> OpenPoints | None:
    if not genes.open_points:
        return None
    switches, loops = study.choices.switches, study.choices.switching.loops
    bits = np.zeros((-(-len(loops) // _WORD), len(switches)), np.uint32)
    for number, loop in enumerate(loops):
        bits[number // _WORD, np.searchsorted(switches, loop)] |= np.uint32(1 << number % _WORD)
    counts = np.array(list(map(len, genes.open_points)))
    middle = []
    for levels in genes.open_points:
        _, first, same, repeats = np.unique(levels, return_index=True, return_inverse=True, return_counts=True)
        middle.append((first + repeats // 2 + 0.5)[same] / len(levels))
    first, tie = np.cumsum(counts) - counts, np.searchsorted(switches, [loop[0] for loop in loops])
    switch = np.searchsorted(switches, np.concatenate(genes.open_points))
    numbers = (each.astype(np.int32) for each in (genes.loop, first, tie, switch))
    return OpenPoints._make([*numbers, counts.astype(float), np.concatenate(middle), bits])


class Upgrades(NamedTuple):
    """Half of a gene's levels leave its line as it is. The rest are each upgrade, from the last stage back."""

    gene: Any  # (line,)
    levels: Any
    value: Any  # (line, level): what `Decisions.upgrade` then holds
    first: Any  # and from which stage
    switch: Any  # (line,) its position among the switches, or one past the last

    def by_period(self, genes: Array, stage: Array, closed: Array) -> Array:
        """A line that the plan leaves open is not upgraded."""
        in_use = jnp.pad(closed, ((0, 0), (0, 1)), constant_values=1)[:, self.switch, None] > 0
        at = jnp.arange(len(self.gene)), option(genes[:, self.gene], self.levels).astype(jnp.int32)
        value, first = (jnp.asarray(table)[at][..., None] for table in (self.value, self.first))
        return jnp.where(in_use & (stage >= first), value, 0)

    def canonical(self, genes: Array) -> Array:
        return genes.at[:, self.gene].set(jnp.where(genes[:, self.gene] < 0.5, 0, genes[:, self.gene]))


def upgrades_of(study: Study, genes: NetworkGenes) -> Upgrades | None:
    if not (options := list(study.choices.of_line.values())):
        return None
    stages = range(len(study.stages.years))
    levels = np.array([2 * len(each) * len(stages) for each in options])
    tables = np.zeros((len(options), levels.max(), 2), np.int32)
    for row, count, upgrades in zip(tables, levels, options, strict=True):
        row[count // 2 : count] = [(1 + each.table, stage) for each in upgrades for stage in reversed(stages)]
    gene, switch = genes.upgrade.astype(np.int32), np.array(study.choices.switch_of_upgradable, np.int32)
    return Upgrades(gene, levels.astype(float), tables[..., 0], tables[..., 1], switch)
