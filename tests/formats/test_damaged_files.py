"""Whatever the damage, a reader gives a valid result or an InputError: no other exception, and no warning."""

import io
import json
import random
import re
import zipfile

import numpy as np
import pytest
from support.feeder_files import BALANCED_CIRCUIT, SMALL_CASE, SMALL_TABLE, write, write_workbook

from dgjax import InputError, load_feeder
from dgjax.formats.read_options import ProfileOptions
from dgjax.formats.series.profiles import read_profile

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

JUNK = [
    *("", "0", "-1", "1e308", "-1e308", "1e-320", "1e999", "nan", "Inf", "9" * 400, "1,5", "1.000", "٣", "²", "x", "é"),
    *("null", "true", "[]", "{}", "Total", "to", "bus", "end", "24:00", "9999-12-31", "0001-01-01", "(((", "..."),
    *"\"'[](),;:=%#/\\\n\t\0 -",
]
TWO_TABLES = (
    "Base MVA = 10\nName;From;To;R (pu);X (ohm/km);Length (m);B (uS);Rating (A);Tap;Parallel;Status\n"
    "a;1;2;0,01;0,3;500;4;200;1;1;closed\nb;2;3;0,02;0,4;900;4;200;0,98;2;closed\nc;1;3;0,02;0,4;900;4;200;1;1;open\n"
    "Bus;Type;kV;Vm;Angle;kVA;PF;Capacitor (kvar);Zct;X;Y\n"
    "1;3;11;1,02;0;0;1;0;0;0;0\n2;1;11;1;0;90;0,9;50;0,5;1;1\n3;1;11;1;0;70;0,8;0;0;2;1\n"
)
BARE = "1 1 2 0.5 0.25 1000 600\n2 2 3 1.5 0.75 900 400\n3 3 4 0.75 1.25 1200 80\n"
CONVERSIONS = "define_constants;\nk = sqrt(3)^2;\nmpc.bus(2:end, [PD QD]) = mpc.bus(2:end, [PD QD]) / k;\n"
PROFILES = [
    "time,load\n" + "".join(f"2024-03-31T0{hour}:00+0{1 + (hour > 2)}:00,0.{hour}\n" for hour in (0, 1, 3, 4, 5)),
    "Date;Hour;load\n" + "".join(f"13/01/2024;{hour};0,{hour}\n" for hour in range(5)),
    "Year,Month,Day,Hour,Minute,load\n" + "".join(f"2024,1,1,{hour},0,{hour}%\n" for hour in range(5)),
    "timestamp load\n" + "".join(f"{1_700_000_000 + 900 * k} {k}\n" for k in range(5)),
    "hour,load\n" + "".join(f"{k},{k}\n" for k in range(5)),
]
ROUNDS = 200


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        pieces = re.findall(r"[\w.]+|\W", text) if rng.random() < 0.75 else text.splitlines(keepends=True)
        if not pieces:
            break
        at, junk = rng.randrange(len(pieces)), rng.choice(JUNK)
        words = [k for k, piece in enumerate(pieces) if piece[0].isalnum()] or [at]
        match rng.randrange(8):
            case 0:
                del pieces[at]
            case 1:
                pieces.insert(at, rng.choice(pieces))
            case 2:
                pieces.insert(at, junk)
            case 3:
                del pieces[at:]
            case _:
                pieces[rng.choice(words)] = junk
        text = "".join(pieces)
    return text


def survivors(paths, read):
    """How many of the files could be read. Anything but an InputError fails the test."""
    count = 0
    for path in paths:
        try:
            read(path)
            count += 1
        except InputError as error:
            assert path.name in str(error), path.read_bytes()  # noqa: PT017
        except Exception as error:
            error.add_note(repr(path.read_bytes()[:1500]))
            raise
    return count


def read_feeder(path, **options):
    feeder = load_feeder(path, **options)
    assert np.isfinite(feeder.net_load_kw).all()
    assert all(branch.r_ohm >= 0 for branch in feeder.branches)


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("a.csv", SMALL_TABLE, {"kv": 11}),
        ("a.csv", TWO_TABLES, {}),
        ("a.txt", BARE, {"kv": 11}),
        ("a.txt", BARE, {"kv": 11, "columns": "-,from,to,r_ohm,x_ohm,p_kw,q_kvar"}),
        ("a.m", SMALL_CASE + CONVERSIONS, {}),
        ("a.m", f"clear\ndata = [{BARE}];\nn = 3;\n", {"kv": 11}),
    ],
    ids=["table", "two tables", "no header", "named columns", "case", "matrix"],
)
def test_damaged_feeders(tmp_path, name, text, options):
    rng = random.Random(1)
    read_feeder(write(tmp_path, name, text), **options)
    paths = (write(tmp_path, name, damaged(text, rng)) for _ in range(ROUNDS))
    assert 0 < survivors(paths, lambda path: read_feeder(path, **options)) < ROUNDS


@pytest.mark.parametrize("text", PROFILES, ids=lambda text: text[:4])
def test_damaged_profiles(tmp_path, text):
    def read(path):
        profile = read_profile(path, ProfileOptions(gaps=rng.choice(["refuse", "interpolate", "zero"])))
        assert np.isfinite(values := profile.column("load")).all()
        assert len(values) == profile.rows

    rng = random.Random(2)
    assert 0 < survivors((write(tmp_path, "p.csv", damaged(text, rng)) for _ in range(ROUNDS)), read) < ROUNDS


def test_damaged_workbooks(tmp_path):
    rows = [line.split(",") for line in SMALL_TABLE.splitlines()]
    content, rng = write_workbook(tmp_path / "a.xlsx", {"Feeder": rows}).read_bytes(), random.Random(3)

    def with_damaged_sheet():
        stream = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream, "w") as target:
            for name in source.namelist():
                text = source.read(name).decode()
                target.writestr(name, damaged(text, rng) if "sheet1" in name else text)
        return stream.getvalue()

    def with_damaged_bytes():
        at = rng.randrange(len(content))
        return content[:at] + rng.randbytes(4) + content[at + 4 :] * rng.randint(0, 1)

    paths = (write(tmp_path, "a.xlsx", rng.choice([with_damaged_sheet, with_damaged_bytes])()) for _ in range(ROUNDS))
    assert 0 < survivors(paths, lambda path: read_feeder(path, kv=11)) < ROUNDS


def test_damaged_pandapower_files(tmp_path):
    pp = pytest.importorskip("pandapower")
    document = json.loads(pp.to_json(pytest.importorskip("pandapower.networks").create_cigre_network_mv("all")))
    names = ("bus", "line", "trafo", "switch", "load", "sgen", "storage", "ext_grid")
    entries = {name: document["_object"][name] for name in names}
    rng = random.Random(4)

    def text():
        name = rng.choice(list(entries))
        table = json.loads(entries[name]["_object"])
        target = rng.choice([*table["data"], table["index"], table["columns"], table["data"]])
        target[rng.randrange(len(target))] = rng.choice(
            [None, 0, -1, 1e25, 1e-25, 1e308, 10**400, "x", [], {}, True, 2.5]
        )
        whole = json.dumps(document | {"_object": entries | {name: entries[name] | {"_object": json.dumps(table)}}})
        return whole if rng.random() < 0.8 else damaged(whole, rng)

    assert 0 < survivors((write(tmp_path, "a.json", text()) for _ in range(ROUNDS)), read_feeder) < ROUNDS


def test_damaged_circuits(tmp_path):
    pytest.importorskip("opendssdirect")
    rng, rounds = random.Random(5), ROUNDS // 50  # each starts the engine
    assert (
        survivors((write(tmp_path, "a.dss", damaged(BALANCED_CIRCUIT, rng)) for _ in range(rounds)), read_feeder)
        < rounds
    )
