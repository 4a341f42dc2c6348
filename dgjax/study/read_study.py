"""From a study file, a bundled name or a bare feeder to a resolved study."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from dgjax.errors import InputError, some_of, suggest
from dgjax.feeder.connections import tied_to_sources
from dgjax.feeder.feeder import Feeder, without_circuit
from dgjax.formats.text import decode, read_bytes, read_text
from dgjax.intake.feeders import bundled_feeders, read_feeder
from dgjax.spelling import path_spelt_as
from dgjax.study.documents import KeyedError, located, parse_document, updated, validated
from dgjax.study.from_profile import with_series_inline
from dgjax.study.from_shapes import has_shapes, notes_with_shapes
from dgjax.study.held_data import Held, with_data_named
from dgjax.study.idle_keys import idle_key_notes
from dgjax.study.schema import STUDY_FORMAT, StudyFile
from dgjax.study.study import Study, resolve_study
from dgjax.study.technologies import with_technologies_merged
from dgjax.study.voltage_limits import stated_limit_notes, with_feeders_limits

_READ_ALREADY = "`{}` has no effect: the feeder was read beforehand."


def bundled_study_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(files("dgjax.cases"))).glob("*.toml"))}


def bundled_studies() -> dict[str, str]:
    """Each bundled study's name and title."""
    return {name: tomllib.loads(read_text(path))["title"] for name, path in bundled_study_files().items()}


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any], *, feeder: Any = None, changes: Mapping[str, Any] | None = None
) -> Study:
    """Read a study from a bundled name, the path of a TOML file, or a mapping with the same keys.

    `feeder` takes the place of the study's own.
    """
    if isinstance(source, Mapping):
        return _resolve(updated(source, changes or {}), "study", "study", Path(), "", feeder)
    if not isinstance(source, str | os.PathLike):
        cause = f"a study is a name, a path, a dict or a result, not {type(source).__name__}."
        raise InputError(f"{cause} For a feeder, say how many units to place: load_study(feeder, units=3).")
    return read_study(os.fspath(source), changes, feeder)


def read_study(origin: str, changes: Mapping[str, Any] | None = None, feeder: Any = None) -> Study:
    """A bundled study or a file, with some of its keys changed first."""
    path = bundled_study_files().get(origin, Path(origin))
    if not path.suffix and not os.path.lexists(path):
        raise InputError(f"no such file or bundled study. {suggest(origin, bundled_study_files())}", file=origin)
    text, guess = decode(read_bytes(path), path)
    reading = "a stray byte was replaced" if guess == "utf-8" else f"was read as {guess}"
    doubt = f"{path.name} is not valid Unicode, and {reading}. If a name looks wrong, save it as UTF-8."
    try:
        document = updated(parse_document(text, path), changes or {})
        study = _resolve(document, path.stem, origin, path.parent, text, feeder)
    except InputError as error:
        if guess is None:
            raise
        raise InputError(f"{error.cause}\nAlso, {doubt}", file=error.file, place=error.place) from error
    return replace(study, warnings=(doubt, *study.warnings)) if guess else study


def _resolve(document: dict[str, Any], name: str, origin: str, folder: Path, text: str, feeder: Any) -> Study:
    if isinstance(version := document.get("format"), int) and version > STUDY_FORMAT:
        raise InputError(f"is in format {version}, which needs a newer dgjax.", file=origin)
    if isinstance(feeder, str | os.PathLike) and feeder not in bundled_feeders():
        feeder = Path(feeder).expanduser().absolute()  # as the caller sees it, and not from the study's folder
    with located(origin, text):
        document, held = with_data_named(document | ({} if feeder is None else {"feeder": feeder}))
    feeder = held.feeder if isinstance(held.feeder, Feeder) else None
    typed = validated(StudyFile, document | ({"feeder": feeder.name or "feeder"} if feeder else {}), origin, text)
    with located(origin, text):
        spec = with_technologies_merged(typed)
        if len({spec.controls, spec.feeder_options.controls} - {None}) > 1:
            raise KeyedError(f"is '{spec.controls}', but `feeder_options.controls` is not. Keep one.", "controls")
        unread = [_READ_ALREADY.format(key) for key in ("feeder_options", "controls") if feeder and document.get(key)]
        feeder = feeder or _read_feeder(spec, folder, held)
        if spec.balanced or spec.feeder_options.balanced:
            feeder = without_circuit(feeder)
        with held.advising():
            spec, notes, warnings = with_series_inline(spec, folder, feeder, held.grids(feeder))
        if typed.periods.shapes:
            feeder = replace(feeder, notes=notes_with_shapes(feeder))
        spec = spec.model_copy(update={"limits": with_feeders_limits(spec.limits, feeder)})
        study = resolve_study(name, origin, spec, feeder)
        notes = [*notes, *stated_limit_notes(spec.limits, feeder), *unread, *idle_key_notes(study, typed)]
        notes += study.choices.notes
        warnings += _constant_generators(study, typed) + _sites_at_a_source(study)
        if spec.reconfigure is True:
            from dgjax.study.switched_first import switched_first  # which most studies load without

            study = switched_first(study)
    return replace(study, notes=(*study.notes, *notes), warnings=(*study.warnings, *warnings), text=text)


def _constant_generators(study: Study, typed: StudyFile) -> list[str]:
    own, periods = study.own, study.spec.periods
    if len(study.timeline) == study.timeline.scenarios or periods.generation is not None or not own.generation_kw[0]:
        return []
    nodes = own.node[own.rows[(own.series == own.load_series) & (own.rows < len(own.node))]]
    buses = some_of(list(dict.fromkeys(study.network.labels[node] for node in nodes)), 4)
    shapes = ', or shapes = "yearly"' * (has_shapes(study.feeder) and not typed.periods.shapes)
    return [
        f"The feeder's own generators at bus {buses} give their {own.generation_kw[0]:,.6g} kW in every period, by "
        f"night too. Give `generation` a series under [periods]{shapes}; generation = 1 says that they do."
    ]


def _sites_at_a_source(study: Study) -> list[str]:
    is_free = any(not (unit.buses or unit.bus) for unit in study.spec.unit)
    if not (
        is_free and {"hosting", "load_hosting"} & {*study.spec.objectives} and (tied := tied_to_sources(study.feeder))
    ):
        return []
    return [
        f"Only a switch stands between the source and bus {some_of(sorted(tied), 4)}, so any size fits there. "
        "To leave it out, give the units their `buses`."
    ]


def _read_feeder(spec: StudyFile, folder: Path, held: Held) -> Feeder:
    options = spec.feeder_options.model_copy(update={"balanced": True} if spec.balanced else {})
    options = options.model_copy(update={"controls": options.controls or spec.controls})
    return read_feeder(
        _feeder_file(spec, folder) if held.feeder is None else held.feeder, options, folder, held.bus_table
    )


def _feeder_file(spec: StudyFile, folder: Path) -> str:
    source = path_spelt_as(folder, spec.feeder)
    if source not in bundled_feeders() and not os.path.exists(folder / source):  # noqa: PTH110, never raises
        hint = "The path is relative to the study." if Path(source).suffix else suggest(source, bundled_feeders())
        raise KeyedError(f"there is no file or bundled feeder '{spec.feeder}'. {hint}", "feeder")
    return source
