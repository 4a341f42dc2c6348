from pathlib import Path

import pytest
from support.feeder_files import BALANCED_CIRCUIT, run_opendss, shared, write

from dgjax import InputError, load_feeder, power_flow
from dgjax.formats.opendss.read_dss import read_circuit
from dgjax.formats.opendss.script import Script

opendss = pytest.importorskip("opendssdirect")


@pytest.mark.parametrize(
    ("name", "own_kw", "own_pu", "loss_error", "voltage_error_pu"),
    [
        ("13Bus/IEEE13Nodeckt.dss", 112.39, 0.9608, 0.12, 0.026),
        ("34Bus/ieee34Mod1.dss", 273.51, 0.9231, 0.02, 0.005),
        ("123Bus/IEEE123Master.dss", 95.98, 0.9792, 0.05, 0.016),
    ],
)
def test_ieee_feeders_are_within_their_documented_error(name, own_kw, own_pu, loss_error, voltage_error_pu):
    feeder = load_feeder(shared(f"feeders/opendss/{name}"), balanced=True)
    flows = power_flow(feeder)
    assert flows.loss_kw[0] == pytest.approx(own_kw, rel=loss_error)
    assert flows.v_pu.min() == pytest.approx(own_pu, abs=voltage_error_pu)
    assert f"loss {flows.loss_kw[0]:.2f} kW" in feeder.notes[0]
    assert f"loss {own_kw} kW, lowest phase {own_pu} pu" in feeder.notes[0]
    assert any("differs from OpenDSS" in warning for warning in feeder.warnings) == (loss_error > 0.02)


BALANCED = {
    "as it is": "",
    "meshed": "Close Line.tie 2",
    "below the loads' band": "Set LoadMult=2.5",
    "disabled parts": "Disable Line.tie\nLoad.b.enabled=no\nNew Reactor.r bus1=b kv=11 kvar=200",
    "stiff source": "Edit Vsource.source MVAsc3=1e6 MVAsc1=1e6",
    "regulators": "Line.bd.bus1=r\n"
    + "".join(
        f"New Transformer.r{k} phases=1 buses=[b.{k} r.{k}] kvs=[6.351 6.351] kvas=[900 900] xhl=1\n"
        f"New RegControl.r{k} transformer=r{k} winding=2 vreg=124 ptratio=52.9\n"
        for k in (1, 2, 3)
    )
    + "CalcV",
    "three windings, no bases": "New Transformer.t windings=3 buses=[b m n] kvs=[11 3.3 0.4] kvas=[2000 1500 500] "
    "xhl=6 xht=8 xlt=4 %rs=[0.4 0.5 0.6]\nNew Load.m bus1=m kv=3.3 kw=600\nNew Load.n bus1=n kv=0.4 kw=200\n"
    "New PVSystem.p bus1=n kv=0.4 kva=100 pmpp=90",
    "single-phase loads, series reactor": "New Reactor.s bus1=c bus2=e r=0.5 x=2\n"
    + "".join(f"New Load.s{k} phases=1 bus1=e.{k} kv=6.2 kw=100 model=2\n" for k in (1, 2, 3))
    + "CalcV",
}


@pytest.mark.parametrize("name", BALANCED)
def test_a_balanced_circuit_matches_opendss(tmp_path, name):
    script = BALANCED_CIRCUIT + BALANCED[name]
    feeder = load_feeder(write(tmp_path, "town.dss", script), balanced=True)
    flows, (loss_kw, v_min_pu) = (
        power_flow(feeder),
        run_opendss(script, "Solve", "Set VoltageBases=[33 11 3.3 0.4]", "CalcV"),
    )
    assert flows.loss_kw[0] == pytest.approx(loss_kw, rel=2e-4)
    assert flows.v_pu.min() == pytest.approx(v_min_pu, abs=2e-5)
    assert not any("differs" in warning for warning in feeder.warnings)


def test_a_capacitor_with_a_star_point_of_its_own_is_a_shunt(tmp_path):
    script = BALANCED_CIRCUIT + "New Capacitor.y bus1=b bus2=star.1.1.1 kv=11 kvar=900\nCalcV"
    feeder = read_circuit(write(tmp_path, "town.dss", script), None, balanced=True).feeder
    assert feeder.bus_data[feeder.position("b")].shunt_kvar == pytest.approx(-900)


def test_an_open_delta_bank_gets_its_own_voltage_base(tmp_path):
    script = """New Circuit.a basekv=12.47
    New Transformer.one phases=1 buses=[sourcebus.1.0 b.1.2] kvs=[7.2 4.16] kvas=[2000 2000]
    New Transformer.two phases=1 buses=[sourcebus.2.0 b.2.3] kvs=[7.2 4.16] kvas=[2000 2000]
    New Line.l bus1=b bus2=c
    New Load.c bus1=c conn=delta kv=4.16 kw=300"""
    feeder = read_circuit(write(tmp_path, "a.dss", script), None, balanced=True).feeder
    assert [bus.kv for bus in feeder.bus_data if not bus.internal] == [12.47, 4.16, 4.16]


RATINGS = {  # each line's properties, and its rating in amperes
    "normamps=400": 400,
    "": None,
    "linecode=rated": 400,
    "linecode=copied": 400,
    "linecode=plain": None,
    "linecode=plain\n~ norma=400": 400,
    "normamps=250 linecode=plain": 250,
    "normamps=250 linecode=rated": 400,
    "like=n0": 400,
    "like=n1": None,
    "like=n2": 400,
    "geometry=g": 400,
    "geometry=bare": None,
    "spacing=s wires=[w w w]": 400,
    "switch=yes": None,
    "length=1\nEdit Line.n15 normamps=(200 2 *)": 400,
    "length=1\nLine.n16.normamps=400": 400,
    "length=1\nBatchEdit Line.n17 normamps=400": 400,
}


def test_a_rating_counts_wherever_it_is_stated_and_only_then(tmp_path):
    places = "cond=1 wire={0} x=0 h=30 cond=2 wire={0} x=3 h=30 cond=3 wire={0} x=6 h=30"
    script = f"""New Circuit.a basekv=11 bus1=s
    New Linecode.rated r1=1 x1=1 normamps=400
    New Linecode.copied like=rated
    New object=Linecode.plain 3 1 1
    New Wiredata.w rac=0.1 gmrac=0.01 diam=0.5 normamps=400
    New Wiredata.bare rac=0.1 gmrac=0.01 diam=0.5
    New Linegeometry.g nconds=3 nphases=3 {places.format("w")}
    New Linegeometry.bare nconds=3 nphases=3 {places.format("bare")}
    New Linespacing.s nconds=3 nphases=3 x=[0 3 6] h=[30 30 30]
    New Reactor.rated bus1=s bus2=r r=1 x=1 normamps=400
    New Reactor.copied like=rated bus1=s bus2=q r=1 x=1
    New Reactor.plain bus1=s bus2=p r=1 x=1
    """ + "".join(f"New Line.n{k} {text}\nEdit Line.n{k} s b{k}\n" for k, text in enumerate(RATINGS))
    feeder = read_circuit(write(tmp_path, "a.dss", script), None, balanced=True).feeder
    amps = [branch.rating_kva and round(branch.rating_kva / 3**0.5 / 11) for branch in feeder.branches]
    assert amps == [400, 400, None, *RATINGS.values()]
    assert "replaces the normamps of Line.n7 (250 A by 400 A)." in " ".join(feeder.notes)


def test_stated_limits_are_kept_and_the_rest_is_accounted_for(tmp_path):
    more = """New Loadshape.day npts=2 mult=[1 0.5]
    Edit Load.b dai=day vminnorm=0.97 status=fixed numcust=4
    BatchEdit Line..* emergamps=500
    Transformer.main.normamps=90
    Edit Vsource.source puzideal=[1e-6 1e-3]
    New Fuse.f monitoredobj=Line.ab ratedcurrent=900
    New RegControl.r transformer=main winding=2 vreg=124 ptratio=52.9
    Edit Load.typo kw=5
    Disable Line.typo
    Disable Line.tie
    Set NormVminpu=0.88 EmergVminpu=0.8 LoadMult=0.9"""
    earlier = "New Loadshape.first npts=1 mult=[1]\nNew Circuit.earlier\n"
    feeder = read_circuit(write(tmp_path, "a.dss", earlier + BALANCED_CIRCUIT + more), None, balanced=True).feeder
    limits = {bus.label: (bus.v_min_pu, bus.v_max_pu) for bus in feeder.bus_data if not bus.internal}
    assert limits == dict.fromkeys(("grid", "a", "c", "d"), (0.88, None)) | {"b": (0.97, None)}
    notes = " ".join(feeder.notes)
    said = ["daily of Load.b", "exempt loads too: Load.b", "emergamps of Line.ab", "normamps of Transformer.main"]
    said += ["puzideal of Vsource.source", "Fuse.f", "RegControl.r", "Generator.g", "set emergvminpu", "loadmult=0.9"]
    said += ["do nothing: Load.typo, Line.typo.", "clears an earlier circuit"]
    assert [words for words in [*said, "resistance of Vsource.source"] if words not in notes] == []
    assert "numcust" not in notes


def test_stray_zero_bytes_do_not_stop_a_public_circuit():
    feeder, own = read_circuit(shared("feeders/opendss/ckt5/Master_ckt5.dss"), None, balanced=True)
    assert (own.loss_kw, own.lowest_pu) == pytest.approx((266.025, 0.9429), rel=1e-4)
    assert any(branch.rating_kva for branch in feeder.branches)


def test_laterals_and_split_phase_service_are_close(tmp_path):
    script = """New Circuit.a basekv=12.47 MVAsc3=1e6 MVAsc1=1e6
    New Line.one phases=1 bus1=sourcebus.2 bus2=p.2 rmatrix=[2] xmatrix=[2] cmatrix=[0] length=1
    New Transformer.t phases=1 windings=3 buses=[p.2 s.1.0 s.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
    ~ %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4 %noloadloss=0.2
    New Line.drop phases=2 bus1=s.1.2 bus2=h.1.2 rmatrix=[0.02 | 0.005 0.02] xmatrix=[0.01 | 0.004 0.01] length=1
    New Load.house phases=1 bus1=h.1.2 kv=0.24 kw=25 pf=0.95
    Set VoltageBases=[12.47 0.20785]
    CalcV"""
    flows, (loss_kw, v_min_pu) = (
        power_flow(load_feeder(write(tmp_path, "a.dss", script), balanced=True)),
        run_opendss(script),
    )
    assert (flows.loss_kw[0], flows.v_pu.min()) == pytest.approx((loss_kw, v_min_pu), rel=1e-3)


def test_loading_writes_nothing_and_stays_in_its_folder(tmp_path):
    reports = (
        "Solve\nShow Voltages\nexp losses\nPlot Circuit\nSave Circuit\nSet DemandInterval=yes Recorder=yes\nDump\n"
    )
    write(tmp_path, "a town/Sub Folder/Parts.DSS", BALANCED_CIRCUIT + "Redirect ..\\Reports\n")
    write(tmp_path, "a town/reports.dss", reports + "New Loadshape.s npts=2 mult=(file=Shape.csv) action=dblsave")
    write(tmp_path, "a town/shape.csv", "1\0\n\x000.5\n")
    write(tmp_path, "a town/xy.csv", "b\0, 3, 4\n")
    master = (
        'Redirect "sub folder\\parts.dss"\n/* Clear\n*/\nBusCoords xy.csv ! é\nBusCoords none.csv\nSolve mode=yearly\n'
    )
    path = write(tmp_path, "a town/master.dss", (master + reports).replace("\n", "\r\n").encode("utf-16"))
    before, folder = sorted(tmp_path.rglob("*")), Path.cwd()
    feeder = load_feeder(path, balanced=True)
    assert (sorted(tmp_path.rglob("*")), Path.cwd()) == (before, folder)
    assert feeder.bus_data[feeder.position("b")].x == 3
    assert "show, export, plot, save, set demandinterval" in feeder.notes[1]
    assert "none.csv" in feeder.notes[2]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("New Isource.i bus1=b amps=5", "Isource.i: dgjax cannot model"),
        ("Open Line.bc 1 2", "Line.bc: is open on only some"),
        ("New Line.x bus1=a bus2=z linecode=none", "town.dss: line 20: OpenDSS says"),
        ("Clear", "defines no circuit"),
    ],
)
def test_faults_are_named(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        load_feeder(write(tmp_path, "town.dss", BALANCED_CIRCUIT + more), balanced=True)


def filtered(path):
    executive = opendss.Executive
    script = Script(
        [executive.Command(k + 1).lower() for k in range(executive.NumCommands())],
        [executive.Option(k + 1).lower() for k in range(executive.NumOptions())],
        None,
    )
    script.follow(path)
    return [command.text for command in script.commands]


@pytest.mark.parametrize(
    "line", ["SHOW v", "sho v", '"export" v', "command=plot", "DOScmd dir", "Set Editor=x", "fileedit a"]
)
def test_no_spelling_of_a_report_reaches_the_engine(tmp_path, line):
    assert filtered(write(tmp_path, "a.dss", f"clear\n{line}\n")) == ["clear "]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Redirect a.dss", "line 1: redirects in a circle"),
        ("Redirect 0.dss", "redirects nest more than"),
        ("Compile gone.dss", "line 1: .*gone.dss: there is no such file"),
        ("Neww Line.a", "Did you mean 'new'"),
        ("New Generator.g UserModel=x.dll", "user-written model"),
    ],
)
def test_faults_of_the_script_are_named(tmp_path, line, message):
    for depth in range(60):
        write(tmp_path, f"{depth}.dss", f"Redirect {depth + 1}.dss")
    with pytest.raises(InputError, match=message):
        filtered(write(tmp_path, "a.dss", line))
