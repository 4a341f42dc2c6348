"""Small unbalanced circuits, and OpenDSS's solution of them node by node."""

import numpy as np
import pytest

from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.operating_point import operating_point

HEAD = """\
Clear
New Circuit.demo basekv=12.47 bus1=src pu=1.02 mvasc3=200 mvasc1=150
New Linecode.three nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.3 c1=10 c0=5 units=km
New Linecode.two nphases=2 rmatrix=[0.5|0.1 0.5] xmatrix=[0.7|0.3 0.7] cmatrix=[8|-1 8] units=km
New Linecode.one nphases=1 rmatrix=[0.4] xmatrix=[0.7] cmatrix=[7] units=km
New Linecode.four nphases=4 units=km cmatrix=[0|0 0|0 0 0|0 0 0 0]
~ rmatrix=[.25|.05 .25|.05 .05 .25|.05 .05 .05 .35] xmatrix=[.75|.65 .75|.62 .65 .75|.6 .62 .65 .78]
"""

# A lateral of each width, a delta with no earth, a neutral conductor and a centre tap.
EVERY_SYSTEM = (
    HEAD
    + """\
New Line.a bus1=src bus2=a linecode=three length=4
New Line.two bus1=a.3.1 bus2=two.3.1 linecode=two length=2
New Line.one bus1=a.2 bus2=one.2 linecode=one length=2
New Line.far bus1=a bus2=far linecode=three length=6
New Line.tie bus1=src bus2=far linecode=three length=3 enabled=no
New Load.far bus1=far kv=12.47 kw=2500 pf=0.9 vminpu=0.99
New Load.two bus1=two.3.1 phases=1 conn=delta kv=12.47 kw=300 pf=0.9 model=5
New Load.one bus1=one.2 phases=1 kv=7.2 kw=600 pf=0.95 model=6
New Load.a bus1=a.1 phases=1 kv=7.2 kw=200 pf=0.9 model=4 status=fixed
New Capacitor.far bus1=far kv=12.47 kvar=300
New PVSystem.far bus1=far.1 phases=1 kv=7.2 kva=220 pmpp=200
New Transformer.delta buses=[a d0] conns=[delta delta] kvs=[12.47 4.8] kvas=[1500 1500] xhl=5
New Line.delta bus1=d0 bus2=delta linecode=three length=2
New Load.delta bus1=delta.1.2 phases=1 conn=delta kv=4.8 kw=310 pf=0.95
New Transformer.lv buses=[a lv0.1.2.3.4] conns=[delta wye] kvs=[12.47 0.4] kvas=[400 400] xhl=4
New Reactor.earth bus1=lv0.4 phases=1 r=2 x=0
New Line.lv bus1=lv0.1.2.3.4 bus2=lv.1.2.3.4 linecode=four length=0.2
New Load.lv bus1=lv.2.4 phases=1 kv=0.231 kw=25 pf=0.95
New Transformer.split phases=1 windings=3 buses=[one.2 split.1.0 split.0.2] kvs=[7.2 0.12 0.12] kvas=[75 75 75]
~ %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
New Load.split bus1=split.1 phases=1 kv=0.12 kw=12 pf=0.95
Set VoltageBases=[12.47 4.8 0.4 0.208]
CalcVoltageBases
"""
)


def solved_by_opendss(*commands):
    """The loss in kW, and each node's voltage in pu. The commands set the tolerance."""
    engine = pytest.importorskip("opendssdirect").NewContext()
    engine.Basic.AllowChangeDir(False)
    engine.Text.Commands("\n".join([*commands, "Solve"]))
    assert engine.Solution.Converged()
    circuit = engine.Circuit
    return circuit.Losses()[0] / 1e3, dict(zip(circuit.AllNodeNames(), circuit.AllBusMagPu(), strict=True))


def assert_solves_as(circuit, *commands):
    v, loss = operating_point(circuit), matrices_of(circuit).loss
    loss_kw, v_pu = solved_by_opendss(*commands)
    assert loss_kw == pytest.approx(loss.weights @ np.abs(loss.rows @ v) ** 2, rel=1e-4)
    assert v_pu == pytest.approx(dict(zip(circuit.nodes, np.abs(v), strict=True)), abs=1e-5)
