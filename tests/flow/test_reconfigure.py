import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import typer
from support.flow_networks import counting_compilations, matpower_case, random_feeder
from typer.testing import CliRunner

from dgjax import InputError, power_flow
from dgjax.cli.reconfigure_command import reconfigure_command
from dgjax.feeder.network import network_of
from dgjax.switching.branch_exchange import Forest, Graph
from dgjax.switching.reconfigure import reconfigure


def with_fixed(feeder, labels):
    return replace(feeder, branches=tuple(replace(b, switchable=b.label not in labels) for b in feeder.branches))


@pytest.mark.parametrize(
    ("case", "best_known_kw"), [("case33bw", 139.55), ("case118zh", 869.73), ("case136ma", 280.19)]
)
def test_best_known_losses(case, best_known_kw):
    feeder = matpower_case(case)
    found = reconfigure(feeder)
    assert best_known_kw - 0.01 < found.loss_kw < best_known_kw * 1.005
    assert network_of(found.feeder).links == 0  # and building it proves that every bus is supplied
    assert found.loss_kw == pytest.approx(power_flow(found.feeder).loss_kw[0], rel=1e-9)
    assert found.loss_before_kw == power_flow(feeder).loss_kw[0]


def test_three_sources_against_every_radial_configuration():
    feeder = matpower_case("case16ci")
    losses_kw = []
    for opened in combinations(range(len(feeder.branches)), 3):
        try:
            losses_kw.append(power_flow(feeder.with_open_branches(set(opened))).loss_kw[0])
        except InputError:  # an island
            continue
    assert len(losses_kw) == 190
    assert reconfigure(feeder, restarts=20).loss_kw == pytest.approx(np.nanmin(losses_kw), rel=1e-9)


def test_a_meshed_start_ends_radial():
    found = reconfigure(matpower_case("case33bw").with_open_branches(set()), restarts=50)
    assert found.open_branches == ("7", "9", "14", "32", "37")
    assert found.loss_before_kw < found.loss_kw


def test_only_switchable_branches_move():
    feeder = with_fixed(matpower_case("case33bw"), {"7", "9", "34"})
    found = reconfigure(feeder, restarts=50)
    assert "34" in found.open_branches
    assert not {"7", "9"} & set(found.open_branches)
    assert found.loss_kw < found.loss_before_kw
    assert network_of(found.feeder).links == 0


def test_a_loop_with_no_switch_stays_closed_and_is_counted():
    feeder = matpower_case("case33bw")
    doubled = replace(feeder, branches=(*feeder.branches, replace(feeder.branches[0], label="twin")))
    found = reconfigure(with_fixed(doubled, {"1", "twin"}), restarts=50)
    assert (found.fixed_loops, found.open_branches) == (1, ("7", "9", "14", "32", "37"))


def test_a_feeder_with_no_ties_is_unchanged():
    found = reconfigure(matpower_case("case10ba"))
    assert found.open_branches == ()
    assert found.loss_kw == pytest.approx(found.loss_before_kw, rel=1e-9)


def test_random_feeders_with_every_feature():
    for seed in range(4):
        found = reconfigure(random_feeder(seed, links=4, ideal=2), restarts=20)
        assert network_of(found.feeder).links == 0
        assert found.loss_kw == pytest.approx(power_flow(found.feeder).loss_kw[0], rel=1e-9)


def test_new_topologies_compile_nothing_and_a_seed_repeats():
    feeder = matpower_case("case118zh")
    reconfigure(feeder, restarts=0)
    with counting_compilations() as compiled:
        first, second = (reconfigure(feeder, restarts=15, seed=4) for _ in range(2))
    assert first.open_branches == second.open_branches
    assert not compiled


def test_exchanges_are_priced_exactly_for_fixed_currents():
    rng = np.random.default_rng(0)
    ends = [(int(rng.integers(k)), k) for k in range(1, 15)] + [tuple(rng.choice(15, 2).tolist()) for _ in range(6)]
    r, drawn = rng.random(20), rng.normal(size=15) + 1j * rng.normal(size=15)
    incidence = np.array([np.eye(15)[end] - np.eye(15)[start] for start, end in ends]).T

    def loss(ties):
        closed = sorted(set(range(20)) - set(ties))
        return r[closed] @ np.abs(np.linalg.solve(incidence[1:, closed], drawn[1:])) ** 2

    forest = Forest(Graph(0, ends, r.tolist(), [True] * 20), range(14), drawn.tolist())
    for _ in range(30):
        before = loss(forest.ties)
        change = forest.shake(rng, 3) + (forest.descend() if rng.random() < 0.3 else 0)
        assert before + change == pytest.approx(loss(forest.ties))


@pytest.mark.parametrize("arguments", [{"restarts": -1}, {"seed": -1}, {"restarts": 2.5}])
def test_bad_settings(arguments):
    with pytest.raises(InputError, match="whole number"):
        reconfigure(matpower_case("case33bw"), **arguments)


def test_command():
    app = typer.Typer()
    app.command()(reconfigure_command)
    found = json.loads(CliRunner().invoke(app, ["ieee33", "--json"]).stdout)
    assert found["loss_kw"] == pytest.approx(139.55, abs=0.01)
    assert found["open_branches"] == ["7", "9", "14", "32", "37"]
    assert [step["branch"] for step in found["switching"] if step["action"] == "close"] == ["33", "34", "35", "36"]
    assert "139.551 kW after" in CliRunner().invoke(app, ["ieee33"]).stdout
