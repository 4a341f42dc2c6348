import csv

import pytest
from support.feeder_files import SMALL_CASE, matpower_case, shared, write

from dgjax import InputError, load_feeder, power_flow

CASES = ["10ba", "16ci", "18", "33bw", "33mg", "69", "118zh", "136ma", "141", "533mt_hi", "1197"]


@pytest.mark.parametrize("name", [f"case{name}" for name in CASES])
def test_reference_cases_match_matpower(name):
    with shared("reference/matpower.csv").open() as stream:
        expected = next(row for row in csv.DictReader(stream) if row["case"] == name)
    feeder = load_feeder(matpower_case(name))
    flows = power_flow(feeder)
    assert len(feeder.buses) == int(expected["buses"])
    assert len(feeder.sources) == int(expected["sources"])
    assert sum(not branch.closed for branch in feeder.branches) == int(expected["open_branches"])
    assert feeder.column("load_kw").sum() == pytest.approx(float(expected["load_kw"]), abs=0.01)
    assert flows.loss_kw[0] == pytest.approx(float(expected["loss_kw"]), abs=0.01)
    assert flows.v_pu.min() == pytest.approx(float(expected["v_min_pu"]), abs=2e-6)
    assert flows.v_pu[0, feeder.position(expected["v_min_bus"])] == pytest.approx(flows.v_pu.min(), abs=1e-9)


def test_a_voltage_controlled_bus_holds_its_generators_voltage():
    feeder = load_feeder(matpower_case("case4_dist"))
    assert feeder.control_names.voltage_holders == ("gen at 400",)
    assert power_flow(feeder).v_pu[0, feeder.position("400")] == pytest.approx(1.05, abs=1e-8)


def test_every_column_is_read(tmp_path):
    changes = """
    mpc.bus(2, [5 6]) = [0.1 0.3];
    mpc.branch(1, [5 6 9 10]) = [0.002, 4, 0.975, 30];
    mpc.gen = [mpc.gen; 7 0.4 0.1 0 0 1 10 1 1 0; 2 9 9 0 0 1 10 0 1 0];
    """
    feeder = load_feeder(write(tmp_path, "a.m", SMALL_CASE + changes))
    first = feeder.branches[0]
    assert feeder.buses == ("1", "2", "7")
    assert feeder.sources[0].v_pu == 1.02
    assert (first.r_ohm, first.b_to_us, first.tap, first.shift_deg) == pytest.approx((0.1, 100, 0.975, 30))
    assert (first.rating_kva, feeder.branches[1].rating_kva) == (4000, None)
    assert (feeder.bus_data[1].shunt_kw, feeder.bus_data[1].shunt_kvar) == pytest.approx((100, -300))
    assert feeder.column("generation_kw").tolist() == [0, 0, 400]


@pytest.mark.parametrize(
    ("statements", "loads_kw"),
    [
        ("mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", [0, 1, 2]),
        ("define_constants; mpc.bus(2:end, PD) = [3 - 1, 5]';", [0, 2000, 5000]),
        ("mpc.bus(2:3, 3) = [1 -2];", [0, 1000, -2000]),
        ("k = -2^2 + 2^-1 * sqrt(100); mpc.bus(end, 3) = ...  more\n k;", [0, 1000, 1000]),
        ("%{\nmpc.bus(:, 3) = 0;\n%}\n% mpc.bus = [", [0, 1000, 2000]),
        ("mpc.bus_name = {'a; %'; 'b]'};\ndisp('done')\nplot(unknown(3))", [0, 1000, 2000]),
        ("if nargin\n  other = 1;\nend\nmpc.gencost = costs(3);", [0, 1000, 2000]),
        ("mpc.bus(mpc.bus(:, 2) == 1, 3) = 0.5;", [0, 500, 500]),
        ("k = find(mpc.bus(:, 1) > 2 & ~(mpc.bus(:, 3) < 1)); mpc.bus(k, 3) = 3;", [0, 1000, 3000]),
        ("mpc.bus(ismember(mpc.bus(:, 1), [2 9]), 3) = max(mpc.bus(:, 3));", [0, 2000, 2000]),
        ("p = [4 5]; p(end+1) = 6; p(1) = []; mpc.bus(2:3, 3) = p(1:end) .* ones(1, numel(p));", [0, 5000, 6000]),
        ("mpc.bus(8) = 4;", [0, 4000, 2000]),
        ("mpc.bus(end, :) = []; mpc.branch(2, :) = [];", [0, 1000]),
        ("mpc.bus(:, end+1) = 0; mpc.bus(:, 12:end) = [];", [0, 1000, 2000]),
        (
            "mpc.bus(end+1, :) = mpc.bus(end, :); mpc.bus(end, 1) = 8; mpc.branch(3, [1:4 11]) = [7 8 .01 .01 1];",
            [0, 1000, 2000, 2000],
        ),
        ("new(1, :) = mpc.bus(3, :); new(3) = 4; mpc.bus(size(mpc.bus, 1), :) = new;", [0, 1000, 4000]),
        ("#{\nmpc.bus(:, 3) = 0;\n#}", [0, 1000, 2000]),
        ("return\nmpc.bus(:, 3) = 0;", [0, 1000, 2000]),
        ("function x = helper\nmpc.bus(:, 3) = 0;", [0, 1000, 2000]),
    ],
)
def test_statements_are_followed(tmp_path, statements, loads_kw):
    feeder = load_feeder(write(tmp_path, "a.m", SMALL_CASE + statements))
    assert feeder.column("load_kw") == pytest.approx(loads_kw)


@pytest.mark.parametrize(
    ("statements", "line"),
    [
        ("mpc = scale_load(2, mpc);", 14),
        ("mpc.bus(:, 3) = rand(3, 1);", 14),
        ("k = input('?');\nmpc.bus(:, 3) = mpc.bus(:, 3) * k;", 14),
        ("for k = 1:3\n mpc.bus(k, 3) = 0;\nend", 15),
        ("for k = 1:3 mpc.bus(k, 3) = 0; end", 14),
        ("if big, mpc.baseMVA = 100; end", 14),
        ("if big\nelse mpc.baseMVA = 100;\nend", 15),
        ("if big\n return\nend\nmpc.baseMVA = 100;", 17),
        ("eval('mpc.baseMVA = 1');", 14),
        ("more_changes", 14),
        ("mpc.bus(2, 3) = mpc.bus(4, 3);", 14),
        ("mpc.bus(2, 3) = [];", 14),
        ("mpc.bus(0, :) = [];", 14),
        ("mpc.bus(end+1, :) = [8 1 1];", 14),
        ("mpc.bus(9e6, 3) = 1;", 14),
        ("mpc.bus(40) = 1;", 14),
        ("mpc.bus(:, 3) *= 2;", 14),
        ("mpc.('baseMVA') = 1;", 14),
        ("mpc.baseMVA++;", 14),
        ("mpc.bus = (1:1e9)';", 14),
    ],
)
def test_a_change_that_cannot_be_followed_is_refused_by_line(tmp_path, statements, line):
    with pytest.raises(InputError, match=f"a.m: line {line}: cannot follow"):
        load_feeder(write(tmp_path, "a.m", SMALL_CASE + statements))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1 1 0.5 0 0", "2 1 1 0 0", "line 6: has 12 numbers"),
        ("2 1 1 0.5", "2 1 NaN 0.5", "mpc.bus, row 2: PD is nan"),
        ("2 7 0.03", "2 8 0.03", "no bus '8'"),
        ("0.03 0.04", "-0.03 0.04", "branch 2 .* cannot be negative"),
        ("0.04 0 0 0 0 0 0 1", "0.04 0 0 0 0 0 0 0", "no closed path joins a source to bus 7"),
        ("1 3 0 0", "1 1 0 0", "no bus is a reference bus"),
        (" 0 10 1 1.1", " 0 0 1 1.1", "--kv KV"),
        ("360;\n];", "360;", "line 10: a bracket opens here and never closes"),
        ("mpc.version", "mpc.dcline = [1 2 1];\nmpc.version", "cannot model DC lines"),
        ("= 10;", "= " + "(" * 500 + "10" + ")" * 500, "nest more than"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_feeder(write(tmp_path, "a.m", SMALL_CASE.replace(old, new)))


def test_version_1_and_other_names(tmp_path):
    plain = load_feeder(write(tmp_path, "a.m", SMALL_CASE))
    old = SMALL_CASE.replace("mpc.", "").replace("function mpc", "function [baseMVA, bus, gen, branch]")
    for text in (old, SMALL_CASE.replace("mpc", "grid")):
        assert load_feeder(write(tmp_path, "b.m", text)).branches == plain.branches


def test_an_isolated_bus_is_left_out_and_named(tmp_path):
    feeder = load_feeder(write(tmp_path, "a.m", SMALL_CASE.replace("7 1 2", "7 4 2")))
    assert feeder.buses == ("1", "2")
    assert "7" in feeder.notes[0]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.gen(end+1, :) = [{}];",
        "mpc.gen(2, :) = [{}];",
        "mpc.gen = [mpc.gen; {}];",
        "mpc.gen(2, 1:10) = ...\n[{}]';",
    ],
)
def test_a_generator_is_appended(tmp_path, statement):
    feeder = load_feeder(write(tmp_path, "a.m", SMALL_CASE + statement.format("7 0.5 0.1 0 0 1 10 1 0.5 0")))
    assert feeder.column("generation_kw").tolist() == [0, 0, 500]


def test_voltage_limits_are_kept(tmp_path):
    feeder = load_feeder(write(tmp_path, "a.m", SMALL_CASE + "mpc.bus(2:3, 12:13) = [1.03 0.97; Inf 0];"))
    assert [(bus.v_min_pu, bus.v_max_pu) for bus in feeder.bus_data] == [(0.9, 1.1), (0.97, 1.03), (None, None)]


@pytest.mark.parametrize(
    ("statement", "warning"),
    [
        ("mpc.storage = [2 0.5];", "mpc.storage"),
        ("mpc.branch(:, 14) = 300;", "Column 14 of mpc.branch"),
        ("mpc.branch(2, 7) = 3;", "Branch(es) 2 have RATE_B"),
        ("mpc.bus(3, 2) = 4;", "isolated bus(es) 7"),
    ],
)
def test_what_may_bear_on_the_answer_is_a_warning(tmp_path, statement, warning):
    assert load_feeder(write(tmp_path, "a.m", SMALL_CASE)).warnings == ()
    assert warning in load_feeder(write(tmp_path, "a.m", SMALL_CASE + statement)).warnings[0]
