"""A plan evaluated by the Pyomo model itself: JAX supplies only the network's state, which the equations then test."""

from collections.abc import Collection
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, value

from dgjax.checking.control_readings import by_inverter, positions
from dgjax.lowering.declare import Figure, Model, Wording
from dgjax.lowering.model import constraints_of, objectives_of, scale_of, wording_of
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.instance import CHECK_TOLERANCE, Inspection, Instance
from dgjax.plans.values import load_values
from dgjax.results.records import DerivedFigure, Review, Violation

VIOLATIONS_STORED = 20  # for each limit
_Broken = list[tuple[float, Violation]]  # with each one's normalised excess


class Reviewer:
    """`most_listed` caps the violations listed for each limit; all are counted.

    The limits named in `judged_elsewhere` are passed over.
    """

    def __init__(
        self, instance: Instance, most_listed: int | None = None, judged_elsewhere: Collection[str] = ()
    ) -> None:
        self._instance, self._most_listed, self._elsewhere = instance, most_listed, judged_elsewhere
        self._figures = instance.formulation.figures(instance.model)

    def check(self, plan: Decisions) -> Review:
        """Every constraint, physics included."""
        model, inspection = self._instance.model, self._instance.inspect(plan)
        if not inspection.scores.converged[0]:
            return Review(converged=False, hunting=bool(inspection.hunting[0]))
        variables = {name: values[0] for name, values in inspection.variables.items()}
        with PauseGC():
            try:
                self._instance.formulation.add_physics(model, plan.node[0, :, None].tolist())
                model.physics.epigraph.deactivate()  # the peaks are given their maxima, so these hold by construction
                load_values(model, variables)
                physics = constraints_of(model.physics)
                # The units' own rules have words for a user; the rest are the network's equations.
                rules = [each for each in physics if each[0].name in model.wordings]
                residual = max(
                    _residual(row) for each in physics if each[0].name not in model.wordings for row in each[1]
                )
                limits = [each for each in self._instance.limits if each[0].name not in self._elsewhere]
                broken = [_broken(model, *each) for each in (*limits, *rules)]
            finally:
                model.del_component("physics")
        if residual > CHECK_TOLERANCE:
            fault = Violation(key="physics", limit="network equations", where="", value=residual, bound=0, unit="pu")
            broken.append([(residual, fault)])
        return self._review(inspection, broken, residual)

    def before(self) -> Review:
        """The feeder with no new units."""
        return self.against_limits(no_new_units(self._instance.study))

    def against_limits(self, plan: Decisions) -> Review:
        """Without the physics and the assets' own rules. JAX says which rows to look at."""
        model, inspection = self._instance.model, self._instance.inspect(plan)
        if not inspection.scores.converged[0]:
            return Review(converged=False, hunting=bool(inspection.hunting[0]))
        load_values(model, {name: values[0] for name, values in inspection.variables.items()})
        suspect = iter(inspection.excess[0] > 0)
        limits = [(family, [row for row in rows if next(suspect)]) for family, rows in self._instance.limits]
        broken = [_broken(model, *each) for each in limits if each[0].name not in self._elsewhere]
        return self._review(inspection, broken, None)

    def _review(self, inspection: Inspection, broken: list[_Broken], residual: float | None) -> Review:
        study, places = self._instance.study, self._instance.gauges["voltage"].places
        labels, periods = [study.network.labels[place.owner] for place in places if place.real], len(study.periods)
        v_pu = inspection.readings["voltage"][0][[place.real for place in places]]
        worst_first = [sorted(rows, key=lambda row: -row[0])[: self._most_listed] for rows in broken]
        return Review(
            converged=True,
            objectives={each.name: value(each) + 0.0 for each in objectives_of(self._instance.model)},
            violation_count=sum(map(len, broken)),
            violations=[violation for rows in worst_first for _, violation in rows],
            physics_residual=residual,
            v_min_pu=float(v_pu.min()),
            v_min_bus=labels[v_pu.argmin() // periods],
            v_max_pu=float(v_pu.max()),
            v_max_bus=labels[v_pu.argmax() // periods],
            figures=list(map(_evaluated, self._figures)),
            positions=positions(study, inspection.variables),
            curtailed_kw=by_inverter(study, inspection.variables, "curtailed_kw"),
            response_kvar=by_inverter(study, inspection.variables, "response_kvar"),
        )


def _evaluated(figure: Figure) -> DerivedFigure:
    rates = figure.rates and [value(rate) for rate in figure.rates]
    return DerivedFigure(
        name=figure.name, unit=figure.unit, total=value(figure.total), rate_unit=figure.rate_unit, rates=rates
    )


def _residual(row: Any) -> float:
    """An inequality, such as a control's rule of rest, counts only on its wrong side."""
    left, right = row.expr.args
    gap = float(value(left) - value(right))
    return abs(gap) if row.equality else max(gap, 0.0)


def _broken(model: Model, family: Constraint, rows: list[Any]) -> _Broken:
    """One entry for each place, as a branch can be overloaded at both its ends."""
    wording: Wording = wording_of(model, family)
    worst: dict[str, tuple[float, Violation]] = {}
    for row in rows:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        level = value(body)
        bound = lower if lower is not None and level < lower else upper if upper is not None and level > upper else None
        if bound is None or (excess := abs(level - bound) / scale_of(wording, lower, upper)) <= CHECK_TOLERANCE:
            continue
        where, shown = wording.where(row.index()), {"value": wording.shown(level), "bound": wording.shown(bound)}
        if where not in worst or excess > worst[where][0]:
            worst[where] = (
                excess,
                Violation(
                    key=wording.key_of(family, level > bound),
                    limit=wording.title,
                    where=where,
                    unit=wording.unit,
                    **shown,
                ),
            )
    return list(worst.values())
