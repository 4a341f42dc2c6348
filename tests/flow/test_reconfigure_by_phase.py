from itertools import combinations, product

import numpy as np
import pytest
from support.feeder_files import write
from support.unbalanced_circuits import HEAD, solved_by_opendss

from dgjax import load_feeder
from dgjax.switching.reconfigure import reconfigure

pytest.importorskip("opendssdirect")

TAIL = "Set VoltageBases=[12.47 0.4] Tolerance=1e-9 MaxIterations=100\nCalcVoltageBases\n"
LONG_WAY = """\
New Line.long bus1=src bus2=a linecode=three length=8
New Line.sw bus1=a bus2=b switch=yes
New Load.b bus1=b kv=12.47 kw=1500 pf=0.95
"""
# In each, closing or keeping only the short way would lower the loss, and leave something without supply.
TRAPS = {
    "a one-phase tie": LONG_WAY
    + "New Line.short bus1=src.1 bus2=c.1 linecode=one length=0.3\n"
    + "New Line.tie phases=1 bus1=c.1 bus2=b.1 switch=yes\nOpen Line.tie 1\n",
    "a one-phase tie between three-phase buses": LONG_WAY
    + "New Line.tie phases=1 bus1=src.1 bus2=b.1 switch=yes\nOpen Line.tie 1\n",
    "a three-phase tie from a lateral": LONG_WAY
    + "New Line.short bus1=src.1 bus2=c.1 linecode=one length=0.3\n"
    + "New Line.tie bus1=c bus2=b switch=yes\nOpen Line.tie 1\n",
    "a lateral fed backwards": LONG_WAY
    + "New Line.lateral bus1=b.2 bus2=c.2 linecode=one length=0.1\n"
    + "New Line.tie phases=1 bus1=src.2 bus2=c.2 switch=yes\nOpen Line.tie 1\n",
    "phases that come by two ways": """\
New Line.x bus1=src.1 bus2=x.1 linecode=one length=1
New Line.y bus1=src.2 bus2=y.2 linecode=one length=6
New Line.xb phases=1 bus1=x.1 bus2=b.1 switch=yes
New Line.yc phases=1 bus1=y.2 bus2=c.2 switch=yes
New Line.bc bus1=b.1.2 bus2=c.1.2 linecode=two length=1
New Load.b bus1=b.2 phases=1 kv=7.2 kw=100
New Load.c bus1=c.1 phases=1 kv=7.2 kw=900
""",
}


@pytest.mark.parametrize(("name", "balanced"), [*product(TRAPS, [False]), *product(list(TRAPS)[:3], [True])])
def test_no_phase_loses_its_supply(tmp_path, name, balanced):
    feeder = load_feeder(write(tmp_path, "feeder.dss", HEAD + TRAPS[name] + TAIL), balanced=balanced)
    found = reconfigure(feeder, restarts=5)
    assert found.feeder.branches == feeder.branches
    assert found.loss_kw == pytest.approx(found.loss_before_kw, rel=1e-7)


@pytest.mark.parametrize("balanced", [False, True])
def test_a_one_phase_tie_may_feed_a_one_phase_lateral(tmp_path, balanced):
    script = """\
New Line.long bus1=src bus2=a linecode=three length=8
New Line.sw phases=1 bus1=a.2 bus2=b.2 switch=yes
New Line.tie phases=1 bus1=src.2 bus2=b.2 switch=yes enabled=no
New Load.b bus1=b.2 phases=1 kv=7.2 kw=500
"""
    feeder = load_feeder(write(tmp_path, "feeder.dss", HEAD + script + TAIL), balanced=balanced)
    assert reconfigure(feeder, restarts=5).open_branches == ("Line.sw",)


@pytest.mark.parametrize(
    ("nodes", "code", "opened"), [("1.2.3", "three", "Line.tie"), ("1.2.3.4", "four", "Line.long")]
)
def test_a_tie_must_bring_the_neutral(tmp_path, nodes, code, opened):
    script = f"""\
New Transformer.lv buses=[src a.1.2.3.4] conns=[delta wye] kvs=[12.47 0.4] kvas=[400 400] xhl=4
New Reactor.earth bus1=a.4 phases=1 r=2 x=0
New Line.long bus1=a.1.2.3.4 bus2=b.1.2.3.4 linecode=four length=0.3
New Line.tie bus1=a.{nodes} bus2=b.{nodes} linecode={code} length=0.02
Open Line.tie 1
New Load.b bus1=b.1.2.3.4 kv=0.4 kw=60 model=2
"""
    feeder = load_feeder(write(tmp_path, "feeder.dss", HEAD + script + TAIL))
    assert reconfigure(feeder, restarts=5).open_branches == (opened,)


def random_circuit(seed, trunk=6, laterals=4, ties=3):
    """A script, and its lines, of which the last are open."""
    rng, phases, lines = np.random.default_rng(seed), {"src": "1.2.3"}, []

    def add_line(start, end, nodes):
        code, length = ("one", "three")[len(nodes) > 1], rng.uniform(0.5, 3)
        lines.append(f"New Line.l{len(lines)} bus1={start}.{nodes} bus2={end}.{nodes} linecode={code} length={length}")

    for k in range(trunk + laterals):
        nodes = "1.2.3" if k < trunk else str(rng.integers(1, 4))
        add_line(rng.choice([bus for bus, own in phases.items() if nodes in own][-3:]), f"b{k}", nodes)
        phases[f"b{k}"] = nodes
    while len(lines) < trunk + laterals + ties:
        start, end = rng.choice(list(phases), 2, replace=False)
        if phases[end] in phases[start]:
            add_line(start, end, phases[end])
    loads = [
        f"New Load.{bus}_{node} bus1={bus}.{node} phases=1 kv=7.2 kw={500 * rng.random() ** 3} "
        f"model={rng.choice([1, 2, 5])}"
        for bus, nodes in phases.items()
        for node in nodes.split(".")
    ]
    return "\n".join([HEAD, *lines, *loads, TAIL]), [f"Line.l{k}" for k in range(len(lines))]


def opening(lines):
    return [f"Open {line} 1" for line in lines]


def least_loss_kw(script, lines, ties):
    """Of all the configurations in which OpenDSS has a voltage at every node."""
    engine, losses_kw = pytest.importorskip("opendssdirect").NewContext(), []
    engine.Text.Commands(script)
    for opened in combinations(lines, ties):
        engine.Text.Commands("\n".join([*opening(opened), "Solve"]))
        if engine.Solution.Converged() and min(engine.Circuit.AllBusMagPu()) > 0.5:
            losses_kw.append(engine.Circuit.Losses()[0] / 1e3)
        engine.Text.Commands("\n".join(f"Close {line} 1" for line in opened))
    return min(losses_kw)


@pytest.mark.parametrize("seed", range(2))
def test_against_every_configuration_in_opendss(tmp_path, seed):
    script, lines = random_circuit(seed)
    feeder = load_feeder(write(tmp_path, "feeder.dss", "\n".join([script, *opening(lines[-3:])])))
    found = reconfigure(feeder, restarts=50)
    for opened, loss_kw, v_min_pu in (
        (lines[-3:], found.loss_before_kw, found.v_min_before_pu),
        (found.open_branches, found.loss_kw, found.v_min_pu),
    ):
        theirs_kw, v_pu = solved_by_opendss(script, *opening(opened))
        assert loss_kw == pytest.approx(theirs_kw, rel=1e-4)
        assert v_min_pu == pytest.approx(min(v_pu.values()), abs=1e-5)
    assert found.loss_kw == pytest.approx(least_loss_kw(script, lines, 3), rel=1e-4)
