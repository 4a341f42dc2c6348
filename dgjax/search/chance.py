"""Random numbers that are cheap to trace and compile.

XLA spends tenths of a second compiling each call of `jax.random` for a CPU, which is longer than a small search runs.
These functions take and give ordinary JAX keys, but draw from SplitMix64: number i is mix(seed + i × gamma).
"""

import math

import jax
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def mix(words: Array) -> Array:
    """A bijection of 64-bit words in which every input bit affects every output bit."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = lax.mul(lax.bitwise_xor(words, lax.shift_right_logical(words, np.uint64(shift))), np.uint64(factor))
    return lax.bitwise_xor(words, lax.shift_right_logical(words, np.uint64(31)))


def words_at(seed: Array, positions: Array) -> Array:
    """The words at these positions of a seed's stream. All are unsigned 64-bit integers."""
    return mix(lax.add(lax.mul(lax.add(positions, np.uint64(1)), _GAMMA), seed))


def key_of(word: Array) -> Array:
    key: Array = jax.random.wrap_key_data(lax.bitcast_convert_type(word, np.uint32), impl="threefry2x32")
    return key


def split(key: Array, count: int = 2) -> list[Array]:
    """Independent keys."""
    return [key_of(word) for word in lax.unstack(_words(key, count))]


def another(key: Array) -> Array:
    """A key that is independent of all that `split` gives."""
    return key_of(mix(lax.bitcast_convert_type(jax.random.key_data(key), np.uint64)))


def uniform(key: Array, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Numbers in [0, 1)."""
    bits = np.finfo(np.dtype(dtype)).nmant
    whole = lax.convert_element_type(lax.shift_right_logical(_words(key, math.prod(shape)), np.uint64(64 - bits)), int)
    return lax.reshape(lax.mul(lax.convert_element_type(whole, dtype), np.asarray(2.0**-bits, dtype)), shape)


def below(draws: Array, limit: Array | int) -> Array:
    """Whole numbers in [0, limit), from numbers that `uniform` drew."""
    return lax.convert_element_type(draws * lax.convert_element_type(limit, draws.dtype), np.int32)


def _words(key: Array, count: int) -> Array:
    return words_at(lax.bitcast_convert_type(jax.random.key_data(key), np.uint64), lax.iota(np.uint64, count))
