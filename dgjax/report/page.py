"""A page as one HTML file: text and tables that read without scripts, the figures' data, and the code to draw them."""

import json
from base64 import b64encode
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, StrictUndefined
from numpy.typing import ArrayLike

from dgjax.errors import InputError
from dgjax.files import printable
from dgjax.results.phrases import number

_ASSETS = Path(__file__).parent / "assets"


class Text(NamedTuple):
    lines: Sequence[str]
    style: str = ""  # a class of page.css


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # aligned left; the rest are numbers


class Card(NamedTuple):
    title: str
    value: str
    detail: str = ""
    badge: str = ""
    style: str = ""


class Cards(NamedTuple):
    cards: Sequence[Card]


class Slot(NamedTuple):
    """An element that a script fills."""

    id: str
    style: str = ""


class Group(NamedTuple):
    blocks: Sequence["Block"]
    style: str = ""  # "columns" and "tiles" set them side by side
    title: str = ""


Block = Text | Table | Cards | Slot | Group


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]  # with none, the section is left out


class Page(NamedTuple):
    title: str
    subtitle: str
    sections: Sequence[Section]
    data: Mapping[str, Any]  # `DATA` to the scripts
    scripts: Sequence[str]  # in assets/, in the order that they run


def fact_table(title: str, facts: Mapping[str, Any]) -> Table:
    def text(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return number(value) if isinstance(value, int | float) else str(value)

    return Table(title, [], [(name, text(value)) for name, value in facts.items() if value is not None])


def packed(values: ArrayLike) -> str:
    """Numbers for `unpack` in figure.js. It is far quicker than JSON, and carries NaN."""
    return b64encode(np.asarray(values, dtype="<f4").tobytes()).decode()


def render(page: Page) -> bytes:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, optimized=False)
    template = environment.from_string(_asset("page.html").decode())
    body = template.render(page=_printable(page._replace(data={})), style=_asset("page.css").decode())
    parts = [
        body.encode(errors="backslashreplace"),
        *(b'\n<script type="application/json" id="data">', _script_json(page.data), b"</script>\n<script>", _plotly()),
        *(b'</script>\n<script>\n"use strict";\n', *map(_asset, ("tables.js", "figure.js", *page.scripts))),
        b"</script>\n</body>\n</html>\n",
    ]
    return b"".join(parts)


def is_page(path: Path) -> bool:
    """Whether dgjax wrote this file, so that it can be written again."""
    try:
        with path.open("rb") as stream:
            return b'<meta name="generator" content="dgjax">' in stream.read(256)
    except OSError:
        return False


def _script_json(data: Mapping[str, Any]) -> bytes:
    """With no "<" in it, no label can end the script element or open a comment in it."""
    dump = partial(json.dumps, separators=(",", ":"), allow_nan=False)
    text = dump(data)
    if "\\" in text:  # any control character is escaped, so most pages are spared the walk
        text = dump(_printable(data))
    return text.replace("<", "\\u003c").encode()


def _printable(item: Any) -> Any:
    """The same with control characters spelt out: they could reorder the text around them, and SVG forbids them."""
    if isinstance(item, str):
        return item if item.isprintable() else printable(item)
    if isinstance(item, dict):
        return {key: _printable(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return getattr(item, "_make", list)(map(_printable, item))
    return item


def _asset(name: str) -> bytes:
    return (_ASSETS / name).read_bytes()


def _plotly() -> bytes:
    """Read from plotly's package, which takes long to import."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("the figures need the package plotly. Install it with `pip install plotly`.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
