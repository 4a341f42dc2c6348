"""The study and feeder inside a result."""

import hashlib
import json
import os
from dataclasses import fields, replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from dgjax.errors import InputError
from dgjax.feeder.circuit_document import circuit_digest, circuit_document, circuit_from
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.validate import validated as validated_feeder
from dgjax.results.records import Result
from dgjax.results.store import as_result, is_result
from dgjax.study.documents import located, spell_key, validated
from dgjax.study.read_study import bundled_study_files, load_study
from dgjax.study.schema import StudyFile
from dgjax.study.study import Study, resolve_study

_UNSCORED_OR_COUNTED = {
    *("name", "origin", "notes", "warnings", "source_file", "formulation"),
    *("bus_data", "branches", "sources"),
}


def study_document(study: Study) -> dict[str, Any]:
    """Defaults are written out, so that a later change of one cannot change a stored study."""
    return study.spec.model_dump(mode="json", exclude_none=True)


def feeder_document(feeder: Feeder, with_defaults: bool = True) -> dict[str, Any]:
    def plain(item: Any) -> Any:
        if isinstance(item, tuple):
            return [plain(each) for each in item]
        if not hasattr(item, "__dataclass_fields__"):
            return item
        values = ((field, getattr(item, field.name)) for field in fields(item))
        return {field.name: plain(value) for field, value in values if with_defaults or value != field.default}

    document: dict[str, Any] = plain(replace(feeder, circuit=None, own_profiles=None))
    for key in ("circuit", "own_profiles"):
        document.pop(key, None)
    return document | ({"circuit": circuit_document(feeder.circuit)} if feeder.circuit else {})


def fingerprint(study: Study, *more: str, with_keep_sums: bool = True) -> str:
    """Of all that decides how a plan scores. Defaults are left out, so that a new key does not orphan checkpoints."""
    own_voltages = {"feeder_v_min", "feeder_v_max"}
    in_the_feeder = ("balanced", "controls")  # which count by what they made of it, however they were spelt
    unscored: dict[str, Any] = dict.fromkeys(
        ("title", "assumptions", "decision", "solver", "feeder", *in_the_feeder), True
    )
    unscored |= {"limits": own_voltages, "feeder_options": set(in_the_feeder), "periods": {"start", "leap_day"}}
    if not with_keep_sums:
        unscored["periods"].add("keep_sums")
    spec = study.spec.model_dump(exclude_defaults=True, exclude=unscored)
    if study.spec.periods.replay_rounds == 3:  # the default of release 0.1.0
        del spec["periods"]["replay_rounds"]
    for table in ("feeder_options", "periods"):
        if spec.get(table) == {}:
            del spec[table]
    # A file's voltage limits count only where they hold, since release 0.1.0 did not read them.
    buses = tuple(replace(bus, v_min_pu=None, v_max_pu=None) for bus in study.feeder.bus_data)
    # Only switching and upgrades read the rest of a branch.
    branches = study.feeder.branches
    if not (study.choices):
        branches = tuple(replace(branch, conductors=(), length_km=None, equipment="line") for branch in branches)
    acting = study.feeder.controls and study.feeder.controls.acting
    bare = replace(study.feeder, bus_data=buses, branches=branches, circuit=None, controls=acting)
    feeder = feeder_document(bare, with_defaults=False)
    content = [spec, [feeder[part] for part in ("bus_data", "branches", "sources")], more]
    if equipment := {part: value for part, value in feeder.items() if part not in _UNSCORED_OR_COUNTED}:
        content.append(equipment)  # such as a balanced feeder's controls
    if any(getattr(study.spec.limits, key) for key in own_voltages):
        content.append([side.tolist() for side in study.voltage_limits])
    if study.feeder.circuit:
        content.append(circuit_digest(study.feeder.circuit))
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def as_study(source: Any) -> Study:
    """A study as it is, that of a result or a run, or whatever else `load_study` reads."""
    if isinstance(source, Study):
        return source
    return study_of(*as_result(source)) if is_a_run(source) else load_study(source)


def is_a_run(source: Any) -> bool:
    is_a_path = isinstance(source, str | os.PathLike) and source not in bundled_study_files()
    return isinstance(source, Result) or (is_a_path and is_result(source))


def study_of(result: Result, file: object = "result") -> Study:
    try:
        feeder = TypeAdapter(Feeder).validate_python({**result.feeder, "circuit": None})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(fault["msg"], file=file, place=spell_key(("feeder", *fault["loc"]))) from error
    if (stored := result.feeder.get("circuit")) is not None:
        try:
            feeder = replace(feeder, circuit=circuit_from(stored))
        except ValueError as error:
            raise InputError("is damaged", file=file, place="feeder.circuit") from error
    feeder = validated_feeder(feeder)
    document = result.study
    if isinstance(periods := document.get("periods"), dict):  # release 0.1.0 left its typical days as they were
        document = document | {"periods": {"keep_sums": False} | periods}
    with located(file):
        return resolve_study(result.name, str(file), validated(StudyFile, document, file), feeder)
