"""Lines and transformers as balanced branches.

An element of n phases carries a branch's whole power on those phases. So it has the loss and voltage drop of a
three-phase branch with 3/n times its impedance per phase, and n/3 times its charging.
"""

import cmath
import math
from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from dgjax.feeder.feeder import THREE_WIRES, Branch
from dgjax.formats.builder import Builder, pi_branch
from dgjax.formats.opendss.branch_equipment import described, leading
from dgjax.formats.opendss.solved_circuit import Element, complexes


class _Part(NamedTuple):
    branch: Branch
    nodes: frozenset[int]  # the live ones, at its from bus
    across_phases: bool = False  # a single-phase transformer between two phases
    conductors: frozenset[tuple[int, int]] = frozenset()


def add_branches(builder: Builder, elements: list[Element], amps: dict[str, float]) -> None:
    """`amps` has the rated lines, reactors and capacitors."""
    banks: defaultdict[tuple[str, str, bool], list[list[_Part]]] = defaultdict(list)
    has_switches = any(element.record.get("switch") for element in elements)
    for element in elements:
        if any(0 < count < element["phases"] for count in element["open"]):
            raise element.error("is open on only some of its phases, which a balanced model cannot show")
        if not element.is_supplied or not all(element.v_pu(k).any() for k in range(len(element["buses"]))):
            continue  # to a dead bus, or a neutral's own conductor
        closed = element["enabled"] and not any(element["open"])
        for part in (
            _transformer(element, builder)
            if element["kind"] == "transformer"
            else [_line(element, amps.get(element["name"], 0.0))]
        ):
            switchable = element["kind"] == "line" and (element["switch"] or not has_switches or not closed)
            part = part._replace(branch=replace(part.branch, closed=closed, switchable=switchable))
            part = part._replace(branch=described(part.branch, [element]), conductors=_conductors(element))
            groups = banks[part.branch.from_bus, part.branch.to_bus, closed]
            if bank := next((group for group in groups if _belongs(part, group)), None):
                bank.append(part)
            else:
                groups.append([part])
    builder.branches += [_with_conductors(_merged(bank), bank) for groups in banks.values() for bank in groups]


def _conductors(element: Element) -> frozenset[tuple[int, int]]:
    """The two ends of each wire, or all the nodes that windings couple."""
    first, *others = (element.nodes(k) for k in range(len(element["buses"])))
    is_wound = element["kind"] == "transformer"
    pairs = product(first, [n for nodes in others for n in nodes]) if is_wound else zip(first, others[0], strict=True)
    return frozenset(pair for pair in pairs if all(pair))


def _with_conductors(branch: Branch, bank: list[_Part]) -> Branch:
    pairs = {pair for part in bank for pair in part.conductors}
    return branch if pairs >= set(THREE_WIRES) else replace(branch, conductors=tuple(sorted(pairs)))


def _line(element: Element, amps: float) -> _Part:
    pattern = element.pattern()
    size, phases = len(pattern), int(np.count_nonzero(pattern))
    admittance = complexes(element["primitive"]).reshape(2 * size, 2 * size)
    live = np.flatnonzero(pattern)  # neutrals are taken to be at earth, which reduces them away
    series, own, unit = -admittance[np.ix_(live, live + size)], admittance[np.ix_(live, live)], pattern[live]
    try:
        z_ohm = complex(unit.conj() @ np.linalg.solve(series, unit)) * 3 / phases**2
    except np.linalg.LinAlgError:
        raise element.error("its impedance matrix is singular") from None
    leg_s = complex(unit.conj() @ (own - series) @ unit) / 3
    from_kv, to_kv = element.bus(0).kv, element.bus(1).kv
    rounding = 1e-9 * abs(z_ohm)
    z_ohm = complex(0 if abs(z_ohm.real) < rounding else z_ohm.real, z_ohm.imag)
    branch = pi_branch(element["name"], tuple(element["buses"]), z_ohm, (1j * leg_s.imag, 1j * leg_s.imag))
    is_rated = amps > 0
    half_open = element["enabled"] and sum(map(bool, element["open"])) == 1
    branch = replace(
        branch,
        tap=to_kv / from_kv,
        rating_kva=phases * amps * to_kv / math.sqrt(3) if is_rated else None,
        rated_by_current=is_rated,
        charged_from=element["buses"][element["open"].index(0)] if half_open else None,
    )
    return _Part(branch, _live_nodes(element))


def _live_nodes(element: Element) -> frozenset[int]:
    return frozenset(element.nodes()) & frozenset(element.bus().v_pu)


def _transformer(element: Element, builder: Builder) -> list[_Part]:
    windings, buses = element["windings"], element["buses"]
    if len(windings) > 3 or buses[0] in buses[1:]:
        raise element.error("dgjax models transformers of two or three windings, with the first on a bus of its own")
    if not all(
        winding["kva"] > 0 and winding["kv"] > 0 and element.nominal_kv(k) for k, winding in enumerate(windings)
    ):
        raise element.error("a winding has no rating, or no voltage across it")
    turns = [winding["kv"] / element.nominal_kv(k) for k, winding in enumerate(windings)]
    high, tertiary, low = element["xhl"], element["xht"], element["xlt"]
    reactances = (
        [high, 0]
        if len(windings) == 2
        else [(high + tertiary - low) / 2, (high + low - tertiary) / 2, (tertiary + low - high) / 2]
    )
    arms = [complex(winding["r"], x) / 100 for winding, x in zip(windings, reactances, strict=True)]
    core = complex(element["%noloadloss"], -element["%imag"]) / 100

    def branch(start: str, from_turns: float, end: str, to: int | None, z_pu: complex, y_pu: complex) -> Branch:
        to_turns = 1.0 if to is None else turns[to]
        base_ohm = (to_turns * builder.buses[end].kv) ** 2 * 1e3 / windings[0]["kva"]
        label = element["name"] if len(set(buses)) == 2 else f"{element['name']} winding {(to or 0) + 1}"
        rating_kva = (
            element["normhkva"] * windings[to if len(set(buses)) == 3 and to else 0]["kva"] / windings[0]["kva"]
        )
        return replace(
            pi_branch(label, (start, end), z_pu * base_ohm, (0, y_pu / base_ohm)),
            tap=from_turns / to_turns,
            shift_deg=_shift_deg(element, to) if to else 0.0,
            rating_kva=rating_kva if rating_kva > 0 else None,
        )

    nodes = _live_nodes(element)
    if len(set(buses)) == 2:  # the halves of a centre-tapped secondary share the load equally
        z_pu = arms[0] + sum(arms[1:]) / len(arms[1:]) ** 2
        return [_Part(branch(buses[0], turns[0], buses[1], 1, z_pu, core), nodes, element["phases"] == 1 < len(nodes))]
    star = builder.add_internal_bus(f"{element['name']} star", element.bus().kv)
    outer = [branch(star, 1.0, buses[k], k, arms[k], core if k == 1 else 0) for k in (1, 2)]
    return [_Part(arm, nodes) for arm in (branch(buses[0], turns[0], star, None, arms[0], 0), *outer)]


def _shift_deg(element: Element, terminal: int) -> float:
    """The winding's share of the angle between its buses. The load's share is a few degrees, and rounds away."""
    return 30.0 * round(math.degrees(cmath.phase(element.bus().phasor / element.bus(terminal).phasor)) / 30)


def _belongs(part: _Part, bank: list[_Part]) -> bool:
    """Whether a part completes a bank of single-phase parts, and is not in parallel with it."""
    if part.across_phases or any(other.across_phases for other in bank):
        return all(part.nodes != other.nodes and len(part.nodes | other.nodes) > 1 for other in bank)
    return not any(part.nodes & other.nodes for other in bank)


def _merged(bank: list[_Part]) -> Branch:
    """Parts on different phases as one branch, each phase carrying an equal share."""
    if len(bank) == 1:
        return bank[0].branch
    bank = [part for part in bank if part.across_phases] or bank  # an open delta's jumper has no ratio of its own
    weights = np.array([len(part.nodes) for part in bank]) / sum(len(part.nodes) for part in bank)
    branches = [part.branch for part in bank]
    z_ohm = complex(weights**2 @ [complex(branch.r_ohm, branch.x_ohm) for branch in branches])
    near, far = (sum(branch.leg_us[end] for branch in branches) * 1e-6 for end in (0, 1))
    ratings = [
        branch.rating_kva / weight for branch, weight in zip(branches, weights, strict=True) if branch.rating_kva
    ]
    first = branches[0]
    return replace(
        pi_branch("+".join(branch.label for branch in branches), (first.from_bus, first.to_bus), z_ohm, (near, far)),
        closed=first.closed,
        switchable=all(branch.switchable for branch in branches),
        tap=float(1 / (weights @ [1 / branch.tap for branch in branches])),
        shift_deg=first.shift_deg,
        rating_kva=float(min(ratings)) if ratings else None,
        rated_by_current=first.rated_by_current,
        length_km=max((branch.length_km for branch in branches if branch.length_km is not None), default=None),
        equipment=leading(branch.equipment for branch in branches),
    )
