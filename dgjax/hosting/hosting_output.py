"""Hosting capacities as files, as a DataFrame and as a table to read."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dgjax.display import Rows, pandas
from dgjax.feeder.feeder import Feeder
from dgjax.files import csv_text, write_atomically
from dgjax.results import store
from dgjax.study.fields import MAX_KW
from dgjax.study.kinds import KINDS
from dgjax.study.study import Study

if TYPE_CHECKING:
    from dgjax.hosting.capacity import BusCapacity, Hosting

HOSTING_FILES = ("hosting.csv", "hosting.html")


def write_hosting(found: "Hosting", feeder: Feeder, settings: Mapping[str, Any], folder: Path) -> Path | None:
    """Returns the folder that earlier files were moved to."""
    from dgjax.report.hosting_page import hosting_page  # which a run with no files does without
    from dgjax.report.page import render

    table_file, page_file = (folder / name for name in HOSTING_FILES)
    earlier = store.set_aside(folder, [table_file, page_file])
    write_atomically(table_file, csv_text([each.name for each in fields(found.buses[0])], map(astuple, found.buses)))
    rows = [(each.bus, each.capacity_kw, each.limit, _where_and_when(each)) for each in found.buses]
    page = hosting_page(feeder, KINDS[found.kind].title, rows, settings, found.notes, found.warnings)
    write_atomically(page_file, render(page))
    return earlier


def hosting_frame(found: "Hosting") -> Any:
    rows = [asdict(each) | (asdict(own) if (own := found.inverters.get(each.bus)) else {}) for each in found.buses]
    frame = pandas().DataFrame(rows).set_index("bus")
    return frame.astype({"period": "Int64"}) if "period" in frame else frame


def hosting_table(found: "Hosting") -> Rows:
    rows = [(each.bus, each.limit, _where_and_when(each), f"{each.capacity_kw:,.1f}") for each in found.buses]
    where = "Where and when" if hasattr(found.buses[0], "when") else "Where"
    return Rows(["Bus", "Limit", where, "Capacity (kW)"], rows, text_columns=3)


def _where_and_when(capacity: "BusCapacity") -> str:
    return ", ".join(filter(None, [capacity.where, getattr(capacity, "when", "")]))


def settings_of(study: Study) -> dict[str, Any]:
    unit, timeline = study.units[0], study.timeline
    limits = study.spec.limits.model_dump(exclude_defaults=True, exclude={"feeder_v_min", "feeder_v_max"})
    settings = {"kind": unit.kind, "v_min": study.spec.limits.v_min, "v_max": study.spec.limits.v_max, **limits}
    settings |= {"power_factor": unit.spec.power_factor * (-1 if unit.spec.absorbs_reactive else 1)}
    settings |= unit.spec.model_dump(exclude_defaults=True, include={"volt_var", "volt_watt", "inverter_kva_per_kw"})
    settings |= {"max_kw": unit.max_kw} if unit.max_kw < MAX_KW else {}
    if len(timeline) == 1:
        return settings | {"load": study.spec.periods.load}
    return (
        {"unit": unit.spec.name}
        | settings
        | {
            "periods": f"{len(timeline):,}, from {timeline.when(0)} to {timeline.when(len(timeline) - 1)}",
            "largest availability": float(timeline.availability[0].max()),
        }
    )
