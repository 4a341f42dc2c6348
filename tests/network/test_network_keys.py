"""What studies and plans with switches, upgrades and stages refuse, and what their results show."""

import json
from dataclasses import replace

import pytest
from support.feeder_files import write
from support.studies import WIDE, command

import dgjax

BASE = {"feeder": "ieee33", "objectives": ["loss"]}
THICK = {"impedance_factor": 0.5}
UNIT = {"max_kw": 100}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"reconfigure": "with plan"}, 'reconfigure: should be true, false or "with_plan"'),
        ({"reconfigure": 1, "unit": [UNIT]}, "reconfigure: should be true, false"),
        ({"reconfigure": "with_plan", "feeder": "ieee69"}, "nothing to decide: the feeder has no switch on a loop"),
        ({"upgrade": [{"capital": 5}]}, r"upgrade\[1\]: changes nothing"),
        ({"upgrade": [THICK, THICK]}, "another upgrade table is named 'upgrade'"),
        ({"upgrade": [THICK | {"branches": [99]}]}, "branches: the feeder has no branch '99'"),
        ({"upgrade": [THICK | {"branches": [2, "2"]}]}, "names branch '2' twice"),
        ({"upgrade": [THICK | {"branches": [33]}]}, "branch '33' carries nothing in any plan"),
        (
            {"upgrade": [THICK | {"r_ohm_per_km": 0.1}]},
            "r_ohm_per_km: cannot be given together with `impedance_factor`",
        ),
        ({"upgrade": [THICK | {"capital_per_km": 9}]}, "capital_per_km: branch '1' has no length"),
        ({"upgrade": [THICK | {"length_km": {"x": 1}}]}, "length_km.x: the feeder has no branch 'x'"),
        ({"unit": [UNIT], "stage": [{"year": 5}, {"year": 5}]}, r"stage\[2\].year: must be after"),
        ({"unit": [UNIT], "stage": [{"year": year} for year in range(40)]}, "at most 30"),
        ({"unit": [UNIT], "stage": [{"year": 9}], "economics": {"horizon_years": 9}}, "beyond the last stage's year"),
        ({"unit": [UNIT | {"year": 3}], "stage": [{"year": 5}]}, "no stage begins in year 3. They begin in 0, 5"),
        ({"unit": [{"size_kw": 9, "bus": 4, "existing": True, "year": 0}]}, "there from the start"),
    ],
)
def test_a_study_is_refused_in_words(keys, words):
    with pytest.raises(dgjax.InputError, match=words):
        dgjax.load_study(BASE | keys)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"open_branches": [7, 9, 14, 32]}, "branch 37 still closes a loop"),
        ({"open_branches": [17, 36, 33, 34, 35]}, "no source supplies bus 18"),
        ({"open_branches": [1, 33, 34, 35, 36]}, "branch '1' stays closed, as no plan can switch it"),
        ({"open_branches": ["tie"]}, "no branch 'tie'"),
        ({"upgrade": [{"branch": 5}]}, "no upgrade for branch '5'"),
        ({"upgrade": [{"branch": 2}]}, "say which of its upgrades this is: a, b"),
        ({"upgrade": [{"branch": 3}, {"branch": 3}]}, "takes at most one upgrade"),
        ({"upgrade": [{"branch": 3, "year": 4}]}, "no stage begins in year 4"),
        ({"unit": [{"bus": 4, "size_kw": 5, "year": 0}]}, "the study has this unit from year 5"),
    ],
)
def test_a_plan_is_refused_in_words(plan, words):
    from dgjax.plans.typed import to_decisions

    upgrades = [THICK | {"name": "a", "branches": [2, 3]}, THICK | {"name": "b", "branches": [2]}]
    keys = {"reconfigure": "with_plan", "upgrade": upgrades, "stage": [{"year": 5}], "unit": [UNIT | {"year": 5}]}
    with pytest.raises(dgjax.InputError, match=words):
        to_decisions(dgjax.load_study(BASE | keys), plan)


def test_keys_that_change_nothing_are_noted():
    study = dgjax.load_study(BASE | {"upgrade": [THICK | {"rating_factor": 2, "capital": 5}]})
    assert "`upgrade[1].rating_factor` has no effect: none of its branches has a rating." in study.notes
    assert any("`upgrade[1].capital` has no effect" in note for note in study.notes)


def test_a_loop_through_fewer_phases_is_not_switched():
    feeder = dgjax.load_feeder("ieee33")
    buses = tuple(replace(bus, phases="1") if bus.label == "18" else bus for bus in feeder.bus_data)
    choices = dgjax.load_study(BASE | {"reconfigure": "with_plan"}, feeder=replace(feeder, bus_data=buses)).choices
    assert [choices.label(tie) for tie in choices.switching.ties] == ["33", "34", "35", "37"]


def test_a_unit_that_runs_before_its_year_breaks_a_rule():
    study = BASE | {"limits": WIDE, "unit": [UNIT], "stage": [{"year": 5}]}
    checked = dgjax.check(study, {"unit": [{"bus": 4, "size_kw": 50, "year": 5, "p_kw": 50}]})
    assert [(each.limit, each.where) for each in checked.violations] == [
        ("output beyond what the unit can give", "unit dg, year 0")
    ]


def test_a_run_says_what_to_build_when_and_what_that_saves(tmp_path):
    path = write(
        tmp_path,
        "study.toml",
        """
        feeder = "ieee33"
        objectives = ["net_present_cost"]
        reconfigure = "with_plan"
        limits.v_min = 0.94
        grid.price = 0.1
        stage = [{ year = 10, load = 1.5 }]
        upgrade = [{ name = "<b>thick</b>", branches = [2, 3, 18, 19, 22, 23], impedance_factor = 0.2, capital = 1000 }]
        unit = [{ name = "gas", size_kw = 800, bus = 31, year = 10, capital_per_kw = 100 }]
        """,
    )
    flags = "--solver", "nsga2", "--population", 60, "--generations", 30, "--no-anchors"
    ran, result = command("solve", path, *flags, "--out", tmp_path / "run"), dgjax.load_result(tmp_path / "run")
    plan, alone = result.recommended, result.reinforcement_alone.plan
    assert (ran.status, plan.units[0].year, plan.units[0].p_kw, alone.units) == (0, 10, [0, 800], [])
    saved = alone.objectives["net_present_cost"] - plan.objectives["net_present_cost"]
    assert saved > 1e6
    for words in (f"Open branches: {', '.join(plan.open_branches)}.", "<b>thick</b>   branch 2 (2–3)", f"{saved:,.0f}"):
        assert words in ran.out
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "Against reinforcement alone" in page
    assert "<b>thick" not in page
    checked = json.loads(command("check", path, tmp_path / "run", "--json").out)
    assert checked["feasible"]
    assert checked["plan"]["upgrades"] == [each.model_dump() for each in plan.upgrades]
    assert checked["objectives"] == pytest.approx(plan.objectives)
