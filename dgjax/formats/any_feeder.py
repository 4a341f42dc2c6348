"""A feeder from any source: find its format, read it, apply the options, validate."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from dgjax.errors import InputError, suggest
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.validate import validated
from dgjax.formats.bundled import bundled_folders, bundled_script, stored_solution
from dgjax.formats.feeder_reading import Reading
from dgjax.formats.flags import ask, flag
from dgjax.formats.held_sources import from_case, from_held_tables, is_case, is_network
from dgjax.formats.read_options import ReadOptions
from dgjax.formats.tables.from_tables import read_tables
from dgjax.formats.tables.held_feeders import FEEDER
from dgjax.formats.text import read_text

_FOR_ANY_FORMAT = {"kv", "source_pu", "encoding", "balanced", "controls"}
_NOT_READ = {
    **dict.fromkeys((".p", ".pkl", ".pickle"), "is a pickle, which can run code. Save it with pandapower.to_json."),
    ".mat": "is a binary MATLAB file. Save the case as a .m file with MATPOWER's savecase.",
    ".raw": "is a PSS/E file. Convert it to a .m file with MATPOWER's psse2mpc.",
    ".toml": "is a study, and a feeder is needed here",
}


def read_source(source: Any, options: ReadOptions, relative_to: Path | None = None, bus_table: Any = None) -> Reading:
    """A bundled name, a path, or data in memory. Relative paths, also in `options`, start at `relative_to`.

    `bus_table` is a table in memory, in place of that option's file.
    """
    if isinstance(source, str) and (bus_table is None or source in bundled_folders()):
        return _read_named(source, options, relative_to)
    if isinstance(source, os.PathLike) and bus_table is None:
        return _read_path(Path(source), options, None)
    if is_network(source):
        from dgjax.formats.pandapower.read_net import from_network

        _refuse_table_options(options, "a pandapower network")
        feeder = from_network(source, bool(options.balanced), options.controls == "run")
        feeder = replace(feeder, name=feeder.name or "network", origin="the pandapower network")
        return Reading(_finished(feeder, options))
    try:
        if is_case(source):
            _refuse_table_options(options, "a MATPOWER case")
            feeder = from_case(source, options.kv)
        else:
            located = _located(os.fspath(source), relative_to) if isinstance(source, str | os.PathLike) else source
            feeder = from_held_tables(located, _with_bus_table_located(options, relative_to), bus_table)
        return Reading(_finished(replace(feeder, name=FEEDER, origin=FEEDER), options))
    except InputError as error:
        raise InputError(error.cause, file=error.file or FEEDER, place=error.place) from None


def _read_named(source: str, options: ReadOptions, relative_to: Path | None) -> Reading:
    if folder := bundled_folders().get(source):
        _refuse_table_options(options, "a bundled feeder")
        if script := bundled_script(source):
            from dgjax.formats.opendss.read_dss import reading_of

            feeder, own_solution = reading_of(stored_solution(script), bool(options.balanced), options.controls)
            return Reading(_finished(replace(feeder, name=source, origin=source), options), own_solution)
        feeder = read_tables(folder, ReadOptions())
        return Reading(_finished(replace(feeder, name=source, origin=source, notes=(), warnings=()), options))
    path = _located(source, relative_to)
    if not source.strip() or (path.name == source and not path.suffix and not os.path.lexists(path)):
        raise InputError(f"'{source}' is neither a bundled feeder nor a file. {suggest(source, bundled_folders())}")
    return _read_path(path, options, relative_to)


def _located(text: str, relative_to: Path | None) -> Path:
    path = (relative_to or Path()) / os.path.expanduser(text)  # noqa: PTH111 (Path's raises on an unknown user)
    from_windows = (relative_to or Path()) / text.replace("\\", "/")
    return from_windows if not os.path.lexists(path) and os.path.lexists(from_windows) else path


def _with_bus_table_located(options: ReadOptions, relative_to: Path | None) -> ReadOptions:
    return options.model_copy(update={"bus_table": options.bus_table and str(_located(options.bus_table, relative_to))})


def _read_path(path: Path, options: ReadOptions, relative_to: Path | None) -> Reading:
    options = _with_bus_table_located(options, relative_to)
    try:
        feeder, own_solution = _read_format(path, options)
        feeder = replace(feeder, name=path.resolve().stem, origin=str(path), source_file=str(path.resolve()))
        return Reading(_finished(feeder, options), own_solution)
    except InputError as error:
        raise InputError(error.cause, file=error.file or path, place=error.place) from None


def _read_format(path: Path, options: ReadOptions) -> Reading:
    suffix = "" if os.path.isdir(path) else path.suffix.lower()  # noqa: PTH112 (Path's raises on a long name)
    if suffix in _NOT_READ:
        raise InputError(_NOT_READ[suffix])
    if suffix == ".json":
        from dgjax.formats.pandapower.net_json import read_document
        from dgjax.formats.pandapower.read_net import from_network

        _refuse_table_options(options, "a pandapower network")
        document = read_document(path, options.encoding)
        return Reading(from_network(document, bool(options.balanced), options.controls == "run"))
    if suffix == ".dss":
        from dgjax.formats.opendss.read_dss import read_circuit

        _refuse_table_options(options, "an OpenDSS circuit")
        return read_circuit(path, options.encoding, bool(options.balanced), options.controls)
    if suffix == ".m":
        from dgjax.formats.matlab.workspace import Workspace
        from dgjax.formats.matpower import case_prefix, read_case

        workspace = Workspace(read_text(path, options.encoding), path)
        if (prefix := case_prefix(workspace)) is not None:
            _refuse_table_options(options, "a MATPOWER case")
            return Reading(read_case(workspace, prefix, options.kv))
    return Reading(read_tables(path, options))


def _refuse_table_options(options: ReadOptions, what: str) -> None:
    for name in options.model_dump(exclude_none=True, exclude=_FOR_ANY_FORMAT):
        raise InputError(f"{flag(name)} is for tables, and does not apply to {what}")


def _finished(feeder: Feeder, options: ReadOptions) -> Feeder:
    if options.source_pu:
        feeder = replace(feeder, sources=tuple(replace(source, v_pu=options.source_pu) for source in feeder.sources))
        feeder = replace(feeder, circuit=feeder.circuit and feeder.circuit.with_source_pu(options.source_pu))
    feeder = validated(feeder)
    levels = sorted({bus.kv for bus in feeder.bus_data})
    if options.kv and not any(abs(level - options.kv) < 1e-3 * level for level in levels):
        stated = ", ".join(f"{level:g}" for level in levels[:8])
        raise InputError(f"states its voltage ({stated} kV), and --kv {options.kv:g} differs", file=feeder.origin)
    names = feeder.control_names
    if options.controls == "run" and not (names.regulators or names.switched_capacitors or names.inverters):
        idle = f"{ask(controls='run')} has no effect: it has no regulator, switched capacitor or inverter to run."
        return replace(feeder, notes=(*feeder.notes, idle))
    return feeder
