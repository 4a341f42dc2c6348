"""What each reader says a branch is, and how long."""

import pytest
from support.feeder_files import SMALL_CASE, write

from dgjax import load_feeder

SCRIPT = """\
New Circuit.c basekv=33 bus1=grid
New Transformer.t buses=[grid a] kvs=[33 11] kvas=[5000 5000] xhl=7
New Linecode.kft r1=0.1 x1=0.1 units=kft
New Linecode.bare r1=0.1 x1=0.1
New Line.own bus1=a bus2=b linecode=kft length=1500 units=m
New Line.coded bus1=b bus2=c linecode=kft length=2
New Line.early bus1=c bus2=d length=0.5 units=mi r1=0.2 x1=0.3
New Line.bare bus1=d bus2=e linecode=bare length=2
New Line.switch bus1=e bus2=f switch=yes units=km
New Reactor.choke bus1=f bus2=g r=0.1 x=1
New Load.g bus1=g kv=11 kw=500
Set VoltageBases=[33 11]
CalcV
"""


def described(feeder):
    return {each.label: (each.equipment, each.length_km and round(each.length_km, 6)) for each in feeder.branches}


def test_a_table_gives_lengths_whether_or_not_a_value_is_per_length(tmp_path):
    rows = "1,2,0.5,0.4,1500,1,10,5\n2,3,0.5,0.4,,1.02,10,5\n3,4,0,0,0,1,10,5\n"
    path = write(tmp_path, "f.csv", "From,To,R (ohm),X (ohm),Length (m),Tap,P (kW),Q (kvar)\n" + rows)
    assert described(load_feeder(path, kv=11)) == {"1": ("line", 1.5), "2": ("transformer", None), "3": ("switch", 0)}
    path = write(tmp_path, "g.csv", "From,To,R (ohm/km),X (ohm/km),Length (ft),P (kW),Q (kvar)\n1,2,1,1,1000,10,5\n")
    assert described(load_feeder(path, kv=11)) == {"1": ("line", 0.3048)}


@pytest.mark.parametrize(("header", "cell", "why"), [("Length", "2", "no unit"), ("Length (km)", "far", "'far'")])
def test_lengths_that_cannot_be_read_are_noted_and_not_guessed(tmp_path, header, cell, why):
    path = write(tmp_path, "f.csv", f"From,To,R (ohm),X (ohm),{header},P (kW),Q (kvar)\n1,2,1,1,{cell},10,5\n")
    feeder = load_feeder(path, kv=11)
    assert feeder.branches[0].length_km is None
    assert any(note.startswith("No lengths are read") and why in note for note in feeder.notes)


def test_a_matpower_branch_with_a_ratio_is_a_transformer(tmp_path):
    path = write(tmp_path, "small.m", SMALL_CASE.replace("0.02 0 0 0 0 0 0", "0.02 0 0 0 0 0.98 0"))
    assert described(load_feeder(path)) == {"1": ("transformer", None), "2": ("line", None)}


def test_pandapower_tables_say_what_a_branch_is():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [20, 0.4, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV")
    pp.create_line(net, 1, 2, 0.25, "NAYY 4x150 SE", parallel=2)
    pp.create_switch(net, 2, 3, "b")
    pp.create_impedance(net, 3, 4, 0.01, 0.01, 1)
    pp.create_load(net, 4, 0.05)
    assert described(load_feeder(net)) == {
        **{"trafo 0": ("transformer", None), "line 0": ("line", 0.25)},
        **{"switch 0": ("switch", None), "impedance 0": ("impedance", None)},
    }


def test_opendss_lengths_need_a_unit_from_the_line_or_its_code(tmp_path):
    pytest.importorskip("opendssdirect")
    from dgjax.formats.opendss.bus_graph import bus_graph
    from dgjax.formats.opendss.read_dss import reading_of, solve_with_opendss

    document = solve_with_opendss(write(tmp_path, "c.dss", SCRIPT), None)
    expected = {
        **{"Transformer.t": ("transformer", None), "Reactor.choke": ("impedance", None)},
        **{"Line.own": ("line", 1.5), "Line.coded": ("line", 0.6096), "Line.early": ("line", 0.804672)},
        **{"Line.bare": ("line", None), "Line.switch": ("switch", None)},
    }
    for feeder in reading_of(document, True).feeder, reading_of(document, False).feeder, bus_graph(document):
        found = described(feeder)
        assert found.pop("Vsource.source", ("impedance", None)) == ("impedance", None)
        assert found == expected
