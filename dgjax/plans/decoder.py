"""From genes to decisions. Bounds, whole numbers and each kind's own rules hold by construction."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.plans.decisions import Decisions
from dgjax.plans.genome import Genome, size_levels
from dgjax.plans.kinds import genes_of
from dgjax.plans.kinds.kind_genes import Runs
from dgjax.plans.network_genes import OpenPoints, Upgrades, open_points_of, upgrades_of
from dgjax.plans.simulation import Rows, take_rows
from dgjax.plans.spans import Span, option, read, span, used
from dgjax.study.study import Study


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Decoder:
    """Arrays are indexed by asset. A part that the study does not use is None."""

    built_gene: Any
    site_gene: Any
    sites: Any  # how many connection points each has to choose from
    nodes: Any  # (asset, site)
    size: Span
    size_levels: Any
    kinds: tuple[Runs, ...]
    years: "_Years | None"
    stage: Any  # of each period
    open_points: OpenPoints | None
    upgrades: Upgrades | None
    # For `canonical`.
    owner: Any  # (gene,) its asset; the number of assets for a gene that has none
    keeps_meaning: Any  # (gene,) 2 if it still counts when its asset is unbuilt, 1 if when it has no size, else 0
    levels: Any
    units: int = field(metadata={"static": True})
    rows: tuple[Rows, ...] = field(metadata={"static": True})  # of each kind
    twins: tuple[tuple[int, int, int], ...] = field(metadata={"static": True})  # first gene, units, genes a unit


class _Years(NamedTuple):
    """By asset."""

    gene: Any
    first: Any  # stage
    options: Any


def build_decoder(study: Study, genome: Genome) -> Decoder:
    assets = study.assets
    nodes = np.zeros((len(assets), max((len(asset.nodes) for asset in assets), default=1)), dtype=np.int32)
    for u, asset in enumerate(assets):
        nodes[u, : len(asset.nodes)] = asset.nodes

    def of_kind(kind: str, rows: Rows) -> Runs:
        numbers = {name: np.array([genome.own[u][name] for u in rows]) for name in genome.own[rows[0]]}
        return genes_of(kind).decoder(study, list(rows), numbers)

    levels = np.array([size_levels(asset) for asset in assets], dtype=float)
    owner, keeps_meaning = _ownership(study, genome)
    stages = [study.staged_units.get(u, range(1)) for u in range(len(assets))]
    years = _Years(genome.year.astype(np.int32), *np.array([[at[0] for at in stages], list(map(len, stages))], float))
    return Decoder(
        built_gene=used(genome.built),
        site_gene=used(genome.site),
        sites=np.array([len(asset.nodes) for asset in assets], dtype=float),
        nodes=nodes,
        size=span(genome.size, [asset.min_kw for asset in assets], [asset.max_kw for asset in assets]),
        size_levels=levels if levels.any() else None,
        kinds=tuple(of_kind(*each) for each in study.rows_by_kind.items()),
        years=years if study.staged_units else None,
        stage=study.periods.stage.astype(np.int32),
        open_points=open_points_of(study, genome.network),
        upgrades=upgrades_of(study, genome.network),
        units=len(study.units),
        owner=owner,
        keeps_meaning=keeps_meaning,
        levels=genome.space.levels,
        rows=tuple(study.rows_by_kind.values()),
        twins=tuple(_twin_genes(owner, run) for run in genome.twins if (owner == run[0]).any()),
    )


def _ownership(study: Study, genome: Genome) -> tuple[Any, Any]:
    owner = np.full(genome.space.genes + 1, len(study.assets), np.int32)  # the last entry takes the writes to FIXED
    keeps_meaning = np.zeros_like(owner)
    for u, (asset, own) in enumerate(zip(study.assets, genome.own, strict=True)):
        owner[[genome.built[u], genome.site[u], genome.size[u], genome.year[u]]] = u
        for name, numbers in own.items():
            owner[numbers], keeps_meaning[numbers] = u, name in genes_of(asset.kind).sizing_genes
    keeps_meaning[genome.size], keeps_meaning[genome.built] = 1, 2
    return owner[:-1], keeps_meaning[:-1]


def _twin_genes(owner: Any, run: tuple[int, ...]) -> tuple[int, int, int]:
    first = np.flatnonzero(owner == run[0])
    return int(first[0]), len(run), len(first)


def _sizes(decoder: Decoder, genes: Array) -> tuple[Array, Array]:
    """Whether each unit is built, and its size."""
    size_kw = decoder.size.pick(genes)
    if decoder.size_levels is not None and decoder.size.gene is not None:
        steps = option(read(genes, decoder.size.gene), decoder.size_levels) / jnp.maximum(decoder.size_levels - 1, 1)
        size_kw = jnp.where(decoder.size_levels > 0, decoder.size.low + steps * decoder.size.width, size_kw)
    built = jnp.ones((len(genes), len(decoder.nodes)), genes.dtype)
    if decoder.built_gene is not None:
        built = (read(genes, decoder.built_gene) >= 0.5).astype(genes.dtype)
    return built, built * size_kw


def decode(decoder: Decoder, genes: Array) -> Decisions:
    built, size_kw = _sizes(decoder, genes)
    site = jnp.zeros_like(built) if decoder.site_gene is None else option(read(genes, decoder.site_gene), decoder.sites)
    node = jnp.asarray(decoder.nodes)[jnp.arange(len(decoder.nodes)), site.astype(jnp.int32)]
    parts = []
    for kind, rows in zip(decoder.kinds, decoder.rows, strict=True):
        own_kw = take_rows(size_kw, rows, axis=1)
        p_kw, q_kvar, energy_kwh, stored_kwh = kind.run(genes, take_rows(built, rows, axis=1), own_kw)
        energy_kwh = jnp.zeros_like(own_kw) if energy_kwh is None else energy_kwh
        parts.append((energy_kwh, p_kw, q_kvar, jnp.zeros_like(p_kw) if stored_kwh is None else stored_kwh))
    none = jnp.zeros((len(genes), 0, len(decoder.stage)), genes.dtype)
    energy_kwh, schedules, standing = size_kw, [none] * 3, none
    if parts:
        order = np.argsort(np.concatenate(decoder.rows)).tolist()
        energy_kwh, *schedules = (take_rows(jnp.concatenate(each, 1), order, 1) for each in zip(*parts, strict=True))
    if years := decoder.years:
        first = years.first + option(read(genes, years.gene), years.options)
        standing = (decoder.stage >= first[..., None]).astype(genes.dtype)
        schedules = [each * standing for each in schedules]
    closed = decoder.open_points.closed(genes) if decoder.open_points else none[..., 0]
    upgrade = decoder.upgrades.by_period(genes, decoder.stage, closed) if decoder.upgrades else none.astype(jnp.int32)
    return Decisions._make(
        [node, built, size_kw, energy_kwh, closed, *schedules, standing[:, : decoder.units], upgrade]
    )


def canonical(decoder: Decoder, genes: Array) -> Array:
    """One spelling for each plan: discrete genes centred, an absent unit's genes cleared, identical units in order."""
    built, size_kw = _sizes(decoder, genes)
    absence = jnp.pad((size_kw == 0) + (1 - built), ((0, 0), (0, 1)))
    genes = jnp.where(absence[:, decoder.owner] > decoder.keeps_meaning, 0, genes)
    for part in (decoder.open_points, decoder.upgrades):
        genes = part.canonical(genes) if part else genes
    levels = decoder.levels.astype(genes.dtype)
    genes = jnp.where(levels > 0, (option(genes, levels) + 0.5) / jnp.maximum(levels, 1), genes)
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
