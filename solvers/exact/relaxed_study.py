"""A study's relaxation, lifted once, and the cone programs that are made from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Var

from dgjax.arrays import Floats, Ints
from dgjax.lowering.declare import Model
from dgjax.lowering.model import objectives_of
from dgjax.lowering.relaxed import Pool, Relaxation
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance

from .cone_program import ConeProgram, Operands, cone_program
from .lifting import Lifted, NotLiftableError
from .nl_file import unit_of


class NoRelaxationError(Exception):
    """The formulation has none."""


@dataclass(frozen=True)
class Posed:
    """The relaxation for one objective, whose column holds it over `unit`."""

    program: ConeProgram
    unit: float
    layout: Floats  # for each column, how much it matters to where units stand
    pools: list[tuple[Pool, Operands, Operands]]  # each with its counts and its sizes in kW
    network_plan: dict[str, Operands]  # by family

    def counts_of(self, plan: Decisions, network_plan: Mapping[str, Floats] | None = None) -> tuple[Ints, Floats]:
        """The columns that a plan's layout holds, and their values."""
        counts = [
            np.equal.outer(pool.nodes, plan.node[0, pool.units]) @ plan.built[0, pool.units] for pool, *_ in self.pools
        ]
        columns = [each.column for _, each, _ in self.pools]
        for name, values in (network_plan or {}).items():
            if name in self.network_plan:
                counts, columns = [*counts, values], [*columns, self.network_plan[name].column]
        return np.concatenate([np.zeros(0, int), *columns]), np.concatenate([[], *counts])


def relaxed_model(instance: Instance) -> tuple[Model, Relaxation]:
    m = instance.fresh_model()
    if (relaxation := instance.formulation.add_relaxation(m, "site" in instance.lowered.families())) is None:
        if type(m.formulation).has_relaxation:
            raise NoRelaxationError("the relaxation knows nothing of controls that answer the voltage")
        raise NoRelaxationError("this formulation of the network has no relaxation")
    return m, relaxation


class RelaxedStudy:
    """Threads may share it. What each gets does not depend on which asked first."""

    def __init__(self, instance: Instance) -> None:
        self._lock = Lock()
        self._stronger: Lifted | None = None
        with PauseGC():
            m, self._relaxation = relaxed_model(instance)
            self._objectives, self._network = objectives_of(m), self._relaxation.network
            # The rows of a maximum come in with the first expression that uses it, so each objective has only its own.
            m.physics.epigraph.deactivate()
            units = {id(each): unit_of(m, each) for each in m.component_objects(Var)}
            maxima = dict(zip(map(id, m.peak.values()), m.peak_terms, strict=True))
            self._lifted = Lifted(lambda variable: units.get(id(variable.parent_component()), 1.0), maxima)
            self._add(self._lifted, m)
            for variable, _ in self._relaxation.layout:  # no row may have named it
                self._lifted.variable(variable)

    def _add(self, lifted: Lifted, block: Any) -> None:
        for family in block.component_objects(Constraint, active=True):
            first, tight = len(lifted.rows), any(family is each for each in self._network.tight)
            for row in filter(lambda row: row.active, family.values()):
                try:
                    lifted.add_constraint(row, tight)
                except NotLiftableError:
                    continue  # a bound without this row is still a bound
            if any(family is each for each in self._network.implied):
                lifted.implied += range(first, len(lifted.rows))

    def pose(self, k: int, units: Floats, ceilings: Mapping[int, float], stronger: bool = False) -> Posed:
        """Raises NotLiftableError if an objective that it needs has no relaxation."""
        with self._lock:
            if stronger and self._stronger is None:
                self._stronger = self._lifted.branch()
                self._add(self._stronger, self._network.strengthen())
            lifted = (self._stronger if stronger and self._stronger else self._lifted).branch()
            columns = {
                each: lifted.column_of(self._objectives[each].expr * int(self._objectives[each].sense), units[each])
                for each in (k, *ceilings)
            }
        for each, ceiling in ceilings.items():
            lifted.upper[columns[each]] = ceiling / units[each]
        program = cone_program(lifted, columns[k])

        def operands(variables: Any) -> Operands:
            column, unit = map(np.array, zip(*(lifted.columns[id(variable)] for variable in variables), strict=True))
            return Operands(program.merged.column[column], unit * program.merged.scale[column])

        pools = [(pool, operands(pool.counts), operands(pool.sizes_kw)) for pool in self._relaxation.pools]
        layout = np.zeros(len(program.whole))
        for variable, weight in self._relaxation.layout:
            column = program.merged.column[lifted.columns[id(variable)][0]]
            layout[column] = max(layout[column], weight)
        own = {name: operands(variables) for name, variables in self._relaxation.network_plan.items()}
        return Posed(program, float(units[k]), layout, pools, own)
