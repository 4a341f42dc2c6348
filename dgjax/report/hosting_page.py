"""The page of a hosting study: how large a unit fits at each bus, and what stops more."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from dgjax import __version__
from dgjax.feeder.connections import connections_of
from dgjax.feeder.feeder import Feeder
from dgjax.report.feeder_drawing import feeder_drawing
from dgjax.report.page import Card, Cards, Group, Page, Section, Slot, Table, Text, fact_table

Capacity = tuple[str, float, str, str]  # bus, kW, the limit that binds, and where
_MEANING = (
    "Each figure is the largest {} that fits at that bus with no other new one. "
    "The buses share the feeder, so their capacities do not add up."
)


def hosting_page(
    feeder: Feeder,
    what: str,
    buses: Sequence[Capacity],
    settings: Mapping[str, Any],
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Page:
    """`what` is the kind of unit, for people."""
    cautions, meaning = Text([*feeder.warnings, *warnings], "warning"), Text([_MEANING.format(what)])
    in_time = "periods" in settings
    rows = [(bus, limit, where, f"{kw:,.1f}") for bus, kw, limit, where in buses]
    record = [fact_table("Settings", settings), fact_table("Versions", {"dgjax": __version__})]
    sections = [
        Section("Capacity", [cautions, _cards(buses), meaning, Slot("map"), Slot("bars")]),
        Section(
            "Every bus",
            [Table("", ["Bus", "Limit", "Where" + " and when" * in_time, "Capacity (kW)"], rows, text_columns=3)],
        ),
        Section("Assumptions and versions", [Text([*feeder.notes, *notes], "bullets"), Group(record, "tiles")]),
    ]
    points = connections_of(feeder)
    node_of = {label: int(points.node[point]) for label, point in points.number.items()}
    data = {
        "name": feeder.name,
        "feeder": feeder_drawing(feeder),
        "buses": [
            {"node": node_of[bus], "label": bus, "kw": kw, "limit": limit, "where": where}
            for bus, kw, limit, where in buses
        ],
    }
    subtitle = f"A {what} at {len(buses):,} buses, each on its own" + ", in every period" * in_time
    return Page(f"Hosting capacity of {feeder.name}", subtitle, sections, data, ("map.js", "hosting.js"))


def _cards(buses: Sequence[Capacity]) -> Cards:
    least, most = (pick(buses, key=lambda row: row[1]) for pick in (min, max))
    [(limit, count)] = Counter(row[2] for row in buses).most_common(1)
    return Cards(
        [
            Card("least (kW)", f"{least[1]:,.0f}", f"at bus {least[0]}"),
            Card("median (kW)", f"{median(row[1] for row in buses):,.0f}", "half the buses take more"),
            Card("most (kW)", f"{most[1]:,.0f}", f"at bus {most[0]}"),
            Card("commonest limit", limit, f"at {count:,} of {len(buses):,} buses"),
        ]
    )
