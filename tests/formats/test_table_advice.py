"""Every flag that a message about a table or a MATPOWER case suggests is typed, and must do away with that message."""

import pytest
from support.feeder_files import SMALL_CASE, write
from support.typed_flags import suggestions, typed

from dgjax import InputError, load_feeder

LINES = "From,To,R (ohm),X (ohm)\n1,2,0.5,0.25\n2,3,1.5,0.75\n2,4,0.4,0.2\n"
BUSES = "Bus,P (kW),Q (kvar)\n2,1000,600\n3,900,400\n4,60,30\n"
BARE_LINES, BARE_BUSES = "1 1 2 0.5 0.25\n2 2 3 1.5 0.75\n3 2 4 0.4 0.2\n", "1 0 0\n2 1000 600\n3 900 400\n4 60 30\n"


def joined(*tables):
    return "".join(",".join(parts) + "\n" for parts in zip(*(text.splitlines() for text in tables), strict=True))


def column(header, *cells):
    return "\n".join([header, *map(str, cells * (3 // len(cells)))])


WHOLE = joined(LINES, column("P (kW),Q (kvar)", "1000,600", "900,400", "60,30"))
P_ONLY = joined(LINES, column("P (kW)", 1000, 900, 60))
# The files, the first of which is named, and the flags that were given.
CASES = {
    "no voltage": ({"a.csv": WHOLE}, None),
    "no voltage in a case": ({"a.m": SMALL_CASE.replace(" 0 10 1 1.1", " 0 0 1 1.1")}, None),
    "no loads": ({"a.csv": LINES}, ""),
    "loads of unknown name": ({"a.csv": joined(LINES, column("Town,Peak use (MW)", "Ely,1"))}, ""),
    "no Q": ({"a.csv": joined(P_ONLY, column("Blind", 300))}, ""),
    "only Q": ({"lines.csv": LINES, "nodes.csv": "Bus,Wirk,Q (kvar)\n2,900,1\n3,900,1\n"}, "--bus-table FILE2"),
    "two bare files": ({"linedata.m": BARE_LINES, "busdata.m": BARE_BUSES}, ""),
    "two bare files, by the second": ({"busdata.m": BARE_BUSES, "linedata.m": BARE_LINES}, ""),
    "bare with a margin": ({"a.csv": "".join(f",{line}\n" for line in WHOLE.splitlines()[1:])}, ""),
    "bare matrices": ({"a.m": f"A = [{BARE_LINES}];\nB = [{BARE_BUSES}];"}, ""),
    "rival matrices": ({"a.m": f"A = [{BARE_LINES}];\nB = [{BARE_BUSES}];\nC = [{BARE_BUSES}];"}, ""),
    "unknown bus table": ({"lines.csv": LINES, "nodes.csv": "a,b,c,d\n2,1000,600,1\n3,900,400,1\n"}, ""),
    "unknown headers": ({"a.csv": WHOLE.replace(WHOLE.split("\n")[0], "u,v,w,z,m,n")}, ""),
    "unknown R and X": ({"a.csv": WHOLE.replace("To,R (ohm)", "Ziel,Wid (ohm)")}, ""),
    "loads twice": ({"a.csv": WHOLE, "b.csv": BUSES}, "--bus-table FILE2"),
    "two tables of loads": ({"lines.csv": LINES, "loads.csv": BUSES, "nodes.csv": BUSES}, ""),
    "two on one sheet": ({"a.csv": LINES + BUSES + "Winter\n" + BUSES.replace("Bus", "Node")}, ""),
    "seasons": (
        {"lines.csv": LINES, "nodes.csv": ",Summer,,Winter,\n" + joined(BUSES, column("P (kW),Q (kvar)", "5,5"))},
        "",
    ),
    "equal columns": ({"a.csv": joined(LINES, column("P (kW),Q (kvar),P (kW),Q (kvar)", "500,200,500,200"))}, ""),
    "two resistances": ({"a.csv": joined(WHOLE, column("R (mohm)", 1))}, ""),
    "two starts": ({"a.csv": joined(WHOLE, column("From bus", 1))}, ""),
    "no units of two": ({"a.csv": joined(WHOLE, column("Rating,B", "4000,2"))}, ""),
    "no unit, in order": ({"a.csv": joined(WHOLE, column("z", 4000))}, "--columns from,to,r,x,p,q,rating"),
    "per length": ({"a.csv": joined(WHOLE.replace("ohm", "ohm/km"), column("Span (m)", 900))}, ""),
    "perhaps per length": ({"a.csv": joined(WHOLE.replace(" (ohm)", ""), column("km", 1))}, ""),
    "per unit": ({"a.csv": WHOLE.replace("ohm", "%")}, ""),
    "a hint of units": ({"a.csv": "In MW\n" + WHOLE.replace(" (kW)", "").replace(" (kvar)", "")}, ""),
    "capacitance": ({"a.csv": joined(WHOLE, column("C (nF)", 40))}, ""),
    "contradiction": ({"a.csv": WHOLE}, "--power-unit W"),
    "unknown power": ({"a.csv": joined(WHOLE, column("Heat pumps (kW)", 40))}, ""),
    "unknown rating": ({"a.csv": joined(WHOLE, column("Summer (A)", 400))}, ""),
    "a rating in MW": ({"a.csv": joined(WHOLE, column("Limit (MW)", 4))}, ""),
    "half the charging": ({"a.csv": joined(WHOLE, column("B/2", 4))}, ""),
    "kVA beside a branch": ({"a.csv": joined(WHOLE, column("kVA", 4000))}, ""),
    "factor in per cent": ({"a.csv": joined(P_ONLY, column("PF", 90))}, ""),
    "limit in per cent": ({"a.csv": joined(WHOLE, column("Vmin", 95))}, ""),
    "a code": ({"lines.csv": LINES, "nodes.csv": joined(BUSES, column("Type", 0, 1, 0))}, ""),
    "a held voltage": ({"lines.csv": LINES, "nodes.csv": joined(BUSES, column("Type", 1, 2, 1))}, ""),
    "no plain source": ({"a.csv": WHOLE.replace("1,2,", "2,1,")}, ""),
    "a turned branch": ({"a.csv": WHOLE.replace("2,4,", "4,2,")}, ""),
    "a turned branch, in order": ({"a.csv": WHOLE.replace("2,4,", "4,2,")}, "--columns from,to,r,x,p,q"),
    "a loaded tie": ({"a.csv": WHOLE + "3,4,1,1,5,5\n"}, ""),
    "decimal mark": ({"a.csv": "from;to;r_ohm;x_ohm;p_kw;q_kvar\n1;2;1;1;1.200;600\n"}, ""),
    "code page": ({"a.csv": WHOLE.replace("2,4", "2,Ré").encode("cp1252")}, ""),
}


def messages(path, options):
    try:
        feeder = load_feeder(path, **options)
    except InputError as error:
        return [str(error)], False
    return [*feeder.warnings, *feeder.notes], True


@pytest.mark.parametrize("name", CASES)
def test_each_suggestion_works_when_typed(tmp_path, name):
    files, flags = CASES[name]
    path, *others = [write(tmp_path, file, text) for file, text in files.items()]
    values = {"KV": 11, "MVA": 1, "PF": 0.9, "HZ": 50, "FILE": write(tmp_path, "more/b.csv", BUSES).as_posix()}

    def follow(options, depth):
        """How many suggestions there are. Each must lead to a feeder, whichever are taken next."""
        texts, is_read = messages(path, options)
        asked = [(text, more) for text in texts for more in suggestions(text, **values)]
        assert is_read or (asked and depth < 4), texts
        for text, more in asked if depth < 2 or not is_read else []:
            given = {key: value for key, value in options.items() if key != "power_unit" or "contradicts" not in text}
            assert text not in messages(path, given | more)[0], more
            follow(given | more, depth + 1)
        return len(asked)

    start = "" if flags is None else "--kv 11 " + flags.replace("FILE2", others[0].as_posix() if others else "")
    assert follow(typed(start), 0)


def test_confirming_both_layouts_leaves_no_doubt(tmp_path):
    write(tmp_path, "busdata.m", BARE_BUSES)
    path, options = write(tmp_path, "linedata.m", BARE_LINES), {"kv": 11}
    for text in load_feeder(path, **options).warnings:
        options |= suggestions(text)[0]
    feeder = load_feeder(path, **options)
    assert (feeder.column("load_kw").sum(), feeder.warnings) == (1960, ())


def test_every_role_can_be_named(tmp_path):
    from dgjax.formats.tables.headers import ROLES
    from dgjax.formats.tables.naming import parse_naming

    assert [roles[0].role for roles in parse_naming(",".join(ROLES), "columns").in_order] == list(ROLES)
    buses = write(tmp_path, "b.txt", "1 0 0 0 0 1.02\n2 500 300 500 300 1\n")
    feeder = load_feeder(
        write(tmp_path, "a.csv", LINES), kv=11, bus_table=buses, bus_columns="bus,p_a,q_a,p_c,q_c,v", power_unit="kW"
    )
    assert (feeder.sources[0].v_pu, feeder.column("load_kvar").sum()) == (1.02, 600)
