"""`dgjax hosting` over the periods of a study or of a profile. It can be stopped, and go on from its checkpoint."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from dgjax import __version__
from dgjax.cli.profile_flags import ProfileKeys
from dgjax.cli.shown_progress import ShownProgress
from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.files import write_atomically
from dgjax.hosting.capacity import OBJECTIVES, Hosting
from dgjax.hosting.over_profile import ProfileHosting, TimedCapacity
from dgjax.results.store import set_aside
from dgjax.results.stored_study import fingerprint
from dgjax.study.fields import MAX_KW
from dgjax.study.read_study import load_study
from dgjax.study.study import Study

CHECKPOINT = "checkpoint-hosting.json"


def study_of_flags(
    feeder: Feeder, limits: dict[str, Any], load: float, unit: dict[str, Any], keys: ProfileKeys
) -> Study:
    if load != 1 and keys.periods.keys() & {"load", "shapes", "bus_loads"}:
        raise InputError("is a factor on a load that does not change. In a study, `growth` scales any.", place="--load")
    document = {"objectives": [OBJECTIVES[unit["kind"]]], "limits": limits, "periods": {"load": load} | keys.periods}
    study = load_study(document | {"unit": [unit | keys.unit | {"max_kw": MAX_KW}]}, feeder=feeder)
    notes = [] if keys.unit else ["With no --availability, the new unit runs at its full size in every period."]
    return replace(study, name=feeder.name, origin=feeder.origin, notes=(*study.notes, *notes))


def hosting_in_time(
    study: Study, device: str, folder: Path, resume: bool, progress: ShownProgress
) -> tuple[Hosting, bool]:
    """For a study from `with_lone_unit`: the buses that were settled, and whether those are all."""
    path, key = folder / CHECKPOINT, fingerprint(study, __version__, study.timeline.when(0))
    found = _earlier(path, key) if resume else []
    progress.stage("Running the feeder over the profile")
    search = ProfileHosting(study, device)
    total = len(search.labels)
    progress.set_aside(None if resume else set_aside(folder, [path]))
    try:
        for settled in search.settled(found):
            found += settled
            write_atomically(path, json.dumps({"study": key, "buses": list(map(asdict, found))}))
            progress.count(f"{len(found):,} of {total:,} buses settled", len(found), total)
    except KeyboardInterrupt:
        if not found:
            raise
    hosting = search.hosting(found)
    if not (left := total - len(found)):
        path.unlink(missing_ok=True)
        return hosting, True
    stopped = f"The run was stopped, so {left:,} of {total:,} buses are missing. To go on, add --resume."
    return replace(hosting, warnings=(*hosting.warnings, stopped)), False


def _earlier(path: Path, key: str) -> list[TimedCapacity]:
    try:
        kept = json.loads(path.read_bytes())
        is_ours, found = kept["study"] == key, [TimedCapacity(**each) for each in kept["buses"]]
    except FileNotFoundError:
        raise InputError("there is no checkpoint to resume from. Drop --resume.", file=path.parent) from None
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError("is damaged. Drop --resume.", file=path) from None
    if not is_ours:
        raise InputError("is of another study, or of other flags. Drop --resume.", file=path)
    return found


def settings_of(study: Study) -> dict[str, Any]:
    unit, timeline = study.units[0], study.timeline
    limits = study.spec.limits.model_dump(exclude_defaults=True, exclude={"feeder_v_min", "feeder_v_max"})
    return {
        **{"unit": unit.spec.name, "kind": unit.kind, "v_min": study.spec.limits.v_min},
        **{"v_max": study.spec.limits.v_max, **limits, "power_factor": unit.spec.power_factor, "max_kw": unit.max_kw},
        **unit.spec.model_dump(include={"volt_var", "volt_watt", "inverter_kva_per_kw"}, exclude_defaults=True),
        "periods": f"{len(timeline):,}, from {timeline.when(0)} to {timeline.when(len(timeline) - 1)}",
        "largest availability": float(timeline.availability[0].max()),
    }
