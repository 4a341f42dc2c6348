"""Memberships, their bounds, and the rules."""

import numpy as np
import pytest

from dgjax import InputError
from dgjax.decision.recommend import NoPlanError, Preference, conflicts, recommend, with_gaps
from dgjax.results.records import Anchor, ObjectiveInfo, Plan

OBJECTIVES = [ObjectiveInfo(name="cost", unit="$", maximise=False), ObjectiveInfo(name="gain", unit="", maximise=True)]
FRONT = np.array([[1.0, -10.0], [2.0, -45.0], [5.0, -56.0], [7.0, -99.0], [11.0, -110.0]])


def anchors(*rows):
    def anchor(name, row):
        plan = Plan(objectives=dict(zip(("cost", "gain"), row, strict=True)), units=[]) if row else None
        return Anchor(value=plan and plan.objectives[name], bound=None, status="local" if row else "failed", plan=plan)

    return {name: anchor(name, row) for name, row in zip(("cost", "gain"), rows, strict=True)}


@pytest.mark.parametrize(
    ("preference", "chosen"),
    [
        (Preference("max_min"), 2),
        (Preference("normalised_sum"), 3),
        (Preference("max_min", weights={"gain": 0}), 0),
        (Preference("normalised_sum", weights={"cost": 2}), 1),
        (Preference("normalised_sum", at_most={"cost": 6}), 1),
        (Preference("max_min", at_least={"gain": 100}), 4),
    ],
)
def test_rules(preference, chosen):
    assert recommend(OBJECTIVES, FRONT, {}, preference)[0] == chosen


def test_anchors_set_the_bounds_and_clipping_is_told():
    _, decision = recommend(OBJECTIVES, FRONT, anchors((0, 20), (12, 120)), Preference())
    assert (decision.best, decision.worst) == ({"cost": 0, "gain": 120}, {"cost": 12, "gain": 20})
    assert (decision.bounds_from, decision.clipped) == ("anchors", ["gain"])
    assert decision.memberships == pytest.approx({"cost": 5 / 12, "gain": 0.79})


def test_the_front_fills_in_for_a_failed_anchor():
    _, decision = recommend(OBJECTIVES, FRONT, anchors((0, 5), None), Preference())
    assert (decision.best, decision.worst) == ({"cost": 0, "gain": 110}, {"cost": 11, "gain": 5})
    assert decision.bounds_from == "anchors and front"


def test_gaps_are_positive_where_the_front_is_worse():
    found = with_gaps(OBJECTIVES, FRONT, anchors((0, 20), (12, 120)))
    assert [(each.front_gap, each.front_gap_of_range) for each in found.values()] == [(1, 1 / 12), (10, 0.1)]


def test_conflicts():
    assert conflicts(OBJECTIVES, anchors((0, 20), (12, 120))) == {("cost", "gain"): True}
    assert conflicts(OBJECTIVES, anchors((3, 120), (3, 120))) == {("cost", "gain"): False}


def test_bad_preferences():
    with pytest.raises(NoPlanError, match="cost 1 to 11"):
        recommend(OBJECTIVES, FRONT, {}, Preference(at_most={"cost": 0.5}))
    with pytest.raises(InputError, match="Did you mean 'cost'"):
        recommend(OBJECTIVES, FRONT, {}, Preference(weights={"costs": 1}))
    with pytest.raises(InputError, match="negative"):
        recommend(OBJECTIVES, FRONT, {}, Preference(weights={"cost": -1}))
