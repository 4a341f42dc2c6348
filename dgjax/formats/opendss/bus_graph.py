"""The buses and branches of a circuit that has no balanced equivalent: a graph for maps and labels."""

from collections import defaultdict
from typing import Any

import numpy as np

from dgjax.feeder.feeder import Branch, Feeder, Source
from dgjax.feeder.limits import MAX_LABEL_CHARACTERS
from dgjax.formats.builder import Builder
from dgjax.formats.opendss.branch_equipment import described
from dgjax.formats.opendss.equivalent import GENERATORS, add_buses
from dgjax.formats.opendss.solved_circuit import Element, complexes, elements_of
from dgjax.formats.opendss.stated_limits import add_voltage_limits


def bus_graph(document: dict[str, Any]) -> Feeder:
    builder = Builder()
    add_buses(builder, document)
    elements = elements_of(document)
    banks: defaultdict[tuple[str, str, bool], list[tuple[str, Element]]] = defaultdict(list)
    for element in elements:
        first, *others = dict.fromkeys(element["buses"])
        closed = element["enabled"] and all(count < element["phases"] for count in element["open"])
        if element["kind"] == "vsource" and closed and first in element.circuit:
            builder.sources[first] = Source(first)
        elif element["kind"] == "load" and closed:
            builder.amounts[first].load += complex(element["kw"], element["kvar"])
        elif element["kind"] in GENERATORS and closed:
            builder.amounts[first].generation -= element.power_kva
        elif "primitive" in element.record and element.is_supplied:
            for other in others:
                winding = f" winding {element['buses'].index(other) + 1}" * (len(others) > 1)
                banks[first, other, closed].append((element["name"] + winding, element))
    has_switches = any(element.record.get("switch") for element in elements)
    for (first, other, closed), bank in banks.items():
        siemens = max(np.abs(complexes(element["primitive"])).max() for _, element in bank)
        label = "+".join(name for name, _ in bank)[:MAX_LABEL_CHARACTERS]
        movable = all(each["kind"] == "line" and (each["switch"] or not has_switches or not closed) for _, each in bank)
        branch = Branch(label, first, other, 0.0, float(1 / max(siemens, 1e-6)), closed, movable)
        builder.branches.append(described(branch, [element for _, element in bank]))
    loads = [load for load in elements if load["kind"] == "load" and load["enabled"] and load.is_supplied]
    add_voltage_limits(builder, loads, document)
    return builder.build()
