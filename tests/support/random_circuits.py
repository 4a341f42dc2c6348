"""Seeded OpenDSS scripts with every kind of element that dgjax models, and OpenDSS's own solution of them."""

import numpy as np

CODES = """Clear
New Circuit.random basekv=33 bus1=grid pu=1.02 angle=20 mvasc3=400 mvasc1=300
New Linecode.c3 nphases=3 units=km rmatrix=[.3|.09 .31|.08 .1 .3] xmatrix=[.7|.3 .68|.25 .33 .7]
~ cmatrix=[9|-3 10|-1 -2 8]
New Linecode.c2 nphases=2 units=km rmatrix=[.8|.1 .8] xmatrix=[.8|.3 .8] cmatrix=[7|-1 7] normamps=100
New Linecode.c1 nphases=1 units=km rmatrix=[.8] xmatrix=[.8] cmatrix=[7]
New Linecode.c4 nphases=4 units=km rmatrix=[.4|.05 .4|.05 .05 .4|.05 .05 .05 .4] cmatrix=[0|0 0|0 0 0|0 0 0 0]
~ xmatrix=[.78|.7 .78|.7 .7 .78|.7 .7 .7 .78] normamps=200
"""


def random_circuit(seed):
    """Odd seeds have no earth at 11 kV."""
    rng, earthed = np.random.default_rng(seed), seed % 2 == 0
    lines = [CODES]

    def add(kind, text):
        lines.append(f"New {kind}.e{len(lines)} {text}")

    def load(place, kw):
        low, high = rng.choice([0.8, 0.95, 1.0]), rng.choice([1.01, 1.05, 1.2])
        shape = "zipv=[.3 .3 .4 .5 -.2 .7 .6] cvrwatts=0.8 cvrvars=3"
        model = 1 + (seed + len(lines)) % 8
        add(
            "Load",
            f"{place} kw={kw * rng.uniform(0.3, 1):.3f} pf=0.93 model={model} vminpu={low} vmaxpu={high} {shape}",
        )

    add(
        "Transformer",
        f"buses=[grid t] conns=[delta {'wye' if earthed else 'delta'}] kvs=[33 11] kvas=[6000 6000] xhl=6",
    )
    add(
        "Transformer",
        "buses=[t m0] kvs=[11 11] kvas=[6000 6000] xhl=0.01 %loadloss=0.001" + " conns=[d d]" * (not earthed),
    )
    add("RegControl", f"transformer=e{len(lines) - 1} winding=2 vreg=123 ptratio={52.9 if earthed else 91.7}")
    for k in range(1, 7):
        add("Line", f"bus1=m{rng.integers(k)} bus2=m{k} linecode=c3 length={rng.uniform(0.5, 3):.2f}")
        load(f"bus1=m{k} kv=11 conn={'wye' if earthed and k % 2 else 'delta'}", 500)
        load(f"bus1=m{k}.{1 + k % 3}.{1 + (k + 1) % 3} phases=1 kv=11 conn=delta", 200)
    add("Line", "bus1=m1 bus2=m6 linecode=c3 length=4")
    add("Line", "bus1=m2 bus2=m5 linecode=c3 length=4")
    lines.append(f"Open Line.e{len(lines) - 1} 2" + " 1" * (seed % 3 == 0))
    ohms = 1e-4 if earthed else 1e-2  # with no earth, less than that shows as rounding in OpenDSS's voltages to earth
    add("Line", f"bus1=m3 bus2=sw switch=yes r1={ohms} r0={ohms} x1=0 x0=0 c1=0 c0=0")
    add("Reactor", "bus1=sw bus2=re r=0.2 x=1")
    add("Capacitor", "bus1=re kv=11 kvar=300 conn=delta")
    add("Reactor", "bus1=m2 kv=11 kvar=100 rp=1e5 conn=delta")
    add("Generator", f"bus1=re kv=11 kw=400 pf=0.95 conn=delta model={(1, 2, 4, 5)[seed % 4]} vmaxpu=1.01")
    add("Line", "bus1=m4.1.3 bus2=two.1.3 linecode=c2 length=1")
    load("bus1=two.1.3 phases=1 kv=11 conn=delta", 100)
    if earthed:
        add("Line", "bus1=two.3 bus2=one.3 linecode=c1 length=1")
        load("bus1=one.3 phases=1 kv=6.35", 100)
        add("Capacitor", "bus1=m5.1.2.3 bus2=m5.4.4.4 kv=11 kvar=150")
        add("Load", "bus1=m6.1.2.3.4 kv=11 kw=80 model=2")
    primaries = ("m5.1.0", "m5.2.0", 6.35) if earthed else ("m5.1.2", "m5.2.3", 11)
    for primary, secondary in zip(primaries, ("od.1.2", "od.2.3"), strict=False):
        add("Transformer", f"phases=1 buses=[{primary} {secondary}] kvs=[{primaries[2]} 0.48] kvas=[100 100] xhl=2")
    load("bus1=od kv=0.48 conn=delta", 80)
    split = (
        f"buses=[{primaries[0]} s.1.0 s.0.2] kvs=[{primaries[2]} 0.12 0.12] kvas=[50 50 50] %noloadloss=0.2 %imag=0.5"
    )
    add("Transformer", f"phases=1 windings=3 {split} %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4")
    add("Line", "bus1=s.1.2 bus2=house.1.2 linecode=c2 length=0.03")
    load("bus1=house.1 phases=1 kv=0.12", 6)
    load("bus1=house.1.2 phases=1 kv=0.24", 10)
    three = "buses=[m6 lv.1.2.3.4 ter] conns=[delta wye delta] kvs=[11 0.4 3.3] kvas=[500 300 200]"
    add("Transformer", f"windings=3 {three} xhl=5 xht=7 xlt=4")
    load("bus1=ter kv=3.3 conn=delta", 100)
    add("Reactor", "phases=1 bus1=lv.4 bus2=lv.0 r=2 x=0")
    add("Line", "bus1=lv.1.2.3.4 bus2=street.1.2.3.4 linecode=c4 length=0.2")
    for phase in (1, 2, 3):
        load(f"bus1=street.{phase}.4 phases=1 kv=0.23", 25)
    add("PVSystem", "bus1=street.2.4 phases=1 kv=0.23 kva=10 pmpp=8 vmaxpu=1.0")
    add("Storage", "bus1=lv.1.2.3.4 kv=0.4 kwrated=20 kva=20 kwhrated=50 state=discharging")
    return "\n".join([*lines, "Set VoltageBases=[33 11 3.3 0.48 0.4 0.208]", "CalcVoltageBases", ""])


def settle_in_opendss(script):
    from opendssdirect import dss

    for line in [
        *script.splitlines(),
        "Set MaxIterations=500 MaxControlIter=100",
        "Solve",
        "Set Tolerance=1e-9",
        "Solve",
    ]:
        dss.Text.Command(line)
    dss.Text.Command("Set ControlMode=off")
    return dss


def solution(dss, feeder):
    """The voltage of each of the feeder's nodes in pu, and the loss in kW."""
    dss.Solution.Solve()
    assert dss.Solution.Converged()
    volts = dict(zip(dss.Circuit.AllNodeNames(), np.array(dss.Circuit.AllBusVolts()).view(complex), strict=True))
    return np.array([volts[node] for node in feeder.nodes]) / feeder.circuit.base_v, dss.Circuit.Losses()[0] / 1e3


def scale_loads(dss, feeder, factors):
    for name, factor in zip(feeder.load_names, factors, strict=True):
        dss.Loads.Name(name)
        dss.Text.Command(f"Edit Load.{name} kw={dss.Loads.kW() * factor} kvar={dss.Loads.kvar() * factor}")
