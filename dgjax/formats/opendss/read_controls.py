"""A solved circuit's controllers as `Controls`. One that dgjax has no rule for is named, with the reason."""

from collections.abc import Iterator
from typing import Any

from dgjax.errors import some_of
from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_controls import Controls, VoltageHolder
from dgjax.formats.opendss.control_parts import CircuitParts, NoRuleError
from dgjax.formats.opendss.equivalent import held_pu, holds_voltage
from dgjax.formats.opendss.read_inverters import inverters_of
from dgjax.formats.opendss.read_steppers import capacitor_of, regulator_of

_OTHERS = ("expcontrol", "storagecontroller", "gendispatcher", "espvlcontrol", "upfccontrol")


def controls_of(
    document: dict[str, Any], circuit: Circuit, legs: dict[str, list[int]], run: bool
) -> tuple[Controls, list[str]]:
    """The controls, and warnings. `legs` are those of each load and generator."""
    parts = CircuitParts(document, circuit, legs)
    found: dict[str, list[Any]] = {"regcontrol": [], "capcontrol": [], "invcontrol": []}
    held = [name for name in document["controllers"] if name.partition(".")[0].lower() in _OTHERS]
    read = {"regcontrol": regulator_of, "capcontrol": capacitor_of, "invcontrol": inverters_of}
    for record in document["control_records"]:
        try:
            found[record["kind"]] += list(read[record["kind"]](record, parts))
        except NoRuleError as reason:
            held.append(f"{record['name']} ({reason})")
    regulators, capacitors, inverters = map(tuple, found.values())
    warning = (
        "dgjax has no rule for these controls, so in every flow what they set stays as in OpenDSS's solution: "
        f"{some_of(held, 5)}."
    )
    controls = Controls(regulators, capacitors, tuple(_holders(parts)), inverters, run)
    return controls, [warning] * (run and bool(held))


def _holders(parts: CircuitParts) -> Iterator[VoltageHolder]:
    for name, element in parts.records.items():
        if holds_voltage(element) and (legs := parts.legs.get(name)):
            least_kvar, most_kvar = element["kvar_limits"]
            if least_kvar > most_kvar:
                raise element.error(f"has Minkvar {least_kvar:g} above Maxkvar {most_kvar:g}")
            kvar = -float(parts.circuit.legs.kvar[legs].sum())
            yield VoltageHolder(name.partition(".")[2], tuple(legs), kvar, held_pu(element), least_kvar, most_kvar)
