"""Change any column of numbers in a file: either the feeder changes, or a message names that column."""

import random
import re

import pytest
from support.feeder_files import SMALL_CASE, write, write_workbook

from dgjax import InputError, load_feeder
from dgjax.formats.matlab.workspace import INDICES

# Headers that are known, known but out of place, unknown and missing, each with a fitting value.
EXTRAS = {
    **dict.fromkeys(("Length (km)", "km", "Parallel", "Customers", "Area", "Cost", "Year", "", "R0 (ohm)", "Y"), 2),
    **dict.fromkeys(("Rating (A)", "Rating (kVA)", "Rate B (MVA)", "B (uS)", "B/2 (uS)", "C (nF)", "G (uS)"), 50),
    **dict.fromkeys(("Pg (kW)", "Qg (kvar)", "PV (kW)", "PV (kWp)", "Wind (kW)", "Qc", "Gs", "kVA", "EV (kW)"), 40),
    **dict.fromkeys(("Pa (kW)", "Pb (kW)", "Pc (kW)", "P1", "P2", "P4", "Phase B kvar", "Pmax", "Loss (kW)"), 30),
    **dict.fromkeys(("PF", "Vmin", "Vmax", "Vm", "V", "Tap", "Scaling", "Zct", "z_share_p", "z_share_q"), 0.9),
    **dict.fromkeys(("Angle", "Shift", "Longitude", "Phase", "L (mH)", "Line no"), 7),
}
LINES = {"From": [1, 2, 2], "To": [2, 3, 4], "R (ohm)": [0.5, 1.5, 0.4], "X (ohm)": [0.25, 0.75, 0.2]}
LOADS = {"P (kW)": [1000, 900, 60], "Q (kvar)": [600, 400, 30]}


def content(feeder):
    return feeder.bus_data, feeder.branches, feeder.sources


def said(feeder):
    return " ".join(feeder.notes + feeder.warnings)


def random_tables(rng):
    tables = {"lines": LINES | LOADS} if rng.random() < 0.4 else {"lines": LINES, "nodes": {"Bus": [2, 3, 4], **LOADS}}
    extras = iter(rng.sample(sorted(EXTRAS), 8))
    for name, columns in tables.items():
        more = [(header, [EXTRAS[header]] * 3) for header in (next(extras) for _ in range(rng.randint(1, 4)))]
        tables[name] = rng.sample([*columns.items(), *more], len(columns) + len(more))
    return tables


def read(folder, tables):
    for name, columns in tables.items():
        rows = zip(*([header, *cells] for header, cells in columns), strict=True)
        write(folder, f"{name}.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))
    try:
        return load_feeder(folder, kv=11)
    except InputError:
        return None


@pytest.mark.parametrize("seed", range(4))
def test_each_column_of_a_table_is_used_or_named(tmp_path, seed):
    rng, used, named = random.Random(seed), 0, 0
    for trial in range(25):
        tables, folder = random_tables(rng), tmp_path / str(trial)
        if (feeder := read(folder, tables)) is None:
            continue
        for name, columns in tables.items():
            for at, (header, cells) in enumerate(columns):
                if header not in EXTRAS:
                    continue
                changed = [*columns[:at], (header, [1.1 * cell for cell in cells]), *columns[at + 1 :]]
                if (other := read(folder, tables | {name: changed})) is None or content(other) != content(feeder):
                    used += 1
                else:
                    assert (f"'{header}'" if header else f"Column {at + 1} ") in said(feeder), tables
                    named += 1
    assert min(used, named) > 10


def test_each_sheet_row_and_remark_is_used_or_named(tmp_path):
    lines = [list(LINES), *map(list, zip(*LINES.values(), strict=True))]
    sheets = {
        "Lines": [["Loads are per phase"], ["Length 4.5 km"], [7, 8, 9], [8, 9, 9], *lines],
        "Nodes": [["Bus", "P (kW)", "Q (kvar)", "Pg (kW)"], [1, 0, 0, 70], [2, 5, 5], ["# 3", 9, 9], ["Total", 5, 5]],
        "Extra": [["Site", "Size (kW)"], [3, 50]],
        "About": [["By the planning office"]],
    }
    path = write_workbook(tmp_path / "a.xlsx", sheets)
    feeder = load_feeder(path, kv=11, base_mva=1)
    assert all(text in " ".join(feeder.warnings) for text in ("per phase", "Row(s) 3, 4 of 'Lines'", "Extra"))
    notes = ("4.5 km", "Row(s) 4, 5 of 'Nodes'", "About", "generation at bus 1", "--base-mva has no effect")
    assert [text for text in notes if text not in " ".join(feeder.notes)] == []
    assert "leaves them out: Extra, About" in said(load_feeder(path, kv=11, sheets="Lines,Nodes"))


def test_each_number_of_a_matpower_case_is_used_or_named(tmp_path):
    case = SMALL_CASE + "mpc.gen(2, :) = [7 0.1 0 0 0 1 10 1 0 0];\n"
    before = load_feeder(write(tmp_path, "a.m", case))
    for field, function, rows, width in (
        ("bus", "idx_bus", 3, 19),
        ("gen", "idx_gen", 2, 27),
        ("branch", "idx_brch", 2, 23),
    ):
        names = {number: name for name, number in INDICES[function].items()}
        for row, column in ((row, column) for row in range(1, rows + 1) for column in range(1, width + 1)):
            if names.get(column) == "GEN_STATUS":  # any positive number means in service
                continue
            try:
                feeder = load_feeder(write(tmp_path, "a.m", f"{case}mpc.{field}({row}, {column}) = 0.77;"))
            except InputError:
                continue
            mention = rf"\b{names.get(column, '@')}\b|Column {column} of mpc.{field}"
            assert content(feeder) != content(before) or re.search(mention, said(feeder)), (field, row, column)
