"""Where a feeder's buses are drawn."""

from dataclasses import replace

import numpy as np
import pytest
from support.report_pages import small_feeder

import dgjax
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.feeder.network import network_of
from dgjax.report.feeder_drawing import feeder_drawing, own_positions, tree_positions


def tree(parents, sources=1, loops=()):
    ends = [*enumerate(parents, sources), *loops]
    buses = tuple(Bus(str(k), 11.0) for k in range(sources + len(parents)))
    branches = tuple(Branch(str(k), str(a), str(b), 1.0, 1.0) for k, (a, b) in enumerate(ends))
    return Feeder("tree", buses, branches, tuple(Source(str(k)) for k in range(sources)))


def random_tree():
    draw = np.random.default_rng(1)
    return tree([draw.integers(max(0, k - 30), k) for k in range(3, 3000)], sources=3, loops=[(10, 2000), (0, 1)])


@pytest.mark.parametrize(
    "make",
    [random_tree, lambda: tree(range(3000)), lambda: tree([0] * 50, sources=2), lambda: dgjax.load_feeder("sweden533")],
    ids=["random", "chain", "star and lone source", "sweden533"],
)
def test_no_buses_meet_and_no_drop_passes_a_bus(make):
    network = network_of(make())
    places = [tuple(place) for place in tree_positions(network).astype(int).tolist()]
    occupied = set(places)
    assert len(occupied) == network.nodes
    for near, far in list(zip(network.near, network.far, strict=True))[: network.nodes - network.sources]:
        (x, start), (next_x, end) = places[near], places[far]
        assert next_x == x + 1
        assert not occupied & {(x, y) for y in range(min(start, end), max(start, end) + 1) if y != start}


def placed(coordinates):
    feeder = small_feeder()
    return replace(
        feeder, bus_data=tuple(replace(bus, x=x, y=y) for bus, (x, y) in zip(feeder.bus_data, coordinates, strict=True))
    )


def test_own_coordinates_are_used_and_gaps_take_a_neighbours():
    drawing = feeder_drawing(placed([(None, None), (10, 0), (20, 0), (30, 0), (None, None), (20, 50), (30, 50)]))
    assert drawing["toScale"]
    assert dict(zip(drawing["buses"], drawing["x"], strict=True)) == dict(
        zip("1234567", [10, 10, 20, 30, 30, 20, 30], strict=True)
    )
    assert [[drawing["buses"][node] for node in tie] for tie in drawing["ties"]] == [["5", "7"]]


def test_too_few_or_equal_coordinates_are_not_used():
    assert own_positions(placed([(0, 0)] * 7)) is None
    assert own_positions(placed([(0, 0), (1, 5), *[(None, None)] * 5])) is None


def test_degrees_of_longitude_shrink_away_from_the_equator():
    width, height = np.ptp(own_positions(placed([(18 + k / 100, 59.97 + k / 100) for k in range(7)])), axis=0)
    assert width / height == pytest.approx(0.5)
