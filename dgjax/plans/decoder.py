"""From genes to decisions. Bounds, whole numbers, storage cycles and flexible energy hold by construction."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.plans.decisions import Decisions
from dgjax.plans.genome import FIXED, Genome, size_levels
from dgjax.plans.schedules import Batteries, Shifts, batteries_of, run_batteries, shift_loads, shifts_of
from dgjax.study.study import Study


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Span:
    """Values between `low` and `low + width`, picked by genes. With no genes, all are at the top."""

    gene: Any
    low: Any
    width: Any

    def pick(self, genes: Array) -> Array:
        return jnp.add(self.low, self.width if self.gene is None else read(genes, self.gene) * self.width)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Decoder:
    """Arrays are indexed by unit, and then by period. A part that the study does not use is None."""

    built_gene: Any
    site_gene: Any
    sites: Any  # how many nodes each unit has to choose from
    nodes: Any  # (unit, site)
    size: Span
    size_levels: Any
    energy: Span
    energy_per_kw: Any
    output: Span  # a share of size
    kvar_per_kw: Span
    inverter: Span | None  # the share of the room in the inverter's circle, from -1 to 1
    kva_per_kw: Any
    is_capacitor: Any
    batteries: Batteries | None
    shifts: Shifts | None
    # For `canonical`.
    owner: Any  # (gene,) its unit; the number of units for a flexible load's
    keeps_meaning: Any  # (gene,) 2 if it still counts when its unit is unbuilt, 1 if when it has no size, else 0
    levels: Any
    twins: tuple[tuple[int, int, int], ...] = field(metadata={"static": True})  # first gene, units, genes a unit


def read(genes: Array, numbers: Any) -> Array:
    """The numbered genes of each plan, with the plan first."""
    padded = jnp.pad(genes, ((0, 0), (0, 1)), constant_values=1)
    return padded[:, numbers]


def build_decoder(study: Study, genome: Genome) -> Decoder:
    units = study.units

    def column(value: Any) -> Any:
        return np.array([value(unit) for unit in units], dtype=float)

    def used(numbers: Any) -> Any:
        return numbers.astype(np.int32) if (numbers != FIXED).any() else None

    def span(numbers: Any, low: Any, high: Any) -> Span:
        return Span(used(numbers), low, high - low)

    nodes = np.zeros((len(units), max((len(unit.nodes) for unit in units), default=1)), dtype=np.int32)
    for u, unit in enumerate(units):
        nodes[u, : len(unit.nodes)] = unit.nodes
    by_duration = column(lambda unit: unit.spec.duration_hours or 0)
    kva_per_kw = column(lambda unit: unit.spec.inverter_kva_per_kw or 0)[:, None]
    is_capacitor = column(lambda unit: unit.spec.kind == "capacitor")[:, None]
    levels = column(size_levels)
    owner, keeps_meaning = _ownership(genome, len(units))
    return Decoder(
        built_gene=used(genome.built),
        site_gene=used(genome.site),
        sites=column(lambda unit: len(unit.nodes)),
        nodes=nodes,
        size=span(genome.size, column(lambda unit: unit.min_kw), column(lambda unit: unit.max_kw)),
        size_levels=levels if levels.any() else None,
        energy=span(
            genome.energy,
            column(lambda unit: unit.min_kwh) * (by_duration == 0),
            column(lambda unit: unit.max_kwh) * (by_duration == 0),
        ),
        energy_per_kw=by_duration,
        output=span(genome.p, study.least_output, study.availability),
        kvar_per_kw=span(
            genome.q, *(column(lambda unit, side=side: unit.kvar_per_kw[side])[:, None] for side in (0, 1))
        ),
        inverter=span(genome.q, -np.sign(kva_per_kw), np.sign(kva_per_kw)) if kva_per_kw.any() else None,
        kva_per_kw=kva_per_kw,
        is_capacitor=is_capacitor if is_capacitor.any() else None,
        batteries=batteries_of(study, genome),
        shifts=shifts_of(study, genome),
        owner=owner,
        keeps_meaning=keeps_meaning,
        levels=genome.space.levels,
        twins=tuple(_twin_genes(owner, run) for run in genome.twins if (owner == run[0]).any()),
    )


def _ownership(genome: Genome, units: int) -> tuple[Any, Any]:
    owner = np.full(genome.space.genes + 1, units, dtype=np.int32)  # the last entry takes the writes to FIXED
    keeps_meaning = np.zeros_like(owner)
    for numbers in (genome.built, genome.site, genome.size, genome.energy, genome.p, genome.q, genome.first_charge):
        owner[numbers.T] = np.arange(units)
    keeps_meaning[genome.size], keeps_meaning[genome.energy], keeps_meaning[genome.built] = 1, 1, 2
    return owner[:-1], keeps_meaning[:-1]


def _twin_genes(owner: Any, run: tuple[int, ...]) -> tuple[int, int, int]:
    first = np.flatnonzero(owner == run[0])
    return int(first[0]), len(run), len(first)


def _option(gene: Array, options: Any) -> Array:
    return jnp.minimum(jnp.floor(gene * options), options - 1)


def _sizes(decoder: Decoder, genes: Array) -> tuple[Array, Array]:
    """Whether each unit is built, and its size."""
    size_kw = decoder.size.pick(genes)
    if decoder.size_levels is not None and decoder.size.gene is not None:
        steps = _option(read(genes, decoder.size.gene), decoder.size_levels) / jnp.maximum(decoder.size_levels - 1, 1)
        size_kw = jnp.where(decoder.size_levels > 0, decoder.size.low + steps * decoder.size.width, size_kw)
    built = jnp.ones((len(genes), len(decoder.nodes)), genes.dtype)
    if decoder.built_gene is not None:
        built = (read(genes, decoder.built_gene) >= 0.5).astype(genes.dtype)
    return built, built * size_kw


def decode(decoder: Decoder, genes: Array) -> Decisions:
    built, size_kw = _sizes(decoder, genes)
    site = (
        jnp.zeros_like(built) if decoder.site_gene is None else _option(read(genes, decoder.site_gene), decoder.sites)
    )
    node = jnp.asarray(decoder.nodes)[jnp.arange(len(decoder.nodes)), site.astype(jnp.int32)]
    energy_kwh = built * decoder.energy.pick(genes) + size_kw * decoder.energy_per_kw

    p_kw = size_kw[..., None] * decoder.output.pick(genes)
    stored_kwh = jnp.zeros_like(p_kw)
    if batteries := decoder.batteries:
        wish, start = read(genes, batteries.power_gene), read(genes, batteries.start_gene)
        power, stored = run_batteries(batteries, wish, start, size_kw[:, batteries.unit], energy_kwh[:, batteries.unit])
        p_kw, stored_kwh = p_kw.at[:, batteries.unit].set(power), stored_kwh.at[:, batteries.unit].set(stored)

    q_kvar = p_kw * decoder.kvar_per_kw.pick(genes)
    if decoder.inverter is not None:
        room = (decoder.kva_per_kw * size_kw[..., None]) ** 2 - p_kw**2
        # The inner `where` keeps the gradient finite on the circle itself.
        q_kvar += jnp.where(room > 1e-9, jnp.sqrt(jnp.where(room > 1e-9, room, 1)), 0) * decoder.inverter.pick(genes)
    if decoder.is_capacitor is not None:
        p_kw, q_kvar = p_kw * (1 - decoder.is_capacitor), q_kvar + p_kw * decoder.is_capacitor

    shift_kw = jnp.zeros((len(genes), 0, p_kw.shape[-1]), genes.dtype)
    if decoder.shifts is not None:
        shift_kw = shift_loads(decoder.shifts, read(genes, decoder.shifts.gene))
    return Decisions(node, built, size_kw, energy_kwh, p_kw, q_kvar, stored_kwh, shift_kw)


def canonical(decoder: Decoder, genes: Array) -> Array:
    """One spelling for each plan: discrete genes centred, an absent unit's genes cleared, identical units in order."""
    built, size_kw = _sizes(decoder, genes)
    absence = jnp.pad((size_kw == 0) + (1 - built), ((0, 0), (0, 1)))
    genes = jnp.where(absence[:, decoder.owner] > decoder.keeps_meaning, 0, genes)
    levels = decoder.levels.astype(genes.dtype)
    genes = jnp.where(levels > 0, (_option(genes, levels) + 0.5) / jnp.maximum(levels, 1), genes)
    for first, units, width in decoder.twins:
        run = slice(first, first + units * width)
        genes = genes.at[:, run].set(_in_order(genes[:, run].reshape(-1, units, width)).reshape(len(genes), -1))
    return genes


def _in_order(units: Array) -> Array:
    """Each plan's units sorted by their leading genes. Counting pairs beats XLA's sort on rows this short."""
    count, width = units.shape[1:]
    weights = np.maximum(1e-5 ** np.arange(width), 1e-10 * np.sqrt(np.arange(width) + 2) / width)
    key = (units * weights.astype(units.dtype)).sum(axis=-1)
    earlier = np.tri(count, k=-1, dtype=bool)
    rank = ((key[:, None, :] < key[:, :, None]) | ((key[:, None, :] == key[:, :, None]) & earlier)).sum(axis=-1)
    source = jnp.argmax(rank[:, None, :] == jnp.arange(count)[:, None], axis=-1)
    return jnp.take_along_axis(units, source[..., None], axis=1)
