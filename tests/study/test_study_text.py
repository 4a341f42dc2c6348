"""Names match however their accents are stored, and a study from Python may hold arrays."""

import unicodedata
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dgjax
from dgjax.plans.typed import to_decisions
from dgjax.results.stored_study import fingerprint

FEEDER = "From,To,R (ohm),X (ohm),P (kW),Q (kvar)\nPoço,Fão,0.5,0.25,1000,600\nFão,Évora,1.5,0.75,900,400\n"
PROFILE = "time,Geração\n2024-01-31 00:00,0.5\n2024-01-31 01:00,0.25\n"
STUDY = """\
feeder = "rêde.csv"
objectives = ["loss"]
feeder_options = { kv = 11, source_bus = "Poço" }
periods = { file = "médias.csv" }
technology = { "éolienne" = { capital_per_kw = 7 } }
load_class = [{ buses = ["Fão"], load = 0.5 }]
flexible_load = [{ bus = "Évora" }]
unit = [{ name = "São", technology = "éolienne", buses = ["Évora"], max_kw = 900, availability = "Geração" }]
"""


@pytest.mark.parametrize("tables", ["NFC", "NFD"])
@pytest.mark.parametrize("keys", ["NFC", "NFD"])
def test_accents_match_in_either_form(tmp_path, tables, keys):
    for name, text in (("rêde.csv", FEEDER), ("médias.csv", PROFILE)):
        (tmp_path / unicodedata.normalize(tables, name)).write_bytes(unicodedata.normalize(tables, text).encode())
    (tmp_path / "s.toml").write_bytes(unicodedata.normalize(keys, STUDY).encode())
    study = dgjax.load_study(tmp_path / "s.toml")
    assert (study.availability.tolist(), study.spec.unit[0].capital_per_kw) == ([[0.5, 0.25]], 7)
    name, bus = (unicodedata.normalize(tables, text) for text in ("São", "Évora"))
    typed = {"unit": [{"name": name, "bus": bus, "size_kw": 9}], "flexible_load": [{"bus": bus, "shift_kw": [1, -1]}]}
    plan = to_decisions(study, typed)
    assert (plan.size_kw[0, 0], plan.p_kw[0, 1].tolist()) == (9, [-1, 1])


def test_a_study_that_is_not_unicode_names_the_guess(tmp_path):
    text = 'feeder = "ieee33"\nobjectives = ["loss"]\n[[unit]]\nname = "光伏电站"\nmax_kw = 1000\n'
    (tmp_path / "s.toml").write_bytes(text.encode("gbk"))
    assert "s.toml is not valid Unicode, and was read as " in dgjax.load_study(tmp_path / "s.toml").warnings[0]
    (tmp_path / "s.toml").write_bytes((text + 'bus = "电站"').encode("gbk"))
    with pytest.raises(dgjax.InputError, match=r"no bus[^\0]*save it as UTF-8"):
        dgjax.load_study(tmp_path / "s.toml")
    (tmp_path / "s.toml").write_bytes(text.encode())
    assert dgjax.load_study(tmp_path / "s.toml").warnings == ()


def study_with(load=(0.5, 1.0), feeder="ieee33", **unit):
    unit = {"max_kw": 500, "count": 2, "buses": [6, 7], "optional": True} | unit
    return dgjax.load_study({"feeder": feeder, "objectives": ("loss",), "periods": {"load": load}, "unit": (unit,)})


@pytest.mark.parametrize(
    "keys",
    [
        {"load": np.array([0.5, 1.0], dtype=np.float32)},
        {"load": np.array([0.5, 1.0], dtype=np.longdouble)},
        {"load": pd.Series([0.5, 1.0], dtype="Float64")},
        {"load": [np.float32(0.5), Fraction(1)]},
        {"count": np.int64(2), "max_kw": np.array(500), "optional": np.True_},
        {"buses": range(6, 8)},
        {"buses": list(np.arange(6, 8))},
        {"buses": np.array(["6", "7"])},
        {"buses": pd.Index([6, 7])},
        {"feeder": Path("ieee33")},
    ],
    ids=repr,
)
def test_arrays_are_read_like_their_plain_equals(keys):
    assert fingerprint(study_with(**keys)) == fingerprint(study_with(load=[0.5, 1.0]))


def test_arrays_are_refused_like_their_plain_equals():
    with pytest.raises(dgjax.InputError, match=r"periods\.load: value 2 should be a number, not nan"):
        study_with(pd.Series([0.5, None]))
