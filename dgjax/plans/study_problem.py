"""A study as the evolutionary solvers see it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from dgjax.kernels.contract import kernel_of
from dgjax.lowering.model import LoweredLimit, LoweredModel
from dgjax.lowering.vector_program import families_used
from dgjax.plans.decisions import Decisions
from dgjax.plans.decoder import Decoder, build_decoder, canonical, decode
from dgjax.plans.genome import Genome
from dgjax.plans.simulation import (
    Simulated,
    Simulator,
    build_simulator,
    has_many_periods,
    in_precision,
    laid_out,
    margins_of,
    objectives_and_excesses,
    simulate,
)
from dgjax.runtime.chunks import map_chunks
from dgjax.runtime.devices import Hardware
from dgjax.search.search_problem import FEASIBILITY_TOLERANCE, Evaluation, Margins, Problem
from dgjax.study.study import Study

# Bus-periods in a population below which waking a second CPU device costs more than it saves.
_LEAST_WORK_TO_SHARE = 40_000
# Each CPU device holds and ranks the whole population, and only the evaluation is shared. Beyond so many members,
# another device is worth its memory only if a plan takes longer to evaluate than to rank.
_MEMBERS_TO_COPY, _BUS_PERIODS_A_DEVICE = 2**20, 100
# A float32 search keeps this far inside the network's limits, so that its plans are still feasible in float64.
_FLOAT32_MARGIN = 1e-5
_FLOAT32_ROUNDING = 3e-7
_LANES = 8


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Parts:
    decoder: Decoder
    simulator: Simulator
    chunk: int = field(metadata={"static": True})
    hardware: Hardware = field(metadata={"static": True})


def plans_a_chunk(study: Study, lowered: LoweredModel, wide: bool) -> int:
    """The plan is the innermost axis, so a chunk holds whole vectors of plans.

    Where one plan already fills the cache, it goes alone, unless much is gathered: that is slow a number at a time.
    """
    flows, periods = kernel_of(study).flows_a_chunk(study, wide), len(study.periods)
    gathered = sum(leaf.size for leaf in jax.tree.leaves(laid_out(study, lowered)) if leaf.dtype == np.int32)
    fills_the_cache = periods > flows or (has_many_periods(study) and not wide)
    if fills_the_cache and (wide or gathered <= 2 * study.network.nodes * periods):
        return 1
    return max(1, -(-(flows // periods) // _LANES)) * _LANES


def hardware_for(study: Study, population: int, hardware: Hardware) -> Hardware:
    """The devices that are worth using: one if a generation is too little work, and few for a huge population."""
    bus_periods = study.network.nodes * len(study.periods)
    if hardware != hardware.local():
        return hardware
    if population * bus_periods < _LEAST_WORK_TO_SHARE:
        return hardware.single()
    worth = max(1, _MEMBERS_TO_COPY // population, bus_periods // _BUS_PERIODS_A_DEVICE)
    return hardware if hardware.wide else replace(hardware, devices=hardware.devices[:worth])


def build_problem(
    study: Study, lowered: LoweredModel, genome: Genome, hardware: Hardware, dtype: str = "float64"
) -> Problem:
    simulator = build_simulator(study, lowered, hardware.wide, dtype, decoded=True)
    decoder = in_precision(build_decoder(study, genome), dtype)
    parts = _Parts(decoder, simulator, plans_a_chunk(study, lowered, hardware.wide), hardware)
    bind: Any = Partial  # JAX leaves it untyped
    return Problem(
        space=genome.space,
        evaluate=bind(_evaluate, parts),
        margins=bind(_margins, parts),
        canonical=bind(_canonical, decoder),
        objectives=len(lowered.objectives),
        dtype=dtype,
    )


def evaluation_of(simulator: Simulator, simulated: Simulated) -> Evaluation:
    objectives, excesses, sound = objectives_and_excesses(simulator, simulated)
    allowances = (_allowance(limit, simulator.lowered.state, objectives.dtype) for limit in simulator.lowered.limits)
    over = [jnp.maximum(excess - allowance, 0) for excess, allowance in zip(excesses, allowances, strict=True)]
    violation: Any = sum(rows.sum(axis=0) for rows in over)
    penalty: Any = sum(jnp.square(rows).sum(axis=0) for rows in over)
    sound &= jnp.isfinite(penalty)
    worst = np.finfo(objectives.dtype).max
    return Evaluation(objectives, jnp.where(sound, violation, worst), jnp.where(sound, penalty, worst), sound)


def _allowance(limit: LoweredLimit, state: tuple[str, ...], dtype: Any) -> float:
    """In float32, a limit on decisions alone, such as a count of units, must still be allowed to hold exactly."""
    if dtype == np.float64:
        return FEASIBILITY_TOLERANCE
    return _FLOAT32_ROUNDING if families_used(limit.body).isdisjoint(state) else -_FLOAT32_MARGIN


def _evaluate(parts: _Parts, genes: Array) -> Evaluation:
    with _broadcasting():
        return map_chunks(_evaluate_chunk, parts.simulator, decode(parts.decoder, genes), parts.chunk, parts.hardware)


def _evaluate_chunk(simulator: Simulator, decisions: Decisions) -> Evaluation:
    return evaluation_of(simulator, simulate(simulator, decisions))


def _margins(parts: _Parts, genes: Array) -> Margins:
    with _broadcasting():
        return margins_of(parts.simulator, simulate(parts.simulator, decode(parts.decoder, genes)))


def _canonical(decoder: Decoder, genes: Array) -> Array:
    with _broadcasting():
        return canonical(decoder, genes)


@contextmanager
def _broadcasting() -> Iterator[None]:
    """NumPy's rules for ranks and types, which a host program may have turned off."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield
