"""Fronts as a Plotly figure: two objectives against each other, with the anchors."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from plotly import graph_objects as go

from dgjax.arrays import Floats
from dgjax.errors import one_of
from dgjax.files import printable
from dgjax.results.phrases import heading, number, plan_rows
from dgjax.results.records import Anchor, ObjectiveInfo, Plan, Result

_UNITS_LISTED = 8
_ANCHOR = {"symbol": "diamond-open", "size": 13, "color": "#17805a", "line": {"width": 2}}
_RECOMMENDED = {"symbol": "star", "size": 16, "color": "#d9640a"}


def result_figure(result: Result, x: str | None, y: str | None) -> Any:
    axes = _Axes(result.objectives, x, y)
    plans = {f"Plan {k}": plan for k, plan in enumerate(result.front)}
    marker: dict[str, Any] = {"size": 7, "color": "#1f63a8"}
    if plans and (third := next((each for each in result.objectives if each not in axes.shown), None)):
        colorbar = {"title": {"text": _plain(heading(third)), "side": "right"}}
        marker |= {"color": [plan.objectives[third.name] for plan in result.front], "colorbar": colorbar}
    traces = [axes.plans("front", plans, marker), axes.anchors(result.anchors)]
    if result.recommended:
        traces.append(axes.plans("recommended", {f"Plan {result.compromise}": result.recommended}, _RECOMMENDED))
    elif result.least_violating:
        traces.append(axes.plans("least violating", {"Not feasible": result.least_violating}, {"symbol": "x"}))
    return axes.figure(result.study.get("title") or result.name, traces)


def fronts_figure(
    title: str,
    objectives: Sequence[ObjectiveInfo],
    fronts: Mapping[str, Floats],
    anchors: Mapping[str, Anchor],
    x: str | None,
    y: str | None,
) -> Any:
    """Each front is (plan, objective), in its natural sign."""
    axes = _Axes(objectives, x, y)
    traces = [axes.points(name, values, marker={"size": 6, "opacity": 0.8}) for name, values in fronts.items()]
    return axes.figure(title, [*traces, axes.anchors(anchors)])


class _Axes:
    """A lone objective has only the vertical axis, and the series stand side by side."""

    def __init__(self, objectives: Sequence[ObjectiveInfo], x: str | None, y: str | None) -> None:
        self._all, by_name = objectives, {each.name: each for each in objectives}
        others = [each for each in objectives if each.name not in (x, y)]
        self.shown = [
            one_of(by_name, name, "objective") if name else others.pop(0) if others else objectives[0]
            for name in (x, y)
        ]

    def points(self, name: str, values: Floats, **style: Any) -> Any:
        x, y = (values[:, self._all.index(each)].tolist() for each in self.shown)
        x = x if len(self._all) > 1 else [_plain(name)] * len(x)
        return go.Scatter(name=_plain(name), x=x, y=y, mode="markers", **style)

    def plans(self, name: str, plans: Mapping[str, Plan], marker: Mapping[str, Any]) -> Any:
        values = [[plan.objectives.get(each.name, np.nan) for each in self._all] for plan in plans.values()]
        hovers = [self._hover(title, plan) for title, plan in plans.items()]
        return self.points(
            name, np.reshape(values, (-1, len(self._all))), marker=marker, hovertext=hovers, hoverinfo="text"
        )

    def anchors(self, anchors: Mapping[str, Anchor]) -> Any:
        plans = {f"Anchor of {name}": plan for name, anchor in anchors.items() if (plan := anchor.true_plan)}
        return self.plans("anchor", plans, _ANCHOR)

    def _hover(self, title: str, plan: Plan) -> str:
        values = [f"{heading(each)}: {number(plan.objectives.get(each.name))}" for each in self._all]
        units = [f"{name} at {bus}: {size}" for name, bus, size, *_ in plan_rows(plan)]
        more = [f"and {len(units) - _UNITS_LISTED:,} more"] * (len(units) > _UNITS_LISTED)
        return "<br>".join(map(_plain, [title, *values, *units[:_UNITS_LISTED], *more]))

    def figure(self, title: str, traces: Sequence[Any]) -> Any:
        x, y = (_plain(heading(each)) for each in self.shown)
        return go.Figure([trace for trace in traces if trace.y]).update_layout(
            title=_plain(title),
            xaxis_title=x if len(self._all) > 1 else None,
            yaxis_title=y,
            template="plotly_white",
            legend={"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        )


def _plain(text: str) -> str:
    """Plotly reads tags, entities, templates and mathematics in its strings."""
    return re.sub("[&<>%$]", lambda match: f"&#{ord(match[0])};", printable(text))
