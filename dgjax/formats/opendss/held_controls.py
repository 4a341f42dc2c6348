"""Commands that keep a circuit's controls where OpenDSS settled them without the plan."""

from collections.abc import Iterator
from typing import Any

from dgjax.formats.opendss.dss_commands import array, element_name


def held_controls(document: dict[str, Any]) -> Iterator[str]:
    controls, regulated = set(document["controls"]), set(document["regulated"])
    has_others = bool(regulated - {record["name"] for record in document["elements"]})  # of an autotransformer
    if has_others or controls - {"regcontrol", "capcontrol"}:
        # What these set cannot be written down, so they settle by the very steps that they took for the reader.
        yield "Set MaxIterations={} MaxControlIter={}".format(*document["most_iterations"])
        yield from ("Solve", "Set Tolerance=1e-8", "Solve")
    yield from ["Set ControlMode=Off"] * bool(controls)
    for record in document["elements"]:
        if record["name"] in regulated:
            yield f"Edit {element_name(record['name'])} taps={array([each['tap'] for each in record['windings']])}"
        elif record["kind"] == "capacitor" and record["enabled"] and "capcontrol" in controls:
            yield f"Edit {element_name(record['name'])} states={array(record['states'])}"
            yield f"{'Open' if record['open'][0] else 'Close'} {element_name(record['name'])} 1"
