"""Small circuits, and OpenDSS's own figures for them with units that a test connects by hand."""

from functools import cache
from typing import NamedTuple

import numpy as np

_HEAD = """Clear
New Circuit.demo basekv=12.47 bus1=src pu=1.0 mvasc3=20000 mvasc1=20000
New Linecode.three nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.3 c1=0 c0=0 units=km normamps=300
New Linecode.one nphases=1 rmatrix=[0.4] xmatrix=[0.7] cmatrix=[0] units=km normamps=300
"""
CIRCUITS = {
    "lateral": _HEAD
    + """New Line.a bus1=src bus2=a linecode=three length=6
New Line.b bus1=a.1 bus2=b.1 linecode=one length=0.3
New Load.a bus1=a kv=12.47 kw=600 pf=0.95
New Load.b bus1=b.1 phases=1 kv=7.2 kw=5 pf=0.95
Set VoltageBases=[12.47]
""",
    "lopsided": _HEAD
    + """New Line.a bus1=src bus2=a linecode=three length=4
New Line.switch bus1=a bus2=b switch=yes r1=1e-4 r0=1e-4 x1=0 x0=0 c1=0 c0=0
New Line.c bus1=b bus2=c r1=0.4 x1=0.4 r0=0.8 x0=1.3 c1=10 c0=5 length=3 units=km normamps=250
New Line.d bus1=c.2 bus2=d.2 linecode=one length=2
New Line.e bus1=a.1.3 bus2=e.1.3 phases=2 r1=0.5 x1=0.4 r0=0.9 x0=1.2 length=2 units=km
New Load.a bus1=a kv=12.47 kw=900 pf=0.95 conn=delta model=5
New Load.c bus1=c.2 phases=1 kv=7.2 kw=500 pf=0.9 model=4
New Load.d bus1=d.2 phases=1 kv=7.2 kw=420 pf=0.95
New Load.e bus1=e.1.3 phases=1 conn=delta kv=12.47 kw=300 pf=0.9 model=2
New Capacitor.c bus1=c kv=12.47 kvar=150
New Generator.old bus1=e.3 phases=1 kv=7.2 kw=40 pf=1
Set VoltageBases=[12.47]
""",
    "unearthed": _HEAD
    + """New Transformer.t buses=[src mv] conns=[delta delta] kvs=[12.47 4.8] kvas=[3000 3000] xhl=5 %rs=[0.4 0.4]
New Line.a bus1=mv bus2=a r1=0.3 x1=0.4 r0=0.6 x0=1.3 c1=10 c0=5 length=2 units=km
New Load.ab bus1=a.1.2 phases=1 conn=delta kv=4.8 kw=500 pf=0.95
New Load.bc bus1=a.2.3 phases=1 conn=delta kv=4.8 kw=200 pf=0.95
Set VoltageBases=[12.47 4.8]
""",
    "four-wire": """Clear
Set DefaultBaseFrequency=50
New Circuit.c basekv=11 bus1=src pu=1.0 mvasc3=200 mvasc1=200
New Transformer.t buses=[src lv.1.2.3.4] conns=[delta wye] kvs=[11 0.4] kvas=[250 250] xhl=4 %rs=[0.5 0.5]
New Reactor.earth phases=1 bus1=lv.4 bus2=lv.0 r=2 x=0
New Linecode.c nphases=4 units=km rmatrix=[0.37|0.05 0.37|0.05 0.05 0.37|0.05 0.05 0.05 0.37]
~ xmatrix=[0.78|0.7 0.78|0.7 0.7 0.78|0.7 0.7 0.7 0.78] cmatrix=[0|0 0|0 0 0|0 0 0 0] normamps=200
New Linecode.s nphases=2 units=km rmatrix=[1.2|0.05 1.2] xmatrix=[0.8|0.72 0.8] cmatrix=[0|0 0] normamps=90
New Line.a bus1=lv.1.2.3.4 bus2=a.1.2.3.4 linecode=c length=0.2
"""
    + "".join(
        f"New Line.h{k} bus1=a.{k}.4 bus2=h{k}.{k}.4 linecode=s length=0.06\n"
        f"New Load.h{k} bus1=h{k}.{k}.4 phases=1 kv=0.23094 kw=6 pf=0.97\n"
        for k in (1, 2, 3)
    )
    + "Set VoltageBases=[11 0.4]\n",
}


class Figures(NamedTuple):
    loss_kw: float
    import_kw: float
    volts: dict  # by node, complex
    base_v: dict  # by bus, to earth
    loading: dict  # by element: its highest current over its rating

    def unbalance(self, bus):
        turns = np.exp(2j * np.pi / 3 * np.outer([1, 2], range(3)))
        positive, negative = np.abs(turns @ [self.volts[f"{bus}.{k}"] for k in (1, 2, 3)])
        return 100 * negative / positive

    def to_earth(self):
        """In pu, at every node but the source's."""
        source = next(iter(self.base_v))
        return {
            node: abs(v) / self.base_v[bus] for node, v in self.volts.items() if (bus := node.split(".")[0]) != source
        }


def written(folder, name):
    (path := folder / f"{name}.dss").write_text(CIRCUITS[name] + "CalcVoltageBases\nSolve\n", encoding="utf-8")
    return path


@cache
def own_engine():
    import opendssdirect

    engine = opendssdirect.NewContext()
    engine.Basic.AllowChangeDir(False)
    return engine


def in_opendss(path, fed=(), load=1.0):
    """`fed` are constant powers between two nodes: ("a.1.0", kW, kvar). The controls stay where they first settle."""
    dss = own_engine()
    dss.Commands(f'Clear\nSet DefaultBaseFrequency=60\nRedirect "{path}"\nSolve\nSet ControlMode=Off')
    for k, (nodes, kw, kvar) in enumerate(fed):
        dss.Circuit.SetActiveBus(nodes.split(".")[0])
        rest = f"kv={dss.Bus.kVBase()} kw={-kw} kvar={-kvar} status=fixed vlowpu=0.01 vminpu=0.02 vmaxpu=9"
        dss.Command(f"New Load.fed{k} bus1={nodes} phases=1 {rest}")
    dss.Commands(f"Set LoadMult={load} Tolerance=1e-9 MaxIterations=300\nSolve")
    assert dss.Solution.Converged()
    volts = dict(zip(dss.Circuit.AllNodeNames(), np.array(dss.Circuit.AllBusVolts()).view(complex), strict=True))
    base_v = {}
    for bus in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(bus)
        base_v[bus] = 1000 * dss.Bus.kVBase()
    loading = dict(zip(dss.PDElements.AllNames(), np.array(dss.PDElements.AllPctNorm()) / 100, strict=True))
    return Figures(dss.Circuit.Losses()[0] / 1000, -dss.Circuit.TotalPower()[0], volts, base_v, loading)
