"""A study's switches and upgrades, on the elements of a feeder that is solved by phase."""

from collections.abc import Sequence
from dataclasses import replace

from dgjax.arrays import Floats
from dgjax.feeder.circuit import Circuit, NewImpedance, Opening
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.reinforcement import elements_in, reinforced
from dgjax.study.upgrades import Upgrade


def changeable_circuit(feeder: Feeder, switches: Sequence[int], upgrades: Sequence[Upgrade]) -> Circuit:
    """With the `switches`, which are branches, all closed."""
    assert feeder.circuit
    given = feeder.circuit
    closed = given.switched({k: True for k in switches if not feeder.branches[k].closed})
    opened = given.switched({k: False for k in switches if feeder.branches[k].closed})
    impedances = (
        NewImpedance(element, number, new.r_factor, new.x_factor)
        for number, (_, _, new, _) in enumerate(upgrades)
        if (new.r_factor, new.x_factor) != (1, 1)
        for element in elements_in(feeder, new.branch)
    )
    openings = (
        Opening(element, number, opened.elements[element].is_open)
        for number, branch in enumerate(switches)
        for element in elements_in(feeder, branch)
    )
    return replace(closed, new_impedances=tuple(impedances), openings=tuple(openings))


def upgraded_ratings(feeder: Feeder, circuit: Circuit, upgrades: Sequence[Upgrade]) -> Floats:
    """Of the circuit's conductors, with these upgrades."""
    rerated = reinforced(
        replace(feeder, circuit=circuit), [each.replacement._replace(r_factor=1, x_factor=1) for each in upgrades]
    )
    assert rerated.circuit
    return matrices_of(rerated.circuit).conductors.rating
