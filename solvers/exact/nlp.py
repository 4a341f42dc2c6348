"""The study as one nonlinear program that serves every objective and every choice of sites.

It minimises Σ weight·score, with each score an objective over its scale. Weights, sites and the other whole-number
decisions are columns that each solve fixes through their bounds, so the file is written and read only once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from dgjax.arrays import Floats, Ints
from dgjax.lowering.model import objectives_of
from dgjax.lowering.relaxed import NETWORK_FAMILIES
from dgjax.plans.decisions import Decisions
from dgjax.plans.instance import Instance
from dgjax.plans.values import load_values, read_back, settle

from .ipopt import Ipopt, Solution
from .moves import resized
from .nl_file import ABSENT, peak_size, write_nl
from .smoothing import replace_abs

_WHOLE_NUMBERS = ("site", "built", "physics.catalogue_units", *NETWORK_FAMILIES)
# An epigraph variable that nothing presses down would drift off under the barrier; this many sizes is out of reach.
_PEAK_CEILING = 1e3
_DIRECTION_ROUNDS = 5
_NO_LOSS = 1e-7  # of a score
_MARGIN = "physics.rest_margin"
_NEGLIGIBLE = 1e-6  # of the base power


@dataclass(frozen=True)
class Aim:
    """Minimise a weighted sum of scores, with each objective at most its ceiling."""

    weights: Floats
    ceilings: Floats


class Solved(NamedTuple):
    plan: Decisions
    converged: bool
    runs: int  # of IPOPT
    site_slopes: Floats | None = None  # of the optimum, in each `site` variable


class Nlp:
    def __init__(self, instance: Instance, scales: Floats, start: dict[str, Floats], folder: Path) -> None:
        self._study, self._scales = instance.study, scales
        m = instance.fresh_model()
        if m.has_users_code:
            replace_abs(m)
        instance.formulation.add_physics(m, [unit.nodes for unit in self._study.units])
        m.physics.network_plan.deactivate()
        load_values(m, start)
        self._complete, self.opposed = m.physics.complete, m.physics.opposed
        self._stepped = m.formulation.stepped
        objectives = objectives_of(m)
        m.physics.weight = pyo.Var(range(len(objectives)), initialize=0)
        m.physics.score = pyo.Var(range(len(objectives)), initialize=0)
        m.physics.scoring = pyo.ConstraintList()
        for k, objective in enumerate(objectives):
            objective.deactivate()
            m.physics.scoring.add(objective.expr * (int(objective.sense) / float(scales[k])) - m.physics.score[k] == 0)
        m.physics.aim = pyo.Objective(expr=sum(m.physics.weight[k] * m.physics.score[k] for k in m.physics.score))
        for peak, terms in zip(m.peak.values(), m.peak_terms, strict=True):
            peak.setub(_PEAK_CEILING * max(peak_size(terms), *scales))
        self.file = write_nl(m, folder / "model.nl")

    @property
    def parameters(self) -> Ints:
        names = ("site", "physics.weight", *(name for name in NETWORK_FAMILIES if name in self.file.columns))
        columns = np.concatenate([self.file.columns[name] for name in names])
        return np.extract(columns != ABSENT, columns)

    def solve(
        self,
        ipopt: Ipopt,
        plan: Decisions,
        variables: dict[str, Floats],
        objectives: Floats,
        aim: Aim,
        seconds: float,
        widening_pu: float = 0.0,
    ) -> Solved:
        """The local optimum with this plan's sites and whole numbers, or the plan itself if IPOPT finds none.

        Where IPOPT gives up, its point may break the units' own rules, which the power flow would not notice. Controls
        that step are held too, and rest within their bands plus `widening_pu`.
        """
        file = self.file
        x, lower, upper = file.start.copy(), file.lower.copy(), file.upper.copy()
        values = variables | self._complete(variables)
        values |= {"physics.weight": aim.weights, "physics.score": objectives / self._scales}
        for family, numbers in values.items():
            for vector in (x, lower, upper) if family in (*_WHOLE_NUMBERS, "physics.weight") else (x,):
                file.write(vector, family, numbers)
        file.write(upper, "physics.score", aim.ceilings / self._scales)
        for family, by_item in self._stepped.items():
            held = file.columns[family].reshape(len(by_item), -1)[by_item]
            lower[held[held != ABSENT]] = upper[held[held != ABSENT]] = x[held[held != ABSENT]]
        if widening_pu and _MARGIN in file.columns:
            for vector in (lower, upper):
                file.write(vector, _MARGIN, -widening_pu)

        runs = 0

        def run(start: Floats, upper: Floats) -> Solution:
            nonlocal runs
            runs += 1
            found = ipopt.solve(start * file.scale, lower * file.scale, upper * file.scale, seconds)
            return found._replace(x=np.clip(found.x / file.scale, lower, upper))  # IPOPT relaxes bounds by a hair

        found = self._with_directions(run, run(x, upper), upper, variables, aim)
        if not found.optimal:
            return Solved(plan, False, runs)
        slopes = None if found.slopes is None else file.read(found.slopes, "site", np.zeros(len(variables["site"])))
        return Solved(read_back(self._study, plan, partial(file.read, found.x)), True, runs, slopes)

    def _with_directions(
        self,
        run: Callable[[Floats, Floats], Solution],
        found: Solution,
        upper: Floats,
        variables: dict[str, Floats],
        aim: Aim,
    ) -> Solution:
        """Often opposed decisions gain nothing, and all can be held at once. If not, they are held by degrees."""
        at_once = upper.copy()
        if not found.optimal or not self._fix_directions(found.x, at_once, variables, everywhere=True):
            return found
        held, scores = run(found.x, at_once), self.file.columns["physics.score"]
        if held.optimal and aim.weights @ (held.x - found.x)[scores] < _NO_LOSS:
            return held
        for rounds_left in reversed(range(_DIRECTION_ROUNDS)):
            if not found.optimal or not self._fix_directions(found.x, upper, variables, everywhere=not rounds_left):
                break
            found = run(found.x, upper)
        return found

    def _fix_directions(self, x: Floats, upper: Floats, variables: dict[str, Floats], everywhere: bool) -> bool:
        """IPOPT ignores integrality, so it may burn energy by two opposed decisions at once. Returns whether it did.

        The clearest third of such places are then held to their net direction, so that the rest can adapt.
        """
        changed = False
        for *names, worth in self.opposed:
            first, second = (self.file.read(x, name, variables[name]) for name in names)
            both = np.flatnonzero(np.minimum(first, second) > _NEGLIGIBLE * self._study.network.base_kva)
            if len(both):
                gain, changed = worth * first - second, True
                clearest = both[np.argsort(-np.abs(gain[both]))][: -(-len(both) // 3)]
                losers = np.where(gain > 0, self.file.columns[names[1]], self.file.columns[names[0]])
                upper[losers if everywhere else losers[clearest]] = 0
        return changed

    def rounded(self, plan: Decisions) -> Decisions:
        """An interior point stops just short of its bounds. This is the plan with those slivers closed."""
        study, sliver = self._study, 3 * _NEGLIGIBLE * self._study.network.base_kva
        for u, unit in enumerate(study.units):
            ends = plan.built[0, u] * np.array([unit.min_kw, unit.max_kw])
            nearest = ends[[np.abs(ends - plan.size_kw[0, u]).argmin()]]
            # Resizing scales the energy capacity too, which must stay within its own range.
            energy_allows = not unit.max_kwh or unit.spec.duration_hours or nearest[0] == unit.min_kwh == 0
            if energy_allows and abs(nearest[0] - plan.size_kw[0, u]) < sliver:
                plan = resized(plan, u, nearest)
        settle(study, plan, sliver)
        return plan
