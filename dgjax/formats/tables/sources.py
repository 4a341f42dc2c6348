"""Which buses are sources: from the options, a column of bus types, or the way the branches point."""

import re
from collections import Counter

from dgjax.errors import InputError, some_of, suggest
from dgjax.formats.flags import ask
from dgjax.formats.tables.column_units import squashed
from dgjax.formats.tables.gather import Report
from dgjax.formats.tables.table import Table

_SOURCE = re.compile(r"(source|slack|swing|substation|sub|ref|reference|grid|extgrid|infeed|sl)(bus|node)?")
_CONTROLLED = re.compile(r"pv|pvbus|gen|generator|voltagecontrolled")


def marked_sources(table: Table, buses: list[str], report: Report) -> list[str]:
    """The sources according to a table's column of types. `buses` has each row's bus."""
    if not table.has("type"):
        return []
    column = table.all("type")[0]
    types = [squashed(label) for label in table.labels(column)]
    types = [{"true": "1", "yes": "1", "false": "0", "no": "0"}.get(word, word) for word in types]
    # Codes differ between books (the slack is 1 or 3, a load 0, 1 or 3), but most buses are loads.
    codes = Counter(word for word, bus in zip(types, buses, strict=True) if bus and (word.isdigit() or not word))
    load_code = min(codes, key=lambda code: (-codes[code], code), default="")
    sources = []
    for row, bus, word in zip(table.rows, buses, types, strict=True):
        is_special = word.isdigit() and word != load_code
        if _CONTROLLED.fullmatch(word) or (is_special and word == "2"):
            cause = (
                f"bus {bus} is voltage-controlled, which dgjax cannot model. Make it a load bus with fixed generation."
            )
            raise table.error(cause, row, column)
        if is_special and word not in ("0", "1", "3"):
            raise table.error(f"bus {bus} has the unknown type {word}", row, column)
        if bus and (is_special or _SOURCE.fullmatch(word)):
            sources.append(bus)
    if len(sources) > 1 and load_code:
        report.warnings.append(
            f"The codes in column '{column.header}' are taken to mark the sources: {some_of(sources)}. If they mean "
            f"something else, give {table.naming('skip', column)}."
        )
    return sources


def named_sources(names: str, buses: list[str], file: str) -> list[str]:
    labels = [names] if names in buses else [name.strip() for name in names.split(",")]
    for label in labels:
        if label not in buses:
            raise InputError(f"there is no bus '{label}'. {suggest(label, buses)}", file=file, place="--source-bus")
    return labels


def inferred_source(ends: list[tuple[str, str]], buses: list[str], file: str, report: Report) -> str:
    """The bus that no branch points to, unless the labels point to another."""
    fed = {end for _, end in ends}
    unfed = [bus for bus in buses if bus not in fed]
    by_label = [bus for bus in buses if _SOURCE.fullmatch(squashed(bus))] or [bus for bus in "01" if bus in buses][:1]
    if len(unfed) == 1 and by_label in ([], unfed):
        report.notes.append(f"The source is bus {unfed[0]}, the only one that no branch leads to.")
        return unfed[0]
    if len(by_label) == 1 and len(unfed) != 1:
        report.warnings.append(
            f"The branches do not show the source, so it is taken from the labels: bus {by_label[0]}. Confirm or "
            f"change it with {ask(source_bus=by_label[0])}."
        )
        return by_label[0]
    choices = list(dict.fromkeys(by_label + unfed)) or buses
    raise InputError(
        f"cannot tell which bus is the source; it could be {some_of(choices)}. Give it like "
        f"{ask(source_bus=choices[0])}.",
        file=file,
    )
