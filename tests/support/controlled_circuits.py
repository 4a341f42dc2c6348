"""Circuits whose controls move, and OpenDSS's own solution of them with the controls running."""

from typing import NamedTuple

import numpy as np
from support.planned_circuits import own_engine

_HEAD = """Clear
New Circuit.demo basekv=12.47 bus1=src pu=1.0 mvasc3=300 mvasc1=250
New Linecode.three nphases=3 r1=0.3 x1=0.5 r0=0.6 x0=1.3 c1=10 c0=5 units=km normamps=600
New Line.a bus1=src bus2=a linecode=three length=2
New Line.b bus1=r bus2=b linecode=three length=4
New Line.c bus1=s bus2=c linecode=three length=4
New Load.a bus1=a kv=12.47 kw=500 pf=0.9
New Load.b bus1=b.1 phases=1 kv=7.2 kw=500 pf=0.9 model=5
New Load.c bus1=c kv=12.47 kw=2100 pf=0.88 vminpu=0.8 vmaxpu=1.2
New Load.d bus1=c.2.3 phases=1 conn=delta kv=12.47 kw=300 pf=0.95 model=2
"""
_FIRST = "New Line.r bus1=a bus2=r linecode=three length=0.1\n"
_SECOND = "New Line.s bus1=b bus2=s linecode=three length=0.1\n"
_VOLT_VAR = "New XYCurve.vv npts=6 xarray=[0.5 0.95 0.99 1.0 1.03 1.5] yarray=[0.8 0.8 0 0 -0.7 -0.7]\n"
_VOLT_WATT = "New XYCurve.vw npts=4 xarray=[0.5 1.0 1.04 1.5] yarray=[1 1 0.2 0.2]\n"
_TIGHT = "VoltageChangeTolerance=1e-8 VarChangeTolerance=1e-7 ActivePChangeTolerance=1e-7"
_TIGHT += " deltaQ_factor=0.2 deltaP_factor=0.2 EventLog=no RefReactivePower=varmax"
_ANY = "vminpu=0.5 vmaxpu=1.5"


def ganged(name, start, end, settings):
    return (
        f"New Transformer.{name} buses=[{start} {end}] kvs=[12.47 12.47] kvas=[9000 9000] xhl=0.01 %loadloss=0.001\n"
        f"New RegControl.{name} transformer={name} winding=2 ptratio=60 ctprim=300 {settings}\n"
    )


def by_phase(name, start, end, settings):
    return "".join(
        f"New Transformer.{name}{k} phases=1 buses=[{start}.{k} {end}.{k}] kvs=[7.2 7.2] kvas=[3000 3000] xhl=0.1\n"
        f"New RegControl.{name}{k} transformer={name}{k} winding=2 ptratio=60 ctprim=300 {settings}\n"
        for k in (1, 2, 3)
    )


def switched(name, capacitor, settings):
    return f"New Capacitor.{name} {capacitor}\nNew CapControl.{name} capacitor={name} {settings}\n"


CIRCUITS = {
    "cascade": by_phase("r", "a", "r", "vreg=121 band=2 r=2 x=4 delay=15")
    + ganged("s", "b", "s", "vreg=124 band=1.5 ptphase=min delay=30 vlimit=126 maxtapchange=2"),
    "substation": "New Transformer.r buses=[a r] conns=[delta wye] kvs=[12.47 12.47] kvas=[8000 8000] xhl=6\n"
    "~ wdg=1 mintap=0.96 maxtap=1.04 numtaps=8\n"
    "New RegControl.r transformer=r winding=2 tapwinding=1 vreg=122 band=2.5 ptratio=60 inversetime=yes\n"
    + ganged("s", "b", "s", "vreg=119 band=2 bus=c.2"),
    "reverse": _FIRST
    + ganged("s", "b", "s", "vreg=122 band=2 cogen=yes revvreg=117 revband=2 revthreshold=50")
    + f"New Generator.g bus1=c kv=12.47 kw=1400 pf=1 {_ANY}\n",
    "capacitors": _FIRST
    + _SECOND
    + switched("v", "bus1=c kv=12.47 kvar=450", "element=Line.c terminal=2 type=voltage ptratio=60 on=114 off=119")
    + switched("i", "bus1=b kv=12.47 kvar=300 conn=delta", "element=Line.b type=current ctratio=1 on=130 off=90")
    + switched("q", "bus1=a kv=12.47 kvar=[300 300] numsteps=2", "element=Line.a type=kvar on=350 off=-150 delay=40")
    + switched("f", "bus1=s.2 phases=1 kv=7.2 kvar=100", "element=Line.s type=pf on=0.93 off=0.99 delay=20"),
    "holders": _FIRST
    + _SECOND
    + f"New Generator.g bus1=c kv=12.47 kw=600 model=3 vpu=0.99 minkvar=-300 maxkvar=900 {_ANY}\n",
    "inverters": _SECOND
    + ganged("r", "a", "r", "vreg=121 band=3")
    + _VOLT_VAR
    + _VOLT_WATT
    + f"New PVSystem.big bus1=c kv=12.47 kva=2500 pmpp=2400 irradiance=0.95 {_ANY}\n"
    + f"New PVSystem.small bus1=b.3 phases=1 kv=7.2 kva=300 pmpp=250 {_ANY}\n"
    + "New InvControl.big DERList=[PVSystem.big] combimode=vv_vw vvc_curve1=vv voltwatt_curve=vw\n"
    + f"~ {_TIGHT}\n"
    + f"New InvControl.small DERList=[PVSystem.small] mode=voltvar vvc_curve1=vv {_TIGHT} RefReactivePower=varaval\n",
    "hunting": _FIRST
    + _SECOND
    + switched("v", "bus1=c kv=12.47 kvar=1800", "element=Line.c terminal=2 type=voltage ptratio=60 on=110 off=112"),
}


class Settled(NamedTuple):
    loss_kw: float
    v_pu: dict  # by node
    taps: dict
    steps: dict
    kva: dict  # fed in by each generator and PV system
    iterations: int  # of the controls


def written(folder, name, more=""):
    script = f"{_HEAD}{CIRCUITS[name]}{more}Set VoltageBases=[12.47]\nCalcVoltageBases\nSet MaxControlIter=2000\n"
    (path := folder / f"{name}.dss").write_text(script, encoding="utf-8")
    return path


def running(path, *commands, load=1.0):
    """OpenDSS settles the base case, and then the commands and the load from there."""
    dss = own_engine()
    dss.Commands(f'Clear\nSet DefaultBaseFrequency=60\nRedirect "{path}"')
    dss.Commands("Set MaxIterations=3000 MaxControlIter=2000\nSolve\nSet Tolerance=1e-9\nSolve")
    dss.Commands("\n".join([*commands, f"Set LoadMult={load}" * int(load != 1), "Solve"]))
    assert dss.Solution.Converged()
    kva = {}
    for name in dss.Circuit.AllElementNames():
        if name.startswith(("Generator", "PVSystem")):
            dss.Circuit.SetActiveElement(name)
            kva[name.partition(".")[2]] = -np.array(dss.CktElement.Powers()).view(complex).sum()
    return Settled(
        dss.Circuit.Losses()[0] / 1000,
        dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True)),
        {each.Name(): each.TapNumber() for each in dss.RegControls},
        {each.Name(): sum(each.States()) * (not dss.CktElement.IsOpen(1, 0)) for each in dss.Capacitors},
        kva,
        dss.Solution.ControlIterations(),
    )


def smart_unit(bus, size_kw, offered_kw=None, kva_per_kw=1.0, mode="combimode=vv_vw", kv=12.47, phases=3):
    """Commands for a PV system with the default curves of IEEE 1547, category B."""
    return (
        "New XYCurve.b npts=6 xarray=[0.1 0.92 0.98 1.02 1.08 1.9] yarray=[0.44 0.44 0 0 -0.44 -0.44]",
        "New XYCurve.w npts=4 xarray=[0.1 1.06 1.1 1.9] yarray=[1 1 0.2 0.2]",
        f"New PVSystem.new bus1={bus} phases={phases} kv={kv} kva={size_kw * kva_per_kw} pmpp={size_kw} {_ANY}",
        f"~ irradiance={(offered_kw or size_kw) / size_kw} %cutin=0 %cutout=0",
        f"New InvControl.new DERList=[PVSystem.new] {mode} vvc_curve1=b voltwatt_curve=w {_TIGHT}",
    )
