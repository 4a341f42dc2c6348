import json
from datetime import datetime, timedelta

import numpy as np
import pytest

import dgjax
from dgjax.formats.series import meter_file
from dgjax.results.stored_study import fingerprint, study_document
from dgjax.study.own_series import packed, unpacked

TIMES = [datetime(2024, 5, 1) + timedelta(minutes=30 * k) for k in range(48)]
RANDOM = np.random.default_rng(1)
KW, KVAR = (RANDOM.uniform(low, 200, (3, 48)).round(2) for low in (-20, -50))
BUSES = ["18", "2", "33"]


def load(folder, text, feeder="ieee33", **periods):
    (folder / "meters.csv").write_text(text)
    keys = {"bus_loads": str(folder / "meters.csv"), "load": 0.5} | periods
    return dgjax.load_study({"feeder": feeder, "objectives": ["loss"], "periods": keys, "unit": [{"max_kw": 100}]})


def lines(header, rows, delimiter=","):
    return "\n".join(delimiter.join(map(str, row)) for row in [header.split(","), *rows]) + "\n"


def wide(header, *columns, delimiter=","):
    return lines(header, zip(TIMES, *np.vstack(columns).tolist(), strict=True), delimiter)


def long(header="time,bus,kW,kvar", scale=1):
    rows = [(t, bus, KW[b, k] * scale, KVAR[b, k] * scale) for b, bus in enumerate(BUSES) for k, t in enumerate(TIMES)]
    return lines(header, [rows[k] for k in RANDOM.permutation(len(rows))])


def by_bus(study, reactive, buses=BUSES):
    return study.node_powers(reactive)[0][[study.network.labels.index(bus) for bus in buses]]


def two_meters():
    rows = [
        (f"m{b}{share}", bus, t, KW[b, k] * share, KVAR[b, k] * share, 230.1)
        for k, t in enumerate(TIMES)
        for b, bus in enumerate(BUSES)
        for share in (0.25, 0.75)
    ]
    return lines("Meter ID,Bus,Timestamp,P (kW),Q (kvar),voltage", rows)


def days_across():
    halves = ",".join(f"{t:%H:%M}" for t in TIMES)
    rows = [
        (bus, unit, "2024-05-01", *each[b])
        for b, bus in enumerate(BUSES)
        for unit, each in (("kW", KW), ("kvar", KVAR))
    ]
    return lines(f"bus,unit,date,{halves}", rows)


LAYOUTS = {
    "suffixes": wide("time,18,2,33,18_kvar,2_kvar,33_kvar", KW, KVAR),
    "words": wide("time,Bus 18 (kW),bus2 kW,P_33,Bus 18 (kvar),2 kVAr,Q33", KW, KVAR),
    "a frame's index": wide(",18,2,33,18 Q,2 Q,33 Q", KW, KVAR),
    "megawatts": wide("time,18 [MW],2 [MW],33_p_mw,18 [Mvar],2 [Mvar],33_q_mvar", KW / 1000, KVAR / 1000),
    "a row of units": wide("time,18,2,33,18,2,33", KW, KVAR).replace("\n", "\n,kW,kW,kW,kvar,kvar,kvar\n", 1),
    "decimal commas": wide("Zeit,18,2,33,18 kvar,2 kvar,33 kvar", KW, KVAR, delimiter=";").replace(".", ","),
    "long": long(),
    "long energy": long("timestamp,node,kWh,kvarh", 0.5),
    "long units in pieces": long("time,bus,k W·h,k var h", 0.5),
    "long megawatts": long("time,bus,p_mw,q_mvar", 1e-3),
    "two meters a bus": two_meters(),
    "a day to a row": days_across(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_loads(tmp_path, layout):
    study = load(tmp_path, LAYOUTS[layout])
    assert by_bus(study, False) == pytest.approx(KW, abs=1e-5)
    assert by_bus(study, True) == pytest.approx(KVAR, abs=1e-5)
    assert by_bus(study, False, ["3"]) == pytest.approx(45)
    assert study.timeline.times.tolist() == TIMES


def test_a_long_file_reads_the_same_as_a_stream(tmp_path, monkeypatch):
    expected = fingerprint(load(tmp_path, "Export of meters\n" + LAYOUTS["two meters a bus"]))
    for name, value in {"_LONGEST_HELD": 50, "_HEAD_LINES": 40, "MAX_ROWS": 50}.items():
        monkeypatch.setattr(meter_file, name, value)
    monkeypatch.setattr(meter_file, "read_grids", None)
    assert fingerprint(load(tmp_path, "Export of meters\n" + LAYOUTS["two meters a bus"])) == expected


def test_power_factors_growth_scales_and_a_bus_with_no_load(tmp_path):
    options = {"scale": {"2": "peak", "1": 2}, "ignore": "total"}
    study = load(
        tmp_path, wide("time,18,2,1,total", KW, KW.sum(axis=0)), growth=0.1, growth_years=1, file_options=options
    )
    kw = 1.1 * KW * [[1], [100 / KW[1].max()], [2]]
    assert by_bus(study, False, ["18", "2", "1"]) == pytest.approx(kw, abs=1e-4)
    assert by_bus(study, True, ["18", "2", "1"]) == pytest.approx(kw * [[40 / 90], [0.6], [0]], abs=1e-4)
    assert study.peak_load_kw == pytest.approx((kw.sum(axis=0) + 1.1 * 0.5 * (3715 - 190)).max())


def test_numbered_buses_are_not_the_hours_of_a_day_and_a_repeated_hour_is_averaged(tmp_path):
    days = lines("date," + ",".join(map(str, range(1, 25))), [(f"2024-05-{day}", *range(24)) for day in (13, 14, 15)])
    assert by_bus(load(tmp_path, days), False, ["7"]).tolist() == [[6, 6, 6]]
    hours = [0, 1, 2, 2, *range(3, 24)]
    rows = [(f"2024-10-27 {hour:02}:00", bus, k) for bus in BUSES for k, hour in enumerate(hours)]
    assert by_bus(load(tmp_path, lines("time,bus,kw", rows)), False)[1, :4].tolist() == [0, 1, 2.5, 4]


def test_a_circuit_takes_meters_by_bus_node_and_load(tmp_path):
    study = load(tmp_path, wide("time,675,634.2,671,680", KW, KW[0]).replace("671", "Load.671", 1), "ieee13")
    circuit, (kw, kvar) = study.feeder.circuit, study.leg_powers()
    names = np.array(circuit.load_names)[circuit.legs.load]
    assert kw[np.isin(names, ["675a", "675b", "675c"])] == pytest.approx(np.outer([485, 68, 290], KW[0]) / 843)
    assert (kw[names == "634b"][0], kvar[names == "634b"][0]) == (pytest.approx(KW[1]), pytest.approx(KW[1] * 0.75))
    assert kw[names == "634a"] == pytest.approx(80)
    assert kw[names == "671"].sum(axis=0) == pytest.approx(KW[2])
    assert kw[names == "meter 680"] == pytest.approx(np.tile(KW[0] / 3, (3, 1)))
    assert fingerprint(dgjax.load_study(study_document(study))) == fingerprint(study)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide("time,18,99,Mill", KW), "meters.csv: the feeder has no bus '99', 'Mill'"),
        (long().replace(",33,", ",330,"), "meters.csv: the feeder has no bus '330'. Did you mean '33'"),
        (wide("time,18,2 kvar,33", KW), "gives kvar and no kW for 2"),
        (wide("time,18 (kVA),2,33", KW), "is in kVA, and kW or kvar are needed"),
        (wide("time,18 (A),2,33", KW), "and kW or kvar are needed"),
        (wide("time,18,,33", KW), "no bus 'column 3'"),
        (wide("time,18,2,33", KW).replace(f"{KW[1, 5]},", "oops,", 1), "line 7, column '2': 'oops' is not a number"),
        (long().rsplit("\n", 2)[0], r"line \d+: '\d+' has no reading at 2024-05-01"),
        (long() + "2024-05-01 03:00:00,2,1,1\n", "'2' has a second reading at 2024-05-01 03:00"),
        (long("time,bus,import kW,export kW"), "several columns may hold the kW"),
        (lines("1,2", KW[:2].T.tolist()), "needs a header"),
    ],
    ids=range(11),
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(dgjax.InputError, match=message):
        load(tmp_path, text)


def test_watts_taken_for_kilowatts_are_doubted(tmp_path):
    assert "If it is not in kW" in " ".join(load(tmp_path, wide("time,18,2,33", KW * 1000)).warnings)


def test_packing_is_exact_for_readings_and_small_and_damage_is_named(tmp_path):
    year = np.abs(np.cumsum(RANDOM.normal(0, 3, 35_040))).round(1)
    assert unpacked([packed(year)], len(year))[0] == pytest.approx(year, rel=1e-15)
    assert len(packed(year).data) < 1.5 * len(year)
    for size in (1e-9, 1.0, 1e8):
        values = RANDOM.uniform(-size, size, 100)
        assert unpacked([packed(values), packed(0 * values)], 100) == pytest.approx(
            np.outer([1, 0], values), abs=size * 1e-7
        )
    document = json.loads(json.dumps(study_document(load(tmp_path, long()))))
    document["periods"]["own_series"]["of_loads"][0]["data"] = "AAAA"
    with pytest.raises(dgjax.InputError, match="own_series: a series is damaged"):
        dgjax.load_study(document)
