"""Read an OpenDSS circuit: by phase, or as its balanced equivalent with OpenDSS's own solution to compare."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from itertools import filterfalse
from pathlib import Path
from typing import Any

from dgjax.errors import InputError, some_of
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.validate import validated
from dgjax.formats.feeder_reading import OwnSolution, Reading
from dgjax.formats.flags import ask
from dgjax.formats.opendss.bus_graph import bus_graph
from dgjax.formats.opendss.by_phase import circuit_of
from dgjax.formats.opendss.equivalent import balanced_equivalent, is_own_doubt, refuse_unknown
from dgjax.formats.opendss.script_account import account_for
from dgjax.formats.opendss.solved_circuit import SolvedBus, elements_of
from dgjax.formats.opendss.wiring import WOUND, Wiring
from dgjax.formats.text import read_bytes

_TIME_LIMIT_S = 600


def read_circuit(path: Path, encoding: str | None, balanced: bool, controls: str | None = None) -> Reading:
    return reading_of(solve_with_opendss(path, encoding), balanced, controls)


def reading_of(document: dict[str, Any], balanced: bool, controls: str | None = None) -> Reading:
    if balanced and controls == "run" and document["control_records"]:
        raise InputError(
            f"its controls run only by phase. Drop {ask(balanced=True)}, or drop {ask(controls='run')} to freeze them."
        )
    run = controls == "run" if controls else not document["controls_off"]
    feeder = balanced_equivalent(document) if balanced else feeder_by_phase(document, run)
    notes = []
    if document["control_records"] and not (run or controls or balanced):
        notes.append(f"The script turns its controls off, so they are frozen. To run them, use {ask(controls='run')}.")
    if document["skipped"]:
        notes.append(f"One snapshot is solved, and these commands are not run: {some_of(document['skipped'])}.")
    if document["missing"]:
        notes.append(f"The coordinates in {some_of(document['missing'])} cannot be read.")
    if document["bases_added"]:
        notes.append("Some buses had no fitting voltage base, so bases are taken from the equipment's ratings.")
    noted = replace(feeder, notes=(*notes, *feeder.notes, *account_for(document, balanced)))
    if not balanced:
        return Reading(noted)
    lowest_pu = min(abs(v) for record in document["buses"] for v in SolvedBus(record).v_pu.values())
    return Reading(noted, OwnSolution("OpenDSS", document["loss_kw"], lowest_pu, validated(feeder)))


def feeder_by_phase(document: dict[str, Any], run: bool = True) -> Feeder:
    for element in elements_of(document):
        if element["enabled"] and element["open"][0] < element["phases"]:
            refuse_unknown(element, ("line", "reactor", "capacitor", "vsource", *WOUND))
    try:
        feeder, no_equivalent = balanced_equivalent(document), ""
        validated(feeder)
    except InputError as error:
        feeder, no_equivalent = bus_graph(document), ": ".join(filter(None, (error.place, error.cause)))
    try:
        circuit, warnings = circuit_of(document, feeder, run)
    except InputError as error:
        way_out = "" if no_equivalent else f" For the balanced equivalent, use {ask(balanced=True)}."
        raise InputError(error.cause.removesuffix(".") + "." + way_out, place=error.place) from None
    doubts = tuple(filter(is_own_doubt, feeder.warnings))
    return replace(
        feeder,
        circuit=replace(circuit, equivalent_warnings=doubts, no_equivalent=no_equivalent),
        notes=tuple(filterfalse(is_own_doubt, feeder.notes)),
        warnings=(*filterfalse(is_own_doubt, feeder.warnings), *warnings),
    )


def solve_with_opendss(path: Path, encoding: str | None) -> dict[str, Any]:
    document = run_engine("engine", path, encoding)
    _mend_bases(document)
    return document


def run_engine(program: str, path: Path, encoding: str | None) -> dict[str, Any]:
    read_bytes(path)  # names a missing file without starting the engine
    if find_spec("opendssdirect") is None:
        raise InputError('reading OpenDSS files needs its engine: pip install "dgjax[opendss]"')
    with tempfile.TemporaryDirectory(prefix="dgjax-") as folder:
        output = Path(folder) / "circuit.json"
        command = [sys.executable, "-m", f"{__package__}.{program}", str(path.absolute()), str(output)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)}
        try:
            run = subprocess.run(
                command + ([encoding] if encoding else []),
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_TIME_LIMIT_S,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"OpenDSS did not solve it within {_TIME_LIMIT_S} s") from None
        if not output.exists():
            last_words = run.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            raise InputError(f"OpenDSS stopped on it (status {run.returncode}). {last_words}".strip())
        document: dict[str, Any] = json.loads(output.read_text(encoding="utf-8"))
    if "error" in document:
        cause, file, place = document["error"]
        raise InputError(cause, file=file, place=place)
    return document


def _mend_bases(document: dict[str, Any]) -> None:
    """OpenDSS picks a base by one node's voltage to earth at no load, which can be anything where there is no earth."""
    wiring = Wiring(document)
    for bus in document["buses"]:
        if kv_ln := wiring.mended_base_kv(bus["name"]):
            bus["kv_ln"], document["bases_added"] = kv_ln, True
