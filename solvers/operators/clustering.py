"""Hierarchical agglomerative clustering with average linkage."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .distances import distances_among, refresh_nearest


class _Clusters(NamedTuple):
    """A cluster goes by the index of one of its members."""

    distances: Array
    nearest: Array
    sizes: Array  # 0 where the index names no cluster
    labels: Array


def cluster(points: Array, among: Array, clusters: Array | int) -> Array:
    """A label for each point, after merging those in the mask until `clusters` (at least 1) remain.

    The two clusters with the least mean distance between their members merge. The mean distance from their union to a
    third is the mean of their own, weighted by size. Each point outside the mask has a label to itself.
    """
    distances = distances_among(points, among)
    start = _Clusters(distances, distances.min(axis=1), among.astype(points.dtype), jnp.arange(len(points)))
    labels: Array = lax.fori_loop(0, among.sum() - clusters, lambda _, carry: _merge_closest(carry), start).labels
    return labels


def _merge_closest(clusters: _Clusters) -> _Clusters:
    distances, nearest, sizes, labels = clusters
    kept = nearest.argmin()
    own = jnp.where(sizes > 0, distances[kept], np.inf)
    gone = own.argmin()
    other, size = distances[gone], sizes[kept] + sizes[gone]
    merged = (sizes[kept] * own + sizes[gone] * other) / size
    distances = distances.at[kept].set(merged).at[:, kept].set(merged)
    sizes = sizes.at[kept].set(size).at[gone].set(0)
    # A mean is never below both its terms, so only the clusters that were nearest to one of the pair are affected.
    nearest = refresh_nearest(distances, sizes > 0, nearest, jnp.minimum(own, other) <= nearest)
    return _Clusters(distances, nearest, sizes, jnp.where(labels == gone, kept, labels))
