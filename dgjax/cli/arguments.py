"""Arguments that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from dgjax.errors import InputError

FeederArgument = Annotated[str, typer.Argument(metavar="FEEDER", help="A bundled name, a file or a folder.")]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run, or its result.json.")]
Device = Annotated[str, typer.Option(metavar="auto|cpu|gpu", help="Where the power flows run.")]
LowestVoltage = Annotated[float | None, typer.Option(metavar="PU", help="Default: 0.95, or the file's if higher.")]
HighestVoltage = Annotated[float | None, typer.Option(metavar="PU", help="Default: 1.05, or the file's if lower.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Certify = Annotated[bool, typer.Option("--certify", help="Work much harder on the anchors that are not proven.")]
AnchorTimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="A safety net for the anchors. Default: 300.")
]
CertifyTimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="For --certify. Default: 120.")]


def given(**values: Any) -> dict[str, Any]:
    """The flags that the user set."""
    return {name: value for name, value in values.items() if value is not None}


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def assignments(texts: Iterable[str] | None, flag: str) -> dict[str, float | int | str]:
    """`a=1,b=2`, given once or many times, as a mapping. What reads as a number becomes one."""
    found: dict[str, float | int | str] = {}
    for pair in (pair for text in texts or () for pair in split_names(text)):
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise InputError(f"'{pair}' is not NAME=VALUE. Write numbers with a point and no commas.", place=flag)
        try:
            found[name] = int(text) if text.lstrip("+-").isdecimal() else float(text)
        except ValueError:
            found[name] = text
    return found
