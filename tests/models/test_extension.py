"""What a user adds in Pyomo either counts everywhere or is refused by name."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from support.studies import everything, siting

import dgjax
from dgjax.lowering.directions import kinks_of
from dgjax.plans.instance import Instance


def adding(make):
    return lambda m: m.add_component("mine", make(m))


def ends(m):
    return dgjax.maximum(m, [m.v_squared[bus, 0] for bus in ("18", "33")])


def logical(m):
    m.flag = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=m.flag)


def piecewise(m):
    return pyo.Piecewise(m.size_kw[0], m.size_kw[1], pw_pts=[0, 9, 3000], f_rule=[0, 5, 7], pw_constr_type="EQ")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda m: Disjunction(expr=[[m.size_kw[0] <= 100], [m.size_kw[0] >= 200]]), "Disjunction"),
        (lambda m: Disjunct(), "Disjunct"),
        (logical, "LogicalConstraint"),
        (lambda m: pyo.SOSConstraint(var=m.size_kw, sos=1), "SOSConstraint"),
        (lambda m: Complementarity(expr=complements(m.size_kw[0] >= 0, m.size_kw[1] >= 0)), "Complementarity"),
        (piecewise, "Piecewise|SOSConstraint"),
        (lambda m: pyo.Constraint(expr=(0, m.size_kw[0], m.size_kw[1])), "two constraints"),
        (lambda m: pyo.Constraint(expr=ends(m) >= 0.96), "maximum"),
        (lambda m: pyo.Constraint(expr=ends(m) == 0.96), "maximum"),
        (lambda m: pyo.Constraint(expr=(0.9, ends(m), 1)), "maximum"),
        (lambda m: pyo.Constraint(expr=m.size_kw[0] <= 100 * ends(m)), "maximum"),
        (lambda m: pyo.Objective(expr=ends(m), sense=pyo.maximize), "maximum"),
        (lambda m: pyo.Objective(expr=1 / ends(m)), "maximum"),
        (lambda m: pyo.Objective(expr=(ends(m) - 1) ** 2), "maximum"),
        (lambda m: pyo.Objective(expr=pyo.sin(ends(m))), "maximum"),
        (lambda m: pyo.Objective(expr=dgjax.maximum(m, [-ends(m), 0])), "maximum"),
    ],
)
def test_what_would_be_ignored_or_misused_is_refused(make, cause):
    with pytest.raises(dgjax.InputError, match=f"'mine.*({cause})"):
        Instance(siting(), adding(make))


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.size_kw[0] <= 1), "not on the model"),
        (lambda m: m.del_component("q_kvar"), "'q_kvar'.*removed"),
        (lambda m: m.add_component("physics", pyo.Block()), "'physics'"),
        (lambda m: m.voltage_limit.deactivate(), "every limit"),
        (lambda m: dgjax.maximum(m, []), "at least one"),
        ("extend.py", "should be a function"),
    ],
)
def test_other_slips_are_named(extend, message):
    with pytest.raises(dgjax.InputError, match=message):
        Instance(siting(), extend)


@pytest.mark.parametrize(
    "make",
    [
        lambda m: pyo.Constraint(expr=-ends(m) >= -1),
        lambda m: pyo.Constraint(expr=ends(m) <= m.size_kw[0]),
        lambda m: pyo.Objective(expr=1 - 3 * ends(m), sense=pyo.maximize),
        lambda m: pyo.Objective(expr=pyo.sqrt(ends(m)) + ends(m) ** 2 * m.size_kw[0] + 2 ** ends(m)),
        lambda m: pyo.Objective(expr=dgjax.maximum(m, [m.p_kw[0, 0] - 5, 0]) ** 2 / m.v_squared["3", 0]),
        lambda m: pyo.Objective(expr=dgjax.maximum(m, [ends(m), abs(m.q_kvar[0, 0])])),
    ],
)
def test_a_maximum_that_is_pressed_down_is_kept(make):
    signs = [kink.sign for _, kink in kinks_of(Instance(siting(), adding(make)).model)]
    assert set(signs) == {1}


def test_the_catalogue_presses_its_own_maxima_down():
    assert {kink.sign for _, kink in kinks_of(everything().model)} == {1}


def test_indexed_objectives_and_blocks():
    def extend(m):
        m.sag = pyo.Objective(["18", "33"], rule=lambda m, bus: 1 - m.v_squared[bus, 0], doc="pu²")
        m.own = pyo.Block()
        m.own.small = pyo.Constraint(expr=m.size_kw[0] <= 500)

    study = siting(units=1)
    review = dgjax.check(study, "14:700", extend=extend)
    load_kw = study.feeder.net_load_kw - 700 * (np.array(study.feeder.buses) == "14")
    v_pu = dgjax.power_flow(study.feeder, load_kw).v_pu[0, [17, 32]]
    assert [review.objectives[f"sag[{bus}]"] for bus in ("'18'", "'33'")] == pytest.approx(1 - v_pu**2)
    assert [each.limit for each in review.violations] == ["own.small"]
    assert Instance(study, extend).goals[-1].unit == "pu²"


def test_a_checkpoint_is_resumed_only_with_the_same_code(tmp_path):
    def run(price, most_kw, **options):
        def extend(m):
            m.spend = pyo.Objective(expr=price * m.size_kw[0])
            m.budget = pyo.Constraint(expr=m.size_kw[0] <= most_kw)

        options |= {"solver": "nsga2", "population": 20, "anchors": False, "out": tmp_path}
        return dgjax.solve(siting(units=1, objectives=["loss"]), extend=extend, **options)

    run(1, 1500, generations=5)
    for changed in ((10, 1500), (1, 1499), (1, 9000)):
        with pytest.raises(dgjax.InputError, match="added in Python have changed"):
            run(*changed, resume=True, generations=10)
    front = run(1, 1500, resume=True, generations=10).front
    assert [plan.objectives["spend"] for plan in front] == pytest.approx([plan.units[0].size_kw for plan in front])
