import random

import pytest
from support.feeder_files import SMALL_CASE, SMALL_TABLE, write

from dgjax import InputError, load_feeder
from dgjax.formats.text import decode


@pytest.mark.parametrize("text", ["a=0.5\0\r\nb", "a=0.5\r\0\nb", "a\0=\x000.5\n\0\0b", "a=0.5\nb\0\0\0\0\x1a"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_stray_zero_byte_is_passed_over(text, encoding):
    assert decode(text.encode(encoding), "file").text == "a=0.5\nb"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *((b"a\n" + number, "inside a number") for number in (b"1\x000", b"1.\x005", b"-\x001", b"1\0e3", b"1e\0-3")),
        (b"a\nkw=1\0\0\0\0\0 kvar=2 and a good deal more", "run of zero bytes"),
        (b"a first line\nkw=1\0\0\0\0", "cut short"),
        (b"a\n\x03\x04\0b", "not text"),
    ],
)
def test_damage_is_refused(content, message):
    with pytest.raises(InputError, match=f"file: line 2: .*{message}"):
        decode(content, "file")


@pytest.mark.parametrize(("name", "text", "options"), [("a.csv", SMALL_TABLE, {"kv": 11}), ("a.m", SMALL_CASE, {})])
def test_a_zero_byte_anywhere_changes_no_feeder(tmp_path, name, text, options):
    whole, refusals = load_feeder(write(tmp_path, name, text), **options), []
    for at in random.Random(1).sample(range(len(text)), 40):
        try:
            feeder = load_feeder(write(tmp_path, name, f"{text[:at]}\0{text[at:]}"), **options)
        except InputError as error:
            refusals.append(error.cause)
        else:
            assert (feeder.bus_data, feeder.branches) == (whole.bus_data, whole.branches)
    assert all("inside a number" in cause for cause in refusals)
