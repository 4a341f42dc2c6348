"""What a branch is, and how long, from the elements that make it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dgjax.feeder.feeder import Branch, Equipment
from dgjax.formats.opendss.solved_circuit import Element
from dgjax.formats.opendss.wiring import WOUND

_RANKS: tuple[Equipment, ...] = ("transformer", "line", "impedance", "switch")


def described(branch: Branch, elements: Sequence[Element]) -> Branch:
    lengths = [km for element in elements if (km := element.record.get("length_km")) is not None]
    return replace(branch, equipment=leading(map(_equipment, elements)), length_km=max(lengths, default=None))


def leading(parts: Iterable[Equipment]) -> Equipment:
    """A bank of regulators with a jumper on one phase is a transformer."""
    return min(parts, key=_RANKS.index)


def _equipment(element: Element) -> Equipment:
    if element["kind"] == "line":
        return "switch" if element["switch"] else "line"
    return "transformer" if element["kind"] in WOUND else "impedance"
