"""Commands that put a plan's new conductors and transformers into the user's circuit."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.reinforcement import Replacement, elements_in, kva_per_amp, reinforced
from dgjax.formats.opendss.dss_commands import array, element_name
from dgjax.formats.opendss.solved_circuit import Element, elements_of
from dgjax.formats.opendss.wiring import WOUND

_SHRINKING = ("%noloadloss", "%imag", "ppm_antifloat")  # shares of the rating, whose kW and kvar are to stay


def names_in(label: str) -> list[str]:
    """The elements of a branch."""
    return re.split(r"\+(?=[A-Z]\w+\.)", label)


def upgrade_commands(document: dict[str, Any], feeder: Feeder, replacements: Sequence[Replacement]) -> Iterator[str]:
    elements, after = {each["name"]: each for each in elements_of(document)}, reinforced(feeder, replacements)
    for new in replacements:
        for name, factor, amps in _rerated(feeder, after, new):
            element = elements.get(name)
            if element is None or element["kind"] not in ("line", "reactor", *WOUND):
                cause = "is upgraded, and only lines, reactors and whole transformers can be edited in the circuit"
                raise InputError(f"{cause}. Export it as .json.", place=f"branch {feeder.branches[new.branch].label}")
            if element["kind"] in WOUND:
                yield f"Edit {element_name(name)} {_transformer(element, new, factor)}"
                continue
            if (new.r_factor, new.x_factor) != (1, 1):
                yield from _impedance(element, new, document["hertz"])
            if amps := amps or (factor != 1 and element["amps"] * factor):
                yield f"Edit {element_name(name)} normamps={amps:.10g} emergamps={amps:.10g}"


def _rerated(before: Feeder, after: Feeder, new: Replacement) -> Iterator[tuple[str, float, float]]:
    """Each element of the branch, the factor on its rating, and a line's amperes if they are given outright."""
    is_outright = bool(new.rating_amps or new.rating_kva)
    if before.circuit and after.circuit:
        for k in elements_in(before, new.branch):
            old, amps = (float(each.elements[k].amps.max()) for each in (before.circuit, after.circuit))
            yield before.circuit.elements[k].name, amps / old if old else 1.0, amps * is_outright
        return
    old, kva = (each.branches[new.branch].rating_kva or 0.0 for each in (before, after))
    amps = kva / kva_per_amp(before, before.branches[new.branch])
    for name in names_in(before.branches[new.branch].label):
        yield name, kva / old if old else 1.0, amps * is_outright


def _transformer(element: Element, new: Replacement, size: float) -> str:
    """Its percentages are of its rating, so they follow that as well."""
    own = element["nameplate"]
    lists = {"kvas": size, "%rs": size * new.r_factor, "xscarray": size * new.x_factor}
    numbers = dict.fromkeys(("normhkva", "emerghkva"), size) | dict.fromkeys(_SHRINKING, 1 / size)
    return " ".join(
        [
            *(f"{key}={array([value * factor for value in own[key]])}" for key, factor in lists.items()),
            *(f"{key}={own[key][0] * factor:.10g}" for key, factor in numbers.items() if size != 1),
        ]
    )


def _impedance(element: Element, new: Replacement, hertz: float) -> Iterator[str]:
    """Whole matrices, which replace a code, a geometry or sequence values alike."""
    size, km = len(element["nodes"]) // 2, element.record.get("length_km")
    ohm = np.linalg.inv((element.primitive - element.shunt)[:size, :size]) / (km or 1)
    yield f"Edit {element_name(element['name'])} basefreq={hertz:g}"
    yield f"~ rmatrix={_matrix(ohm.real * new.r_factor)}"
    yield f"~ xmatrix={_matrix(ohm.imag * new.x_factor)}"
    if element["kind"] == "line":
        yield f"~ cmatrix={_matrix(element.shunt[:size, :size].imag / (math.pi * hertz) * 1e9 / (km or 1))}"
        yield f"~ length={km:.10g} units=km" if km else "~ length=1"
    else:
        yield "~ parallel=no"


def _matrix(values: Floats) -> str:
    return "[" + " | ".join(array(row[: k + 1].tolist())[1:-1] for k, row in enumerate(values)) + "]"
