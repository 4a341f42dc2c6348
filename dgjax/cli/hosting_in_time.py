"""`dgjax hosting` over a profile that flags give a feeder."""

from dataclasses import replace
from typing import Any

from dgjax.cli.profile_flags import ProfileKeys
from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.hosting.hosted_unit import OBJECTIVES
from dgjax.study.fields import MAX_KW
from dgjax.study.read_study import load_study
from dgjax.study.study import Study


def study_of_flags(
    feeder: Feeder, limits: dict[str, Any], load: float, unit: dict[str, Any], keys: ProfileKeys
) -> Study:
    if load != 1 and keys.periods.keys() & {"load", "shapes", "bus_loads"}:
        raise InputError("is a factor on a load that does not change. In a study, `growth` scales any.", place="--load")
    document = {"objectives": [OBJECTIVES[unit["kind"]]], "limits": limits, "periods": {"load": load} | keys.periods}
    study = load_study(document | {"unit": [unit | keys.unit | {"max_kw": MAX_KW}]}, feeder=feeder)
    notes = [] if keys.unit else ["With no --availability, the new unit runs at its full size in every period."]
    return replace(study, name=feeder.name, origin=feeder.origin, notes=(*study.notes, *notes))
