"""Rewrite the generated part of docs/study-file.md from the schema and the catalogues. A test keeps them in step."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from dgjax.plans.instance import load_formulation
from dgjax.study.documents import table_in
from dgjax.study.schema import StudyFile
from dgjax.study.series import series_range
from dgjax.study.technologies import presets
from dgjax.study.unit_schema import Technology, Unit

PAGE = Path(__file__).parent.parent / "docs" / "study-file.md"
MARK = "<!-- The rest is written by scripts/update_reference.py. -->\n"
_FORMS: dict[object, str] = {list: "[[{}]]", dict: "[{}.NAME]"}
_DOCUMENTED_ELSEWHERE = {"feeder_options": "tables.md#options"}


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names = list(header)
    return "".join(f"| {' | '.join(row)} |\n" for row in (names, ["---"] * len(names), *rows))


def key_row(name: str, field: FieldInfo) -> tuple[str, str, str]:
    default = (
        "required"
        if field.is_required()
        else ""
        if field.default in (None, "", [], {})
        else f"`{json.dumps(field.default)}`"
    )
    meaning = field.description or ""
    if get_origin(field.annotation) is Literal and len(choices := get_args(field.annotation)) > 1:
        meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    return f"`{name}`", default, meaning + (" A series." if series_range(field) else "")


def keys(model: type[BaseModel]) -> str:
    inherited = Technology.model_fields if model is Unit else {}
    fields = [(name, field) for name, field in model.model_fields.items() if name not in inherited]
    return table(("Key", "Default", "Meaning"), (key_row(*each) for each in fields if not table_in(each[1].annotation)))


def sections() -> Iterator[str]:
    yield f"## Top-level keys\n\n{keys(StudyFile)}"
    for name, field in StudyFile.model_fields.items():
        if model := table_in(field.annotation):
            form = _FORMS.get(get_origin(field.annotation), "[{}]")
            body = f"See [the reading options]({page}).\n" if (page := _DOCUMENTED_ELSEWHERE.get(name)) else keys(model)
            yield f"## `{form.format(name)}`\n\n{field.description}\n\n{body}"
    objectives = [
        (f"`{name}`", each.unit.replace("{money}", "money"), "max" if each.maximise else "min", each.description)
        for name, each in load_formulation().catalogue().items()
    ]
    yield f"## Objectives\n\n{table(('Name', 'Unit', 'Sense', 'Meaning'), objectives)}"
    technologies = table(("Name", "What it is"), ((f"`{name}`", each.description) for name, each in presets().items()))
    link = "[technologies.toml](../cases/presets/technologies.toml)"
    yield f"## Technology presets\n\nTheir figures are in {link}.\n\n{technologies}"


def updated_page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n" + "\n".join(sections())


if __name__ == "__main__":
    PAGE.write_text(updated_page(), encoding="utf-8")
