"""Read an OpenDSS circuit: its balanced equivalent, and OpenDSS's own solution."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dgjax.errors import InputError, some_of
from dgjax.feeder.validate import validated
from dgjax.formats.feeder_reading import OwnSolution, Reading
from dgjax.formats.opendss.equivalent import balanced_equivalent
from dgjax.formats.opendss.script_account import account_for
from dgjax.formats.opendss.solved_circuit import SolvedBus
from dgjax.formats.text import read_bytes

_TIME_LIMIT_S = 600


def read_circuit(path: Path, encoding: str | None) -> Reading:
    document = solve_with_opendss(path, encoding)
    feeder = balanced_equivalent(document)
    notes = []
    if document["skipped"]:
        notes.append(f"One snapshot is solved, and these commands are not run: {some_of(document['skipped'])}.")
    if document["missing"]:
        notes.append(f"The coordinates in {some_of(document['missing'])} cannot be read.")
    if document["bases_added"]:
        notes.append("Some buses had no fitting voltage base, so bases are taken from the equipment's ratings.")
    lowest_pu = min(abs(v) for record in document["buses"] for v in SolvedBus(record).v_pu.values())
    own = OwnSolution("OpenDSS", document["loss_kw"], lowest_pu, validated(feeder))
    return Reading(replace(feeder, notes=(*notes, *feeder.notes, *account_for(document))), own)


def solve_with_opendss(path: Path, encoding: str | None) -> dict[str, Any]:
    read_bytes(path)  # names a missing file without starting the engine
    if find_spec("opendssdirect") is None:
        raise InputError('reading OpenDSS files needs its engine: pip install "dgjax[opendss]"')
    with tempfile.TemporaryDirectory(prefix="dgjax-") as folder:
        output = Path(folder) / "circuit.json"
        command = [sys.executable, "-m", f"{__package__}.engine", str(path.absolute()), str(output)]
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
