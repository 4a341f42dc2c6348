"""A study's catalogue of upgrades, resolved against its branches."""

from typing import NamedTuple

from dgjax.errors import InputError, suggest
from dgjax.feeder.feeder import Branch, Feeder
from dgjax.feeder.network import Network
from dgjax.feeder.reinforcement import Replacement, elements_in, phase_count
from dgjax.spelling import spelt_as
from dgjax.study.documents import KeyedError
from dgjax.study.network_keys import UpgradeTable
from dgjax.study.schema import StudyFile

MOST_UPGRADES = 5000
_EXCLUSIVE = (
    ("impedance_factor", "r_ohm_per_km"),
    ("impedance_factor", "x_ohm_per_km"),
    ("rating_factor", "rating_kva"),
    ("rating_factor", "rating_amps"),
    ("rating_kva", "rating_amps"),
)


class Upgrade(NamedTuple):
    """One thing that a plan may do to one line."""

    line: int
    table: int  # position among the study's upgrade tables
    replacement: Replacement
    capital: float


def expand_upgrades(spec: StudyFile, feeder: Feeder, network: Network) -> tuple[Upgrade, ...]:
    """Line by line."""
    line_of = {feeder.branches[branch].label: k for k, branch in enumerate(network.branch_of_line.tolist())}
    names, upgrades = [table.name for table in spec.upgrade], []
    for number, table in enumerate(spec.upgrade):
        try:
            if names.index(table.name) != number:
                raise KeyedError(f"another upgrade table is named '{table.name}'. Name each.", "name")
            _check(table)
            lengths = {_label(feeder, label, "length_km", label): km for label, km in table.length_km.items()}
            for label in _branches(table, feeder, line_of):
                position = int(network.branch_of_line[line_of[label]])
                branch = feeder.branches[position]
                km = _length(table, branch, lengths)
                new = _replacement(table, feeder, position, km, spec.limits.branch_kva)
                upgrades.append(Upgrade(line_of[label], number, new, table.capital + table.capital_per_km * km))
        except KeyedError as error:
            raise KeyedError(error.cause, "upgrade", number, *error.key) from error
        if len(upgrades) > MOST_UPGRADES:
            cause = f"makes {len(upgrades):,} upgrades to choose from, and a study takes at most {MOST_UPGRADES:,}."
            raise KeyedError(f"{cause} List fewer `branches`.", "upgrade", number)
    return tuple(sorted(upgrades))


def _check(table: UpgradeTable) -> None:
    for key, other in _EXCLUSIVE:
        if getattr(table, key) and getattr(table, other):
            raise KeyedError(f"cannot be given together with `{key}`.", other)
    if all(getattr(table, key) is None for pair in _EXCLUSIVE for key in pair):
        raise KeyedError("changes nothing. Give `impedance_factor` or `rating_factor`, or the new conductor's figures.")


def _label(feeder: Feeder, typed: str, *key: str | int) -> str:
    labels = dict.fromkeys(branch.label for branch in feeder.branches)
    if (label := spelt_as(typed, labels)) not in labels:
        raise KeyedError(f"the feeder has no branch '{typed}'. {suggest(typed, labels)}", *key)
    return label


def _branches(table: UpgradeTable, feeder: Feeder, line_of: dict[str, int]) -> list[str]:
    if table.branches is None:
        lines = (each for each in feeder.branches if each.equipment == "line" and (each.r_ohm or each.x_ohm))
        if not (labels := [each.label for each in lines if each.label in line_of]):
            raise KeyedError("is required, as the feeder has no lines.", "branches")
        return labels
    named: dict[str, None] = {}
    for label in (_label(feeder, typed, "branches") for typed in table.branches):
        if label in named:
            raise KeyedError(f"names branch '{label}' twice.", "branches")
        if label not in line_of:
            raise KeyedError(f"branch '{label}' carries nothing in any plan, as it stays open.", "branches")
        named[label] = None
    return list(named)


def _length(table: UpgradeTable, branch: Branch, lengths: dict[str, float]) -> float:
    km = lengths.get(branch.label, branch.length_km)
    for key in ("r_ohm_per_km", "x_ohm_per_km", "capital_per_km"):
        if getattr(table, key) and not km:
            raise KeyedError(f"branch '{branch.label}' has no length in the feeder's file. Give `length_km`.", key)
    return km or 0.0


def _replacement(table: UpgradeTable, feeder: Feeder, position: int, km: float, usual_kva: float | None) -> Replacement:
    branch, circuit = feeder.branches[position], feeder.circuit

    def factor(key: str, ohm: float) -> float:
        if (per_km := getattr(table, key)) is None:
            return table.impedance_factor or 1.0
        if circuit and circuit.no_equivalent:
            cause = "needs the circuit's balanced equivalent to compare with, and it has none."
            raise KeyedError(f"{cause} Give `impedance_factor`.", key)
        if ohm <= 0:
            raise KeyedError(f"branch '{branch.label}' is no conductor to replace: it has {ohm:g} ohm.", key)
        return float(per_km * km / (ohm * phase_count(feeder, branch) / 3))

    factors = factor("r_ohm_per_km", branch.r_ohm), factor("x_ohm_per_km", branch.x_ohm), table.rating_factor or 1.0
    kva = table.rating_kva
    try:
        amps = [circuit.elements[k].amps.any() for k in elements_in(feeder, position)] if circuit else []
    except InputError as error:
        raise KeyedError(f"branch '{branch.label}' {error.cause}. `balanced = true` allows it.", "branches") from None
    if table.rating_factor and usual_kva and not (branch.rating_kva or any(amps)):
        kva = table.rating_factor * usual_kva
    return Replacement(position, *factors, kva, table.rating_amps)
