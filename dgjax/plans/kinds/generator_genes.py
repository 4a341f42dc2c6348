"""Generators in a plan."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from dgjax.arrays import Ints
from dgjax.plans.decisions import Decisions
from dgjax.plans.kinds.kind_genes import Conditions, Schedule, ratio
from dgjax.plans.kinds.reactive_power import Reactive, chooses_reactive, reactive_of
from dgjax.plans.kinds.unit_listing import UnitGenes
from dgjax.plans.spans import Span, span
from dgjax.study.study import Study


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Generators:
    output: Span  # a share of size
    reactive: Reactive

    def run(self, genes: Array, built: Array, size_kw: Array) -> Schedule:
        p_kw = size_kw[..., None] * self.output.pick(genes)
        return Schedule(p_kw, self.reactive.kvar(genes, size_kw, p_kw))


class GeneratorGenes(UnitGenes):
    def genes(self, study: Study, u: int) -> dict[str, ArrayLike]:
        return {"p": study.least_output[u] < study.availability[u], "q": chooses_reactive(study, u)}

    def decoder(self, study: Study, rows: list[int], genes: Mapping[str, Ints]) -> Generators:
        output = span(genes["p"], study.least_output[rows], study.availability[rows])
        return Generators(output, reactive_of(study, rows, genes["q"]))

    def settle(self, study: Study, u: int, own: Decisions, sliver_kw: float) -> None:
        if not study.units[u].free_kva_per_kw:
            for edge in own.size_kw * np.array([study.least_output[u], study.availability[u]]):
                own.p_kw[:] = np.where(np.abs(own.p_kw - edge) < sliver_kw, edge, own.p_kw)
            own.q_kvar[:] = np.clip(own.q_kvar, *np.multiply.outer(study.units[u].kvar_per_kw, own.p_kw))

    def carry_over(self, study: Study, u: int, own: Decisions, conditions: Conditions) -> None:
        """A dispatchable one repeats its kW as far as they are available, and any other its share of what is.

        Reactive power keeps its ratio to active power, or its kvar within an inverter's circle.
        """
        unit, available_kw = study.units[u], own.size_kw * conditions.availability[u]
        kvar_per_kw = ratio(own.q_kvar, own.p_kw, unit.resting_kvar_per_kw)
        if unit.spec.operation == "dispatchable":
            own.p_kw[:] = np.minimum(np.maximum(own.p_kw, unit.spec.min_output * own.size_kw), available_kw)
        else:
            own.p_kw[:] = ratio(own.p_kw, own.size_kw * study.availability[u, conditions.like], 1.0) * available_kw
        if rating := unit.free_kva_per_kw:
            room_kvar = np.sqrt(np.maximum((rating * own.size_kw) ** 2 - own.p_kw**2, 0))
            own.q_kvar[:] = np.clip(own.q_kvar, -room_kvar, room_kvar)
        else:
            own.q_kvar[:] = kvar_per_kw * own.p_kw


GENES = GeneratorGenes()
