"""A run's folder: `result.json`, `front.csv`, `report.html` and checkpoints. Nothing in it is ever overwritten."""

import os
import re
import tempfile
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from dgjax.errors import InputError
from dgjax.files import csv_text, write_atomically
from dgjax.results.records import RESULT_FORMAT, Plan, Result
from dgjax.study.documents import parse_document, validated

RESULT_FILE, FRONT_FILE, REPORT_FILE = "result.json", "front.csv", "report.html"
VERDICTS_FILE = "checkpoint-profile.json"
_SIZE_COLUMNS = {"kW": "size_kw", "kvar": "size_kvar", "kWh": "energy_kwh"}
_RUNS = Path("dgjax-runs")


def default_folder(name: str, latest: bool = False) -> Path:
    """A new folder for a run of this name, or the latest one that there is."""
    stem = re.sub(r"[^\w.-]", "_", name)[:80].strip(".") or "study"
    folders = (_RUNS / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    previous = None
    while (folder := next(folders)).exists():
        previous = folder
    return previous if latest and previous else folder


def require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot be the output folder ({reason}). Name another with --out.", file=folder) from error


def checkpoint_file(folder: Path, attempt: int) -> Path:
    """Each solve after a replay has added days keeps a checkpoint of its own."""
    return folder / (f"checkpoint-{attempt + 1}.npz" if attempt else "checkpoint.npz")


def result_files(folder: Path) -> list[Path]:
    return [folder / name for name in (RESULT_FILE, FRONT_FILE, REPORT_FILE)]


def set_aside(folder: Path, files: Iterable[Path]) -> Path | None:
    """Move those of the files that exist into a new subfolder, and return it."""
    if not (present := [file for file in files if os.path.lexists(file)]):
        return None
    earlier = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    try:
        earlier.mkdir()
        for file in present:
            file.rename(earlier / file.name)
    except OSError as error:
        raise InputError(f"the earlier result cannot be moved aside ({error.strerror})", file=folder) from error
    return earlier


def write_result(result: Result, folder: Path) -> None:
    write_atomically(folder / RESULT_FILE, result.model_dump_json() + "\n")
    write_atomically(folder / FRONT_FILE, front_csv(result))


def is_result(source: str | os.PathLike[str]) -> bool:
    """Whether a command's argument means a run, as against a study or a feeder."""
    path = Path(source)
    try:
        if path.is_dir():
            return (path / RESULT_FILE).is_file()
        return path.suffix.lower() == ".json" and b'"front"' in path.read_bytes()
    except OSError:
        return False


def result_path(source: str | os.PathLike[str]) -> Path:
    return Path(source) / RESULT_FILE if Path(source).is_dir() else Path(source)


def load_result(source: str | os.PathLike[str]) -> Result:
    """Read a run's folder, or its `result.json`."""
    path = result_path(source)
    try:
        text = path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Name the folder of a run.", file=path) from error
    except UnicodeDecodeError as error:
        raise InputError("is not UTF-8 text, so it is not a result as dgjax wrote it.", file=path) from error
    if path.suffix.lower() != ".json" or "front" not in (document := parse_document(text, path)):
        raise InputError("is not a dgjax result. Name the folder of a run, or its result.json.", file=path)
    if isinstance(version := document.get("format"), int) and version > RESULT_FORMAT:
        raise InputError(f"is in format {version}, which needs a newer dgjax.", file=path)
    result = validated(Result, document, path)
    _check_whole(result, path)
    return result


def as_result(source: Result | str | os.PathLike[str]) -> tuple[Result, object]:
    """A result or a run, and its name for messages."""
    if isinstance(source, Result):
        return source, "result"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a result or the folder of a run, not {type(source).__name__}", place="result")
    return load_result(source), result_path(source)


def plan_of(result: Result, number: int | None, file: object) -> Plan:
    """A numbered plan of the front; by default the recommended one, or else the one that violates least."""
    if number is None and (plan := result.recommended or result.least_violating):
        return plan
    if number is None or number not in range(len(result.front)):
        raise InputError(f"has {len(result.front)} plans, numbered from 0, so there is no plan {number}.", file=file)
    return result.front[number]


def _check_whole(result: Result, path: Path) -> None:
    names = {objective.name for objective in result.objectives}
    if result.compromise not in (range(len(result.front)) if result.front else [None]):
        raise InputError("is not the position of a plan on the front.", file=path, place="compromise")
    for position, plan in enumerate(result.front):
        if plan.objectives.keys() != names:
            raise InputError("are not the result's objectives.", file=path, place=f"front[{position + 1}].objectives")


def front_csv(result: Result) -> str:
    return csv_text(*front_table(result))


def front_table(result: Result) -> tuple[list[str], list[list[object]]]:
    """One row a plan: its objectives, each unit's site and size, and its network. Schedules are in `result.json`."""
    by_phase, is_staged = "circuit" in result.feeder, bool(result.study.get("stage"))
    rows = [
        {
            "plan": number,
            "recommended": int(number == result.compromise),
            **plan.objectives,
            **_sites_and_sizes(plan, by_phase, is_staged),
            **_network(plan, is_staged),
        }
        for number, plan in enumerate(result.front)
    ]
    first = ["plan", "recommended", *(objective.name for objective in result.objectives)]
    header = list(dict.fromkeys([*first, *(column for row in rows for column in row)]))
    return header, [[row.get(column) for column in header] for row in rows]


def _sites_and_sizes(plan: Plan, by_phase: bool, is_staged: bool) -> dict[str, object]:
    cells: dict[str, object] = {}
    seen: dict[str, int] = {}
    for unit in plan.units:
        seen[unit.name] = seen.get(unit.name, 0) + 1
        phases = {"phases": " ".join(map(str, unit.phases or ()))} if by_phase else {}
        sizes = {_SIZE_COLUMNS[measure]: amount for measure, amount in unit.view().sizes.items()}
        year = {"year": unit.year} if is_staged and unit.year is not None else {}
        for column, cell in {"bus": unit.bus, **phases, **sizes, **year}.items():
            cells[f"{unit.name}_{seen[unit.name]}_{column}"] = cell
    return cells


def _network(plan: Plan, is_staged: bool) -> dict[str, object]:
    cells: dict[str, object] = {} if plan.open_branches is None else {"open_branches": "; ".join(plan.open_branches)}
    for upgrade in plan.upgrades:
        cells[f"branch_{upgrade.branch}_upgrade"] = upgrade.name
        cells |= {f"branch_{upgrade.branch}_year": upgrade.year} if is_staged else {}
    return cells
