import re
import shlex
import zipfile

import pytest
from support.feeder_files import SMALL_TABLE, shared, write, write_workbook

from dgjax import InputError, load_feeder, power_flow

ROWS = [line.split(",") for line in SMALL_TABLE.splitlines()[1:]]
LOADS = {"1": (0, 0), "2": (1000, 600), "3": (900.5, 400), "4": (1200, 80), "5": (60, 30)}
LINES = "from,to,r_ohm,x_ohm\n" + "".join(",".join(row[:4]) + "\n" for row in ROWS)
BUSES = "bus,p_kw,q_kvar\n" + "".join(f"{bus},{p},{q}\n" for bus, (p, q) in LOADS.items())
BARE = "".join(",".join(row) + "\n" for row in ROWS)


def assert_is_small(feeder):
    impedances = {frozenset((b.from_bus, b.to_bus)): (b.r_ohm, b.x_ohm) for b in feeder.branches if b.closed}
    assert impedances == {frozenset(row[:2]): pytest.approx((float(row[2]), float(row[3]))) for row in ROWS}
    assert {bus.label: pytest.approx((bus.load_kw, bus.load_kvar)) for bus in feeder.bus_data} == LOADS
    assert [source.bus for source in feeder.sources] == ["1"]
    assert set(feeder.column("kv")) == {11}


def with_header(header, scales=(1, 1, 1, 1), extra=""):
    rows = (
        [*row[:2], *(f"{float(cell) * scale:.12g}" for cell, scale in zip(row[2:], scales, strict=True))]
        for row in ROWS
    )
    return header + "\n" + "".join(",".join(row) + extra + "\n" for row in rows)


def cells(text):
    return [
        [float(c) if re.fullmatch(r"(?!00)[\d.]+", c) else c for c in line.split(",")] for line in text.splitlines()
    ]


def follow_advice(path, **known):
    """Read a file with only the flags that its errors ask for, taking placeholders' values from `known`."""
    options = {}
    for _ in range(5):
        try:
            return load_feeder(path, **options)
        except InputError as error:
            words = shlex.split(re.search(r"(--[a-z-]+ (\"[^\"]*\"|\S+) )+(?=\(in a study)", str(error))[0])
            asked = {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
            options |= {name: known.get(name, value) for name, value in asked.items()}
    raise AssertionError(options)


@pytest.mark.parametrize(
    ("name", "kv", "load_kw", "loss_kw", "v_min_pu"),
    [
        ("tpf_Lines_34.csv", 11, 7803.23, 701.479, 0.896756),
        ("tpf_Nodes_34.csv", 11, 7803.23, 701.479, 0.896756),
        ("headerless_33bus.xlsx", 12.66, 3715, 202.678, 0.91308),
        ("titled_sheets_33bus.xlsx", None, 3715, 202.677, 0.913090),
    ],
)
def test_other_peoples_tables(name, kv, load_kw, loss_kw, v_min_pu):
    feeder = follow_advice(shared(f"feeders/tables/{name}"), kv=kv)
    flows = power_flow(feeder)
    assert feeder.column("load_kw").sum() == pytest.approx(load_kw, abs=0.005)
    assert flows.loss_kw[0] == pytest.approx(loss_kw, abs=0.001)
    assert flows.v_pu.min() == pytest.approx(v_min_pu, abs=5e-6)


HEADER, *BODY = SMALL_TABLE.splitlines(keepends=True)
SEMICOLONS = SMALL_TABLE.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "plain": SMALL_TABLE,
    "bom and crlf": ("\ufeff" + SMALL_TABLE.replace("\n", "\r\n")).encode(),
    "utf-16 tabs": SMALL_TABLE.replace(",", "\t").replace("ohm", "Ω").encode("utf-16"),
    "utf-16 unmarked": SMALL_TABLE.encode("utf-16-be"),
    "code page": ("Réseau d'été\n" + SMALL_TABLE).encode("cp1252"),
    "stray byte": SMALL_TABLE.replace("ohm", "Ω").encode() + b"# \xe9\n",
    "decimal commas": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1200", "1.200").replace("1000", "1 000,0"),
    "quoted thousands": SMALL_TABLE.replace("1200", '"1,200"'),
    "declared separator": "sep=|\n" + SMALL_TABLE.replace(",", "|"),
    "spaces": SMALL_TABLE.replace(",", "  "),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "comment header": "# " + SMALL_TABLE.replace(",", " "),
    "markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n"
        for line in SMALL_TABLE.replace("r)\n", "r)\n---,---,---,---,---,---\n").splitlines()
    ),
    "titles and totals": "Town feeder\n\n" + SMALL_TABLE + "\nTotal,,,,3160.5,1110\nSource: survey, 2024\n",
    "unlabelled total": SMALL_TABLE + ",,,,3160.5,1110\n",
    "units below": with_header("From,To,R,X,P,Q\n,,(ohm),(ohm),(MW),(Mvar)", (1, 1, 1e-3, 1e-3)),
    "units above": with_header("Bus,,Impedance (ohm),,Load (MW),\nFrom,To,R,X,P,Q", (1, 1, 1e-3, 1e-3)),
    "units in cells": HEADER.replace(" (kW)", "") + "".join(re.sub(r"(,\d+\n)", r" kW\1", row) for row in BODY),
    "repeated header": HEADER + "".join(BODY[:2]) + HEADER + "".join(BODY[2:]),
    "rows reversed": HEADER + "".join(reversed(BODY)),
    "a branch reversed": SMALL_TABLE.replace("3,4,", "4,3,"),
    "float labels": SMALL_TABLE.replace("\n2,", "\n2.0,"),
    "synonyms": with_header("SENDING END,Receiving Bus No.,Resistance in Ohms,reactance [Ω],kW Load,kVAr"),
    "megawatts": with_header("fbus,tbus,r_mohm,x_mohm,Pd (MW),Qd", (1e3, 1e3, 1e-3, 1e-3)),
    "per length": with_header("from,to,R (Ω/km),X (ohm per mile),p_kw,q_kvar,Length (m)", (2, 3.218688, 1, 1), ",500"),
    "per unit": with_header("Base MVA = 10\nfrom,to,r_pu,x_pu,p_pu,q_pu", (1 / 12.1, 1 / 12.1, 1e-4, 1e-4)),
    "parallel": with_header("from,to,r_ohm,x_ohm,p_kw,q_kvar,parallel", (2, 2, 1, 1), ",2"),
    "open tie": with_header(HEADER.strip() + ",Status", extra=",1") + "4,5,1,1,0,0,NO\n",
    "inverted status": with_header(HEADER.strip() + ",Status (1 = open)", extra=",0") + "4,5,1,1,,,1\n",
    "stacked tables": LINES + "\nLoads\n" + BUSES,
    "side by side": "".join(f"{a},,{b}\n" for a, b in zip([*LINES.split(), ",,,"], BUSES.split(), strict=True)),
    "bus and parent": with_header("parent,bus,r_ohm,x_ohm,p_kw,q_kvar"),
    "no header": BARE,
    "no header, numbered": "".join(f"{k},{line}\n" for k, line in enumerate(BARE.split(), start=1)),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_one_table_however_it_is_written(tmp_path, name):
    assert_is_small(load_feeder(write(tmp_path, "feeder.csv", SPELLINGS[name]), kv=11))


def test_two_tables_as_files_folder_or_sheets(tmp_path):
    lines, buses = write(tmp_path, "town/a.csv", LINES), write(tmp_path, "town/b.csv", BUSES)
    assert_is_small(load_feeder(lines, kv=11, bus_table=buses))
    assert_is_small(load_feeder(tmp_path / "town", kv=11))
    sheets = {"About": [["Rated 11 kV"]], "B": cells("Feeder at 11 kV\n" + BUSES), "L": cells(LINES)}
    assert_is_small(load_feeder(write_workbook(tmp_path / "town.xlsx", sheets)))


def test_a_file_finds_its_partner_and_says_so(tmp_path):
    write(tmp_path, "x_Nodes.csv", BUSES)
    write(tmp_path, "y_Nodes.csv", BUSES.replace("1000", "5"))
    feeder = load_feeder(write(tmp_path, "x_Lines.csv", LINES), kv=11)
    assert_is_small(feeder)
    assert "x_Nodes.csv" in feeder.notes[0]


def test_old_excel(tmp_path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Feeder")
    for row, values in enumerate(cells(SMALL_TABLE)):
        for column, value in enumerate(values):
            sheet.write(row + 2, column + 1, value)
    book.save(tmp_path / "feeder.xls")
    assert_is_small(load_feeder(tmp_path / "feeder.xls", kv=11))


@pytest.mark.parametrize(("cell", "message"), [("#DIV/0!", "'#DIV/0!' is not a number"), ("=2*3", "never calculated")])
def test_a_failed_formula_is_not_a_blank(tmp_path, cell, message):
    rows = cells(SMALL_TABLE)
    rows[2][4:] = [cell, cell]
    with pytest.raises(InputError, match=f"sheet 'Feeder', row 3.*{message}"):
        load_feeder(write_workbook(tmp_path / "a.xlsx", {"About": [["x"]], "Feeder": rows}), kv=11)


def test_a_failed_formula_in_old_excel_is_not_a_blank(tmp_path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Feeder")
    for row, values in enumerate(cells(SMALL_TABLE)):
        for column, value in enumerate(values):
            if row == 2 and column >= 4:
                sheet.row(row).set_cell_error(column, "#REF!")
            else:
                sheet.write(row, column, value)
    book.save(tmp_path / "a.xls")
    with pytest.raises(InputError, match=r"row 3.*'#REF!' is not a number"):
        load_feeder(tmp_path / "a.xls", kv=11)


def write_open_document(path, rows, blank_rows):
    """A row that ends early is filled with two failed formulas, stored once as LibreOffice stores equal cells."""
    failed = (
        '<table:table-cell table:number-columns-repeated="2" office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#N/A</text:p></table:table-cell>'
    )
    body = f'<table:table-row table:number-rows-repeated="{blank_rows}"><table:table-cell/></table:table-row>'
    for row in rows:
        texts = (f'<table:table-cell office:value-type="string"><text:p>{c}</text:p></table:table-cell>' for c in row)
        body += f"<table:table-row>{''.join(texts)}{failed if len(row) < 6 else ''}</table:table-row>"
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {" ".join(spaces)} xmlns:calcext="urn:calcext"><office:body><office:spreadsheet>'
            f'<table:table table:name="Feeder">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_open_document(tmp_path):
    rows = [line.split(",") for line in SMALL_TABLE.splitlines()]
    assert_is_small(load_feeder(write_open_document(tmp_path / "a.ods", rows, 2), kv=11))
    with pytest.raises(InputError, match="rows, and the limit is"):
        load_feeder(write_open_document(tmp_path / "a.ods", rows, 10**9), kv=11)
    del rows[2][4:]
    with pytest.raises(InputError, match=r"row 5.*'#N/A' is not a number"):
        load_feeder(write_open_document(tmp_path / "a.ods", rows, 2), kv=11)


def test_a_binary_workbook_is_refused_by_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", "")
    with pytest.raises(InputError, match=r"binary workbook.*Save it as \.xlsx"):
        load_feeder(tmp_path / "a.xlsb", kv=11)


def test_bare_matrices_in_a_script(tmp_path):
    lines, buses = (text.partition("\n")[2].replace(",", " ") for text in (LINES, BUSES))
    script = f"clc; clear all\nLD = [{lines}];\nBD = [{buses}];\nfor k = 1:4\n  z(k) = LD(k, 3);\nend\n"
    assert_is_small(load_feeder(write(tmp_path, "a.m", script), kv=11))
    assert_is_small(load_feeder(write(tmp_path, "b.m", BARE.replace(",", "\t")), kv=11))
    converted = load_feeder(write(tmp_path, "c.m", script + "LD(:, 3:4) = LD(:, 3:4) / 1.21;\nsweep"), kv=11)
    assert_is_small(converted)
    assert "Line 16 changes 'LD'" in converted.warnings[0]
    with pytest.raises(InputError, match="several tables hold branches: LD@2, LD@16"):
        load_feeder(write(tmp_path, "d.m", script + f"LD = [{lines}];"), kv=11)


def test_what_is_guessed_is_a_warning_with_the_flags_that_settle_it(tmp_path):
    path = write(tmp_path, "a.csv", BARE)
    warnings = " ".join(load_feeder(path, kv=11).warnings)
    assert "--impedance-unit ohm --power-unit kW" in warnings
    assert '--columns "from,to,r,x,p,q"' in warnings
    settled = load_feeder(path, kv=11, columns="from,to,r,x,p,q", impedance_unit="ohm", power_unit="kw")
    assert_is_small(settled)
    assert settled.warnings == ()


@pytest.mark.parametrize(
    ("text", "known"),
    [
        (with_header("from,to,r,x,p,q", (1, 1, 1e-3, 1e-3)), {}),
        (with_header("from,to,r,x,p,q", (1, 1, 1e3, 1e3)), {}),
        (with_header("from,to,r,x,p_kw,q_kvar,km", (0.5, 0.5, 1, 1), ",2"), {}),
        (with_header("from,to,r_pu,x_pu,p_kw,q_kvar", (1 / 121, 1 / 121, 1, 1)), {"base_mva": 1}),
        (with_header("from,to,Wid,x_ohm,p_kw,q_kvar"), {"impedance_unit": "ohm"}),
        (with_header("a,b,c,d,e,f"), {}),
        (SMALL_TABLE.replace("1,2,", "2,1,"), {}),
    ],
)
def test_an_error_asks_for_flags_that_work(tmp_path, text, known):
    path = write(tmp_path, "a.csv", text)
    with pytest.raises(InputError):
        load_feeder(path, kv=11)
    assert_is_small(follow_advice(path, kv=11, **known))


def test_columns_by_header_position_or_order(tmp_path):
    path = write(tmp_path, "a.csv", with_header("Anfang,Ende,A,B,C,D,Extra", extra=",7"))
    by_header = {"from": "anfang", "to": "Ende", "r_ohm": "A", "x_ohm": "B", "p_kw": 5, "q_kvar": "D"}
    assert_is_small(feeder := load_feeder(path, kv=11, columns=by_header))
    assert "Column 'Extra'" in feeder.warnings[0]
    assert_is_small(load_feeder(path, kv=11, columns=["from", "to", "r_ohm", "x_ohm", "p_kw", "q_kvar", "-"]))


def test_the_rest_of_a_feeder(tmp_path):
    sheets = {
        "Lines": cells(
            "Name,From,To,R (ohm),X (ohm),B (µS),Ampacity,Tap\nL-a,Sub,Mill,1,1,40,100,0.95\nL-b,Mill,007,1,1,,,"
        ),
        "Buses": [
            ["Bus", "Type", "kV", "Vm", "kVA", "PF", "X", "Y"],
            ["Sub", "slack", 20, 1.03],
            ["Mill", "PQ", 20, 0.9, 100, 0.8, 3, 4],
            ["007", "PQ", 20, 0.9, 50, -0.6],
        ],
        "Generators": cells("Bus,P (kW),Q (kvar),Status\nMill,30,10,1\nMill,500,0,0"),
        "Capacitors": cells("Bus,Q (Mvar)\nMill,0.3"),
    }
    feeder = load_feeder(write_workbook(tmp_path / "a.xlsx", sheets))
    line, mill = feeder.branches[0], feeder.bus_data[1]
    assert feeder.buses == ("Sub", "Mill", "007")
    assert (feeder.sources[0].bus, feeder.sources[0].v_pu) == ("Sub", 1.03)
    assert (line.label, line.b_to_us, line.tap, line.rated_by_current) == ("L-a", 20, 0.95, True)
    assert (line.rating_kva, feeder.branches[1].rating_kva) == (pytest.approx(3**0.5 * 20 * 100), None)
    assert (mill.load_kw, mill.load_kvar, mill.generation_kw, mill.shunt_kvar) == pytest.approx((80, 60, 30, -300))
    assert (mill.x, mill.y, feeder.bus_data[2].load_kvar) == (3, 4, pytest.approx(-40))


def test_loads_stay_at_their_to_bus_when_switches_turn_the_flow(tmp_path):
    text = with_header(HEADER.strip() + ",Status", extra=",1").replace("400,1", "400,0") + "5,4,1,1,0,0,1\n"
    feeder = load_feeder(write(tmp_path, "a.csv", text), kv=11)
    assert {bus.label: (bus.load_kw, bus.load_kvar) for bus in feeder.bus_data} == LOADS


def test_ties_without_a_status_are_reported(tmp_path):
    assert "1 loop" in load_feeder(write(tmp_path, "a.csv", SMALL_TABLE + "4,5,1,1,0,0\n"), kv=11).warnings[0]


def test_rival_sheets_must_be_chosen(tmp_path):
    sheets = {"Lines": cells(LINES), "Winter": cells(BUSES), "Summer": cells(BUSES.replace("1000", "500"))}
    path = write_workbook(tmp_path / "a.xlsx", sheets)
    with pytest.raises(InputError, match='--sheets "Lines,Winter"'):
        load_feeder(path, kv=11)
    assert_is_small(load_feeder(path, kv=11, sheets="lines,Winter"))


def test_a_sheet_of_equipment_is_never_dropped(tmp_path):
    sheets = {"Feeder": cells(SMALL_TABLE), "Transformers": cells("HV,LV,uk\n4,6,4.5")}
    with pytest.raises(InputError, match="sheet 'Transformers'"):
        load_feeder(write_workbook(tmp_path / "a.xlsx", sheets), kv=11)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL_TABLE.replace("900.5", "9OO"), r"line 3, column 'P \(kW\)': '9OO' is not a number"),
        (SMALL_TABLE.replace("900.5", "900,5"), "line 3: has more cells than the header"),
        (SMALL_TABLE.replace("1.5,", ","), "line 3: R is blank"),
        (SMALL_TABLE.replace("1.5,", "-1.5,"), "line 3: the resistance is negative"),
        (SMALL_TABLE.replace("2,3,", ",3,"), "line 3, column 'From': the bus is missing"),
        (SMALL_TABLE.replace("2,3,", '"2,3,'), "line 3: a quotation mark"),
        (SMALL_TABLE.replace("2,3,", "3,3,"), "joins a bus to itself"),
        (SMALL_TABLE.replace("2,3,", "9,3,"), "island of buses 9, 3, 4"),
        (SMALL_TABLE + "5,6\n", "line 6: R is blank"),
        (SMALL_TABLE + "5,Mill,n/a,n/a,n/a,n/a\n", "line 6.*not a number"),
        (SMALL_TABLE + "Dock,Mill,tbc,tbc,tbc,tbc\n", "line 6.*not a number"),
        (SMALL_TABLE + "4,5,1,1,60,30\n", "several rows put a load at bus 5"),
        ("from;to;r_ohm;x_ohm;p_kw;q_kvar\n1;2;1;1;1.200;600\n", "--decimal comma"),
        ("from,to,r_ohm,x_ohm,p_kw\n1,2,1,1,100\n", "--load-power-factor PF"),
        (LINES, "--bus-table FILE"),
        (with_header(HEADER.strip() + ",Rating", extra=",400"), "--columns rating_kva=Rating"),
        (with_header(HEADER.strip() + ",C (nF)", extra=",400"), "--columns skip=.*C"),
        (with_header(HEADER.strip() + ",R (mohm)", extra=",400"), "disagree"),
        (with_header("Values in p.u.\nfrom,to,r,x,p_kw,q_kvar"), "--impedance-unit"),
        (LINES + "bus,type,p_kw,q_kvar\n1,3,0,0\n2,1,1,1\n3,2,1,1\n4,1,1,1\n", "bus 3 is voltage-controlled"),
        ("", "is empty"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message.replace("skip=", ".?skip=")):
        load_feeder(write(tmp_path, "a.csv", text), kv=11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"--kv KV \(in a study, under \[feeder_options\]: kv = KV\)"),
        ({"kv": 11000}, "kv: 11000 should be less than"),
        ({"kv": float("nan")}, "finite"),
        ({"kvv": 11}, "Did you mean 'kv'"),
        ({"kv": 11, "source_bus": 9}, "--source-bus: there is no bus '9'"),
        ({"kv": 11, "power_unit": "MW"}, "contradicts the headers"),
        ({"kv": 11, "columns": "r=Nothing"}, "no table has a column 'nothing'"),
        ({"kv": 11, "columns": "form,to"}, "Did you mean 'from'"),
        ({"kv": 11, "encoding": "rot13"}, "not a known encoding"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        load_feeder(write(tmp_path, "a.csv", SMALL_TABLE), **options)


def test_a_code_page_is_a_warning_until_it_is_named(tmp_path):
    path = write(tmp_path, "a.csv", SMALL_TABLE.replace("2,5", "2,Łódź").encode("cp1250"))
    assert "--encoding" in load_feeder(path, kv=11).warnings[0]
    assert "Łódź" in load_feeder(path, kv=11, encoding="cp1250").buses
