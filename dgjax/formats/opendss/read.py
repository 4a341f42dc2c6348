"""Read an OpenDSS circuit, and say how far its balanced equivalent is from OpenDSS's own solution."""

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
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.validate import validated
from dgjax.formats.opendss.circuit import SolvedBus
from dgjax.formats.opendss.equivalent import balanced_equivalent
from dgjax.formats.text import read_bytes

_TIME_LIMIT_S = 600
# Differences beyond these can change which plan is best, or whether it keeps its limits.
_LOSS_TOLERANCE, _VOLTAGE_TOLERANCE_PU = 0.02, 0.005


def read_circuit(path: Path, encoding: str | None) -> Feeder:
    document = solve_with_opendss(path, encoding)
    feeder = balanced_equivalent(document)
    notes, warnings = _comparison(validated(feeder), document)
    if document["skipped"]:
        notes.append(f"One snapshot is solved, and these commands are not run: {some_of(document['skipped'])}.")
    if document["missing"]:
        notes.append(f"The coordinates in {some_of(document['missing'])} cannot be read.")
    if document["bases_added"]:
        notes.append("Some buses had no fitting voltage base, so bases are taken from the equipment's ratings.")
    return replace(feeder, notes=(*notes, *feeder.notes), warnings=(*warnings, *feeder.warnings))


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


def _comparison(feeder: Feeder, document: dict[str, Any]) -> tuple[list[str], list[str]]:
    from dgjax.flow.api import power_flow

    flows = power_flow(feeder)
    own_kw = document["loss_kw"]
    own_pu = min(abs(v) for record in document["buses"] for v in SolvedBus(record).v_pu.values())
    own = f"OpenDSS, three-phase: loss {own_kw:,.2f} kW, lowest phase {own_pu:.4f} pu."
    if not flows.converged[0]:
        return [own], ["The balanced equivalent does not converge."]
    loss_kw = float(flows.loss_kw[0])
    v_pu = min(v for v, bus in zip(flows.v_pu[0].tolist(), feeder.bus_data, strict=True) if not bus.internal)
    notes = [f"Balanced equivalent, at the solved taps: loss {loss_kw:,.2f} kW, lowest voltage {v_pu:.4f} pu. {own}"]
    loss_error = (loss_kw - own_kw) / max(own_kw, 1e-3)
    if abs(loss_error) <= _LOSS_TOLERANCE and abs(v_pu - own_pu) <= _VOLTAGE_TOLERANCE_PU:
        return notes, []
    return notes, [
        f"The balanced equivalent differs from OpenDSS by {loss_error:+.1%} in loss and {v_pu - own_pu:+.4f} pu in "
        "lowest voltage, as it has no unbalance between phases. Check a chosen plan in OpenDSS."
    ]
