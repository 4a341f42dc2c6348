"""Which buses are sources: from the options, a column of bus types, or the way the branches point."""

import re
from collections import Counter

from dgjax.errors import InputError, some_of, suggest
from dgjax.formats.flags import ask
from dgjax.formats.tables.branch_rows import ends_of
from dgjax.formats.tables.codes import closed_of, legend_of
from dgjax.formats.tables.column_units import squashed
from dgjax.formats.tables.ledger import Report
from dgjax.formats.tables.table import Table

Listing = tuple[Table, list[str]]  # a table, and the bus of each of its rows

_SOURCE = re.compile(r"(source|slack|swing|substation|sub|ref|reference|grid|extgrid|infeed|sl)(bus|node)?")
_CONTROLLED = re.compile(r"(pv|voltagecontrolled|regulated)(bus|node)?")
_PLANT = re.compile(r"capacitor|solar|wind|batter|storage|shunt")
_GENERATOR = re.compile(r"(gen|generator|generation|dg)(bus|node)?")


def source_buses(
    labels: list[str], lines: list[Table], listings: list[Listing], named: str | None, report: Report
) -> list[str]:
    file = lines[0].grid.file
    every = [pair for table in lines for pair in ends_of(table)]
    closed = [pair for table in lines for pair, on in zip(ends_of(table), closed_of(table), strict=True) if on]
    joined = {bus for pair in every for bus in pair}
    ends = every if len({end for _, end in every}) == len(joined) - 1 else closed
    fed = {end for _, end in ends}
    unfed = [bus for bus in labels if bus in joined and bus not in fed]
    typed = [(table, buses, _types(table, buses)) for table, buses in listings if table.has("type")]
    marked = list(
        dict.fromkeys(
            bus
            for _, buses, types in typed
            for bus, kind in zip(buses, types, strict=True)
            if kind in ("source", "code")
        )
    )
    if named:
        sources = _named_sources(named, labels, file)
        if others := [bus for bus in marked if bus not in sources]:
            report.notes.append(f"The types mark bus {some_of(others)} as a source, and --source-bus overrules them.")
    else:
        sources = marked or [_inferred_source(unfed, [bus for bus in labels if bus in joined], file, report)]
    for table, buses, types in typed:
        kinds = list(zip(buses, types, strict=True))
        if not named and (coded := [bus for bus, kind in kinds if kind == "code"]):
            _report_codes(table, coded, unfed, report)
        if generators := [bus for bus, kind in kinds if kind == "generator" and bus not in sources]:
            report.warnings.append(
                f"Column '{table.all('type')[0].header}' marks bus {some_of(generators)} as a generator or like "
                "plant. It is no source and holds no voltage: its load and generation are those of their columns. "
                f"The source is bus {some_of(sources)}."
            )
    return sources


def _types(table: Table, buses: list[str]) -> list[str]:
    """For each row "source", "generator", "code" (a source, by a number that nothing explains) or blank."""
    column = table.all("type")[0]
    table.settle([column])
    legend = legend_of(table, column)
    words = [squashed(label) for label in table.labels(column)]
    words = [{"true": "1", "yes": "1", "false": "0", "no": "0"}.get(word, word) for word in words]
    # Codes differ between books (the slack is 1 or 3, a load 0, 1 or 3), but most buses are loads.
    codes = Counter(word for word, bus in zip(words, buses, strict=True) if bus and (word.isdigit() or not word))
    load_code = min(codes, key=lambda code: (-codes[code], code), default="")
    types = []
    for row, bus, written in zip(table.rows, buses, words, strict=True):
        word = legend.get(written, written)
        is_special = word.isdigit() and word != load_code
        has_set_point = _GENERATOR.fullmatch(written) and table.has("v") and written != "dg"
        if _CONTROLLED.fullmatch(word) or has_set_point or (is_special and word not in ("0", "1", "3")):
            is_unknown = is_special and word != "2"
            fault = f"has the unknown type {word}" if is_unknown else "is voltage-controlled, which dgjax cannot model"
            way = f"To read every bus as a load bus, with any generation fixed, give {table.naming('skip', column)}"
            raise table.error(f"bus {bus} {fault}. {way}.", row, column)
        is_source = _SOURCE.fullmatch(word) or (word != written and re.search("slack|swing|source|substation", word))
        kind = (
            "code"
            if is_special
            else "source"
            if is_source
            else "generator"
            if _GENERATOR.fullmatch(word) or _PLANT.match(word)
            else ""
        )
        types.append(kind if bus else "")
    return types


def _report_codes(table: Table, coded: list[str], unfed: list[str], report: Report) -> None:
    column = table.all("type")[0]
    taken = f"The codes in column '{column.header}' are taken to mark the source(s): bus {some_of(coded)}."
    if set(coded) == set(unfed):
        report.notes.append(taken)
    elif len(unfed) == 1:
        report.warnings.append(
            f"{taken} But no branch leads to bus {unfed[0]}. If that is the source, give {ask(source_bus=unfed[0])}."
        )
    else:
        report.warnings.append(f"{taken} Confirm or change this with {ask(source_bus=','.join(coded[:50]))}.")


def _named_sources(names: str, buses: list[str], file: str) -> list[str]:
    labels = [names] if names in buses else [name.strip() for name in names.split(",")]
    for label in labels:
        if label not in buses:
            raise InputError(f"there is no bus '{label}'. {suggest(label, buses)}", file=file, place="--source-bus")
    return labels


def _inferred_source(unfed: list[str], buses: list[str], file: str, report: Report) -> str:
    """The bus that no branch points to, unless the labels point to another."""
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
