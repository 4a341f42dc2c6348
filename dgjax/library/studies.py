"""`load_study`: whatever a command takes as its STUDY, and a dict."""

from collections.abc import Mapping
from typing import Any

from dgjax.errors import InputError, some_of
from dgjax.intake.feeders import load_feeder
from dgjax.results.stored_study import as_study, is_a_run
from dgjax.study import read_study
from dgjax.study.study import Study

_FREE_KEYS = ("title", "objectives", "limits", "decision", "solver")


def load_study(
    source: Any, *, feeder: Any = None, changes: Mapping[str, Any] | None = None, units: int | None = None
) -> Study:
    """Read a study from a bundled name, a TOML file, a mapping with the same keys, or a result or its folder.

    `feeder` takes the place of the study's own. `changes` replaces keys, and updates tables. With `units`, the source
    is a feeder, and the study is that of the flag `--units`.
    """
    if changes is not None and not isinstance(changes, Mapping):
        raise InputError(f"should be a dict of a study's keys, not {type(changes).__name__}.", place="changes")
    changes = dict(changes or {})
    if units is not None:
        if feeder is not None:
            raise InputError("makes a study of the source, which is then the feeder. Drop `feeder`.", place="units")
        return _of_a_feeder(source, units, changes)
    if not (isinstance(source, Study) or is_a_run(source)):
        return read_study.load_study(source, feeder=feeder, changes=changes)
    for key in [*(key for key in changes if key not in _FREE_KEYS), *["feeder"] * (feeder is not None)]:
        cause = f"a run or a loaded study holds its data as they were read. These can change: {some_of(_FREE_KEYS)}."
        raise InputError(cause, place=key)
    if isinstance(
        limits := changes.get("limits"), Mapping
    ):  # which hold at every bus, though it followed the file's own
        changes["limits"] = {f"feeder_{key}": False for key in ("v_min", "v_max") if key in limits} | dict(limits)
    return as_study(source).changed(**changes) if changes else as_study(source)


def _of_a_feeder(source: Any, units: int, changes: dict[str, Any]) -> Study:
    from dgjax.solving.quick_study import quick_study  # imports JAX, which other studies load without

    unit = changes.pop("unit", {})
    if not isinstance(unit, Mapping):
        raise InputError("should be one dict, of the keys of those units.", place="changes.unit")
    return quick_study(load_feeder(source), units, changes, unit)
