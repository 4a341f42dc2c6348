"""Capacitors in a plan."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from dgjax.arrays import Ints
from dgjax.plans.decisions import Decisions
from dgjax.plans.kinds.kind_genes import Schedule
from dgjax.plans.kinds.unit_listing import Given, UnitGenes
from dgjax.plans.spans import Span, span
from dgjax.study.documents import KeyedError
from dgjax.study.study import Study


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Capacitors:
    output: Span  # a share of size

    def run(self, genes: Array, built: Array, size_kw: Array) -> Schedule:
        q_kvar = size_kw[..., None] * self.output.pick(genes)
        return Schedule(jnp.zeros_like(q_kvar), q_kvar)


class CapacitorGenes(UnitGenes):
    plan_keys = ("size_kvar",)

    def genes(self, study: Study, u: int) -> dict[str, ArrayLike]:
        return {"p": study.least_output[u] < study.availability[u]}  # its output, though that is reactive

    def decoder(self, study: Study, rows: list[int], genes: Mapping[str, Ints]) -> Capacitors:
        return Capacitors(span(genes["p"], study.least_output[rows], study.availability[rows]))

    def typed_schedule(self, study: Study, u: int, own: Decisions, given: Given) -> None:
        if given("p_kw", own.p_kw).any():
            raise KeyedError("a capacitor has no active power.", "p_kw")
        own.q_kvar[:] = given("q_kvar", own.size_kw * study.availability[u])


GENES = CapacitorGenes()
