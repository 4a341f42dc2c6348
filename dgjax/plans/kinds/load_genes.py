"""New loads in a plan. Nothing is decided by period, and what one draws is a negative `p_kw`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from dgjax.arrays import Ints
from dgjax.plans.decisions import Decisions
from dgjax.plans.kinds.kind_genes import Conditions, Schedule
from dgjax.plans.kinds.unit_listing import Given, UnitGenes
from dgjax.study.documents import KeyedError
from dgjax.study.study import Study


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NewLoads:
    kw_per_size: Any  # (load, period)
    kvar_per_size: Any

    def run(self, genes: Array, built: Array, size_kw: Array) -> Schedule:
        return Schedule(size_kw[..., None] * self.kw_per_size, size_kw[..., None] * self.kvar_per_size)


class LoadGenes(UnitGenes):
    def genes(self, study: Study, u: int) -> dict[str, ArrayLike]:
        return {}

    def decoder(self, study: Study, rows: list[int], genes: Mapping[str, Ints]) -> NewLoads:
        return NewLoads(*np.stack([study.units[u].feeds(study.availability[u]) for u in rows], axis=1))

    def typed_schedule(self, study: Study, u: int, own: Decisions, given: Given) -> None:
        super().typed_schedule(study, u, own, given)
        if (own.p_kw > 0).any():
            raise KeyedError("is power fed into the network, so a load's is negative.", "p_kw")

    def settle(self, study: Study, u: int, own: Decisions, sliver_kw: float) -> None:
        own.p_kw[:], own.q_kvar[:] = study.units[u].feeds(own.size_kw * study.availability[u])

    def carry_over(self, study: Study, u: int, own: Decisions, conditions: Conditions) -> None:
        own.p_kw[:], own.q_kvar[:] = study.units[u].feeds(own.size_kw * conditions.availability[u])


GENES = LoadGenes()
