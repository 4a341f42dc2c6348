"""One feeder, laid out in the many ways that people lay tables out."""

import math

import pytest
from support.feeder_files import run_pandapower, write, write_workbook

from dgjax import load_feeder, power_flow

LINES = "From,To,R (ohm),X (ohm)\n1,2,0.5,0.25\n2,3,1.5,0.75\n2,4,0.4,0.2\n"
IMPEDANCES = [(0.5, 0.25), (1.5, 0.75), (0.4, 0.2)]
LOADS = {"2": (1000, 600), "3": (900, 400), "4": (60, 30)}
BUSES = "Bus,P (kW),Q (kvar)\n2,1000,600\n3,900,400\n4,60,30\n"
ROWS = "1 1 2 0.5 0.25 1000 600\n2 2 3 1.5 0.75 900 400\n3 2 4 0.4 0.2 60 30\n"


def assert_is_the_feeder(feeder):
    assert [(b.r_ohm, b.x_ohm) for b in feeder.branches] == [pytest.approx(pair) for pair in IMPEDANCES]
    assert {b.label: pytest.approx((b.load_kw, b.load_kvar)) for b in feeder.bus_data} == {"1": (0, 0), **LOADS}
    assert [source.bus for source in feeder.sources] == ["1"]


def with_buses(tmp_path, text, name="b.csv", lines=LINES, **options):
    return load_feeder(write(tmp_path, "a.csv", lines), kv=11, bus_table=write(tmp_path, name, text), **options)


def rows(cells):
    """A row for each bus, from its label, P and Q."""
    return "".join(",".join(map(str, (bus, *cells(p, q)))) + "\n" for bus, (p, q) in LOADS.items())


def as_cells(text):
    return [
        [float(c) if c.replace(".", "").isdigit() else c or None for c in row.split(",")] for row in text.splitlines()
    ]


def paired(shares):
    return rows(lambda p, q: [power * share for share in shares for power in (p, q)])


def grouped(shares):
    return rows(lambda p, q: [power * share for power in (p, q) for share in shares])


def each(pattern, tags):
    return "Bus," + ",".join(pattern.replace("@", tag) for tag in tags.split())


PHASES = [
    ("Bus,Phase A,,Phase B,,Phase C,\n,kW,kvar,kW,kvar,kW,kvar", paired),
    (",Phase A,,Phase B,,Phase C,\nBus,P (kW),Q (kvar),P (kW),Q (kvar),P (kW),Q (kvar)", paired),
    ("Node,Ph-1,Ph-1,Ph-2,Ph-2,Ph-3,Ph-4\n,kW,kVAr,kW,kVAr,kW,kVAr", paired),
    ("Bus,Load,,,,,\n,A,,B,,C,\n,kW,kvar,kW,kvar,kW,kvar", paired),
    (",L1,,L2,,L3,\nBus,P,Q,P,Q,P,Q\n,kW,kvar,kW,kvar,kW,kvar", paired),
    ("Bus,P (kW),,,Q (kvar),,\n,A,B,C,A,B,C", grouped),
    ("Bus,P (kW),,,Q (kvar),,\n,1,2,3,1,2,3", grouped),
    ("Bus,Phase A,,Phase B,,Phase C,\n-,-\n,kW,kvar,kW,kvar,kW,kvar", paired),
    ("Bus,1,,2,,3,\n,kW,kvar,kW,kvar,kW,kvar", paired),
    (",Active power (kW),,,Reactive power (kvar),,\nBus,R,S,T,R,S,T", grouped),
    (",Load (kW),,,Load (kvar),,\nBus,Phase 1,Phase 2,Phase 3,Phase 1,Phase 2,Phase 3", grouped),
    ("Bus,Pa (kW),Pb (kW),Pc (kW),Qa (kvar),Qb (kvar),Qc (kvar)", grouped),
    *((each("P@ (kW),Q@ (kvar)", tags), paired) for tags in ("1 2 3", "R S T", "L1 L2 L3", "ab bc ca", "R Y B")),
    *((each("kW_@,kvar_@", tags), paired) for tags in ("A B C", "R S T", "L1 L2 L3", "1 2 3", "U V W")),
    *((each(text, "a b c"), paired) for text in ("P@,Q@", "p_@_kw,q_@_kvar", "Pd_@,Qd_@", "@ kW,@ kVAr", "PL@,QL@")),
    (each("Phase @ load (kW),Phase @ load (kvar)", "A B C"), paired),
    (each("@-phase kW,@-phase kvar", "A B C"), paired),
]


@pytest.mark.parametrize(("header", "body"), PHASES, ids=[header[:30] for header, _ in PHASES])
def test_phase_columns_add_up(tmp_path, header, body):
    equal = with_buses(tmp_path, f"{header}\n{body([1 / 3] * 3)}", power_unit="kW")
    assert_is_the_feeder(equal)
    assert ("are phases" in " ".join(equal.notes), equal.warnings) == (True, ())
    sheets = {"Lines": as_cells(LINES), "Loads": as_cells(f"{header}\n{body([0.5, 0.25, 0.25])}")}
    unequal = load_feeder(write_workbook(tmp_path / "a.xlsx", sheets), kv=11, power_unit="kW")
    assert_is_the_feeder(unequal)
    assert ["unequal" in warning for warning in unequal.warnings] == [True]


@pytest.mark.parametrize("tags", ["A B C", "1 2 3", "L1 L2 L3", "R S T", "AB BC CA"])
@pytest.mark.parametrize("shares", [(1 / 3, 1 / 3, 1 / 3), (0.5, 0.5, 0)])
def test_a_row_for_each_phase(tmp_path, tags, shares):
    body = "".join(rows(lambda p, q, t=t, s=s: (t, p * s, q * s)) for t, s in zip(tags.split(), shares, strict=True))
    feeder = with_buses(tmp_path, "Bus,Phase,P (kW),Q (kvar)\n" + body)
    assert_is_the_feeder(feeder)
    assert ["unequal" in warning for warning in feeder.warnings] == [True] * (0 in shares)


def test_a_branch_with_a_row_for_each_phase(tmp_path):
    body = [
        f"{line},{phase},{p / 3},{q / 3}"
        for line, (p, q) in zip(LINES.split()[-3:], LOADS.values(), strict=True)
        for phase in "ABC"
    ]
    text = "\n".join(["From,To,R (ohm),X (ohm),Phase,P (kW),Q (kvar)", *body])
    assert_is_the_feeder(feeder := load_feeder(write(tmp_path, "a.csv", text), kv=11))
    assert feeder.warnings == ()
    assert "lack a phase: 2 to 4" in load_feeder(write(tmp_path, "a.csv", text.rsplit("\n", 2)[0]), kv=11).warnings[0]


def _size_and_factor(p, q):
    return math.hypot(p, q) / 3, p / math.hypot(p, q)


SAME_LOADS = {
    "per phase": "Bus,P (kW/phase),Q per phase (kvar)\n" + paired([1 / 3]),
    "three-phase": "Bus,3-phase P (kW),Total Q (kvar)\n" + paired([1]),
    "phases and total": each("P@ (kW),Q@ (kvar)", "a b c")
    + ",P total (kW),Q total (kvar)\n"
    + paired([1 / 3] * 3 + [1]),
    "kVA and PF by phase": each("kVA @,PF @", "A B C") + "\n" + rows(lambda p, q: _size_and_factor(p, q) * 3),
    "kVA by phase": each("S@ (kVA)", "a b c")
    + ",PF\n"
    + rows(lambda p, q: (_size_and_factor(p, q)[0],) * 2 + _size_and_factor(p, q)),
    "PF in per cent": "Bus,Load (MW),PF (%)\n" + rows(lambda p, q: (p / 1e3, 100 * p / math.hypot(p, q))),
    "watts": "Bus,P [W],Q [var]\n" + paired([1e3]),
    "model column": "Node,Load,Ph-1,Ph-1,Ph-2,Ph-2,Ph-3,Ph-3\n,Model,kW,kVAr,kW,kVAr,kW,kVAr\n"
    + rows(lambda p, q: ("Y-PQ", *(p / 3, q / 3) * 3)),
    "in two halves": "Bus,P (kW),Q (kvar),Bus,P (kW),Q (kvar)\n2,1000,600,4,60,30\n3,900,400\n",
    "beside flows": ",Load,,Losses,\nBus,P (kW),Q (kvar),P (kW),Q (kvar)\n" + paired([1, 0.1]),
    "beside a battery": ",Load,,Battery,\nBus,P (kW),Q (kvar),P (kW),Q (kvar)\n" + paired([1, 0.1]),
    "beside a running total": "Bus,P (kW),Q (kvar),Total load (kW)\n" + rows(lambda p, q: (p, q, 1960)),
    "a column of units": "Bus,P,Q,Unit\n" + rows(lambda p, q: (p / 1e3, q / 1e3, "MW")),
    "a short line of units": "Bus  P     Q\n     (MW)  (Mvar)\n" + paired([1e-3]).replace(",", "  "),
    "tabs": "Node\t P (kW)\t Q (kvar)\n2\t\t1000\t\t600\n3\t\t900\t\t400\n4\t\t60\t\t30\n",
    "tabs by eye": "Bus\t\tP (kW)\tQ (kvar)\n2\t1000\t600\n3\t900\t\t400\n4\t\t60\t\t\t30\n",
    "a tab too many": "Bus\tP (kW)\tQ (kvar)\tPg (kW)\n2\t1000\t600\n3\t900\t400\n4\t\t60\t30\n",
    "tabs under a comment": "%\tBus\t\tP_Load\t\tQ_Load\n\t2\t\t1000\t\t600\n\t3\t\t900\t\t\t400\n\t4\t\t60\t\t\t30\n",
    "tabs and no header": "2\t1000\t600\n3\t900\t\t400\n4\t\t60\t\t30\n",
    "even tabs and no header": "2\t\t1000\t\t600\n3\t\t900\t\t400\n4\t\t60\t\t30\n",
    "blanks between tabs": "Bus\tPg (kW)\tP (kW)\tQ (kvar)\n2\t\t1000\t600\n3\t\t900\t400\n4\t\t60\t30\n",
    "names with spaces": "Bus No. Active power Reactive power\n2 1000 600\n3 900 400\n4 60 30\n",
    "comments": "# Loads of 2024\n# bus P Q\n2 1000 600  # the mill\n3 900 400\n# 5 1 1\n4 60 30 #new\n",
    "comment in a CSV": BUSES.replace("400", "400 # was 300"),
}


@pytest.mark.parametrize("name", SAME_LOADS)
def test_the_same_loads(tmp_path, name):
    assert_is_the_feeder(feeder := with_buses(tmp_path, SAME_LOADS[name], "b.txt"))
    assert not feeder.column("generation_kw").any()


@pytest.mark.parametrize(
    "header",
    [
        ",Generation,,Load,\nBus,P (MW),Q (Mvar),P (MW),Q (Mvar)",
        "Bus,Generation,,Load,\n,MW,Mvar,MW,Mvar",
        "Bus,Generator,,Demand,\nNo.,P,Q,P,Q\n,(MW),(Mvar),(MW),(Mvar)",
        "Town at 11 kV\n,Generation (MW),,Load (MW),\nBus,P,Q,P,Q",
        ",DG,DG,Load,Load\nBus,Active (MW),Reactive (Mvar),Active (MW),Reactive (Mvar)",
        "Bus,Pg (MW),Qg (Mvar),Pd (MW),Qd (Mvar)",
        ",,Generation,,Load\nBus,P (MW),Q (Mvar),P (MW),Q (Mvar)",
        "Bus,Gen MW,Gen Mvar,Load MW,Load Mvar",
        "bus,p_generated_mw,q_generated_mvar,p_load_mw,q_load_mvar",
        "Bus,PV (MW),PV (Mvar),P (MW),Q (Mvar)",
    ],
)
def test_generation_beside_load(tmp_path, header):
    text = header + "\n" + rows(lambda p, q: (0.2 * (p == 900), 0.05 * (p == 900), p / 1e3, q / 1e3))
    book = write_workbook(tmp_path / "a.xlsx", {"Lines": as_cells(LINES), "Buses": as_cells(text)})
    for feeder in (with_buses(tmp_path, text), load_feeder(book, kv=11)):
        assert_is_the_feeder(feeder)
        assert (feeder.bus_data[2].generation_kw, feeder.bus_data[2].generation_kvar, feeder.warnings) == (200, 50, ())


@pytest.mark.parametrize("gap", ["   ", "\t\t"])
def test_merged_headers_lined_up_by_eye(tmp_path, gap):
    text = ",Generation,Load\nBus,MW,Mvar,MW,Mvar\n" + rows(lambda p, q: (0.1, 0, p / 1e3, q / 1e3))
    assert_is_the_feeder(feeder := with_buses(tmp_path, text.replace(",", gap).replace("\t0\t", "0\t"), "b.txt"))
    assert feeder.column("generation_kw").sum() == 300


def test_ties_under_their_own_heading_are_open(tmp_path):
    header, tie = LINES.split("\n")[0], "3,4,1,1\n"
    sheets = {"Lines": as_cells(LINES), "Tie lines": as_cells(f"{header}\n{tie}"), "Loads": as_cells(BUSES)}
    feeders = [with_buses(tmp_path, BUSES, lines=f"{LINES}Tie lines\n{again}{tie}") for again in ("", f"{header}\n")]
    for feeder in (*feeders, load_feeder(write_workbook(tmp_path / "a.xlsx", sheets), kv=11)):
        assert [branch.closed for branch in feeder.branches] == [True, True, True, False]
        assert "taken as open" in feeder.warnings[0]


def test_the_loss_with_a_generator_is_pandapowers(tmp_path):
    text = ",Generation,,Load,\nBus,P (MW),Q (Mvar),P (MW),Q (Mvar)\n2,0,0,1,0.6\n3,0.2,0.05,0.9,0.4\n4,0,0,0.06,0.03\n"
    assert power_flow(with_buses(tmp_path, text)).loss_kw[0] == pytest.approx(25.169, abs=5e-4)


def test_a_second_list_of_buses_has_its_own_rows(tmp_path):
    text = "Bus,P (kW),Q (kvar),,Bus,Capacitor (kvar)\n2,1000,600,,4,300\n3,900,400\n4,60,30\n"
    assert with_buses(tmp_path, text).column("shunt_kvar").tolist() == [0, 0, 0, -300]


def lines(header, cells):
    return f"From,To,{header}\n" + "".join(
        ",".join(map(str, (ends, *cells(*pair)))) + "\n"
        for ends, pair in zip(("1,2", "2,3", "2,4"), IMPEDANCES, strict=True)
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines("R (ohm),L (mH)", lambda r, x: (r, x / 0.1 / math.pi)), {"frequency_hz": 50}),
        ("60 Hz\n" + lines("R (ohm/km),L (mH/km),L (km)", lambda r, x: (r / 2, x / 0.24 / math.pi, 2)), {}),
        (lines("Ra (ohm),Rb (ohm),Rc (ohm),X (ohm)", lambda r, x: (0.9 * r, r, 1.1 * r, x)), {}),
        (lines("R (%),X (%)", lambda r, x: (r / 0.121, x / 0.121)), {"base_mva": 10}),
        (lines("R (ohm/100 m),X (ohm/1000 ft),Length (ft)", lambda r, x: (r / 3.048, x, 1000)), {}),
        (lines("Rho (mohm),Chi (mohm)", lambda r, x: (r * 1e3, x * 1e3)), {"columns": "r=3,x=4"}),
        (lines("Rho (mohm),Chi (mohm)", lambda r, x: (r * 1e3, x * 1e3)), {"columns": "from,to,r,x"}),
        (lines("R (ohm),R (ohm/km),X (ohm),km", lambda r, x: (r, "", x, 2) if r > 1 else ("", r / 2, x, 2)), {}),
        (',,"Impedance, mohm",\n' + lines("R,X", lambda r, x: (r * 1e3, x * 1e3)), {}),
        ("From,To,R (ohm),X (ohm),From,To,R (ohm),X (ohm)\n1,2,0.5,0.25,2,4,0.4,0.2\n2,3,1.5,0.75\n", {}),
    ],
)
def test_the_same_impedances(tmp_path, text, options):
    assert_is_the_feeder(feeder := with_buses(tmp_path, BUSES, lines=text, **options))
    assert feeder.warnings == ()


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("C (nF)", 100, "b_to_us", 5 * math.pi),
        ("B/2 (uS)", 7, "b_to_us", 7),
        ("G (uS)", 8, "g_to_us", 4),
        ("Imax (kA)", 0.2, "rating_kva", 2200 * 3**0.5),
        ("Current carrying capacity", 200, "rating_kva", 2200 * 3**0.5),
        ("Rate A (MVA)", 4, "rating_kva", 4000),
        ("Normal rating (MVA)", 4, "rating_kva", 4000),
        ("Status", "", "closed", True),
        ("Rating (kVA),Rating (A)", ",200", "rating_kva", 2200 * 3**0.5),
        ('"Status (0 = closed, 1 = open)"', 0, "closed", True),
        ("Switch (0: closed)", 0, "closed", True),
        ("Status\n,,,,1=open", 0, "closed", True),
        ("Active", 1, "closed", True),
        ("State", "Energized", "closed", True),
        ("NO/NC", "N.C.", "closed", True),
    ],
)
def test_what_else_a_branch_states(tmp_path, header, cell, field, value):
    feeder = with_buses(
        tmp_path, BUSES, lines=lines(f"R (ohm),X (ohm),{header}", lambda *z: (*z, cell)), frequency_hz=50
    )
    assert (getattr(feeder.branches[1], field), feeder.warnings) == (pytest.approx(value), ())


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Vmin,Vmax", (0.95, 1.04)),
        ("min_vm_pu,max_vm_pu", (0.95, 1.04)),
        ("Umin (%),Umax (%)", (95, 104)),
        ("Min voltage (kV),Max voltage (V)", (10.45, 11440)),
    ],
)
def test_voltage_limits(tmp_path, header, cells):
    feeder = with_buses(tmp_path, f"Bus,P (kW),Q (kvar),{header}\n" + rows(lambda *load: load + cells))
    assert [(bus.v_min_pu, bus.v_max_pu) for bus in feeder.bus_data[:2]] == [(None, None), pytest.approx((0.95, 1.04))]


@pytest.mark.parametrize(
    ("header", "codes", "source", "warning"),
    [
        ('"Type (0 = load, 1 = generator)"', "0010", "1", "marks bus 3 as a generator"),
        ("Type (1: PQ / 2: slack)", "1121", "3", ""),
        ("Type (1 = homes; 2 = shops; 3 = works)", "1123", "1", ""),
        ("Type", "0010", "3", "--source-bus 1"),
        ("Type", "1131", "3", "--source-bus 1"),
        ("Type", "3111", "1", ""),
    ],
)
def test_codes_of_type(tmp_path, header, codes, source, warning):
    text = f"Bus,{header},P (kW),Q (kvar)\n" + "".join(f"{k},{code},9,9\n" for k, code in enumerate(codes, start=1))
    feeder = with_buses(tmp_path, text)
    assert [each.bus for each in feeder.sources] == [source]
    assert [warning in text for text in feeder.warnings] == [True] * bool(warning)


FIRST, SECOND, THIRD = ROWS.splitlines()
SCRIPTS = {
    "comment header": "% Line table\n%  Sr fb tb R X P Q\n" + ROWS,
    "prose above": "% R and X from the survey\n" + ROWS,
    "words above": "% Line no From bus To bus R (ohm) X (ohm) P (kW) Q (kvar)\n" + ROWS,
    "comments after": ROWS.replace("400", "400 % was 800").replace("30\n", "30; %2 houses\n"),
    "block comment": f"%{{\nold = 1\n9 9 9\n%}}\n{ROWS}",
    "tabs": "%\tNo.\t\tFrom_Bus\tTo_Bus\t\tR\t\tX\tP\tQ\n" + ROWS.replace(" ", "\t").replace("\t9", "\t\t9"),
    "a name": "k = 2;  % km\nn = k / 2;\ndata = [" + ROWS.replace("0.5 0.25", "0.25*k 0.25*n") + "];",
    "continued": "data = [" + ROWS.replace("0.75 ", "0.75 ... wraps\n") + "];",
    "appended": f"data = [{FIRST}; {SECOND}];\ndata(end+1, :) = [{THIRD}];",
    "from nothing": "r = 0.4; d = [];\n"
    + "".join(f"d(end+1, :) = [{row}];" for row in (FIRST, SECOND, THIRD)).replace("0.4", "r"),
    "joined": f"data = [{FIRST}; {SECOND}];\ndata = [data; {THIRD}];",
    "deleted": f"data = [{ROWS} 4 4 5 1 1 9 9];\ndata(4, :) = [];",
    "corrected": "data = [" + ROWS.replace("900", "90") + "];\ndata(2, 6) = 900;",
    "named above": "% from to P(MW) Q(Mvar) R X\nd = [1 2 1 .6 .5 .25\n2 3 .9 .4 1.5 .75\n2 4 .06 .03 .4 .2];",
    "named within": "d = [ % from to X R P Q\n1 2 .25 .5 1000 600\n2 3 .75 1.5 900 400\n2 4 .2 .4 60 30];",
    "lists": "from = [1 2 2]; to = [2 3 4];\nR = [.5 1.5 .4]; X = [.25 .75 .2];\n"
    "P = [1000 900 60]'; Q = [600 400 30]';",
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_the_same_feeder_in_matlab(tmp_path, name):
    assert_is_the_feeder(load_feeder(write(tmp_path, "a.m", SCRIPTS[name]), kv=11))


def test_an_edit_in_a_condition_is_reported_and_not_made(tmp_path):
    feeder = load_feeder(write(tmp_path, "a.m", f"basekV = 11;\nd = [{ROWS}];\nif peak\n d(2, 6) = 5;\nend"))
    assert_is_the_feeder(feeder)
    assert "Line 7 changes 'd'" in feeder.warnings[0]


def test_a_sheet_of_settings(tmp_path):
    settings = [["Base kV", 11], ["Slack bus voltage (pu)", 1.03], ["Power factor", 0.8], ["Vmin", 0.95]]
    sheets = {"Settings": settings, "Lines": as_cells(LINES), "Loads": [["Bus", "kW"], [3, 80]]}
    feeder = load_feeder(write_workbook(tmp_path / "a.xlsx", sheets))
    assert (feeder.sources[0].v_pu, feeder.column("kv")[0], feeder.column("load_kvar").sum()) == pytest.approx(
        (1.03, 11, 60)
    )
    assert "not applied: 'Vmin 0.95'" in feeder.warnings[-1]


def test_a_pandapower_workbook(tmp_path):
    pp, pd = pytest.importorskip("pandapower"), pytest.importorskip("pandas")
    net = pytest.importorskip("pandapower.networks").create_cigre_network_mv("all")
    with pd.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as writer:  # as to_excel does, with another engine
        for name, table in pp.io_utils.to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=name[:31])
    assert power_flow(load_feeder(tmp_path / "net.xlsx")).loss_kw[0] == pytest.approx(run_pandapower(net), abs=1e-3)
