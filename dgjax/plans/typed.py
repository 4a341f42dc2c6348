"""A plan as a user types it, or as a result holds it, turned into decisions. What it leaves out runs by default."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import AliasChoices, Field, create_model

from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.network_listing import listings
from dgjax.study.documents import located, validated
from dgjax.study.fields import Table
from dgjax.study.study import Study


class _Pasted(Table):
    objectives: dict[str, float] = Field(default={})  # ignored, so that an entry of a front can be pasted
    estimates: dict[str, float] | None = None


@cache
def _typed_plan() -> type[Table]:
    """Its lists go by the study file's names, or by the result's."""
    lists: dict[str, Any] = {
        each.table: (
            list[each.typed] if each.unless_given is not None else list[each.typed] | None,  # type: ignore[name-defined]
            Field(each.unless_given, validation_alias=AliasChoices(each.table, each.stored_as)),
        )
        for each in listings()
    }
    return create_model("TypedPlan", __base__=_Pasted, **lists)


def to_decisions(study: Study, document: Mapping[str, Any], file: object = "plan", text: str = "") -> Decisions:
    typed, plan = validated(_typed_plan(), document, file, text), no_new_units(study)
    with located(file, text):
        for listing in listings():
            listing.read(study, getattr(typed, listing.table), plan)
    return plan
