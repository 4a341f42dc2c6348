"""The part of a run's report that shows where the controls stand."""

from typing import Any

from dgjax.report.page import Block, Slot, Table, packed
from dgjax.results import control_words
from dgjax.results.records import Result

_MOST_DRAWN = 12


def control_blocks(result: Result) -> list[Block]:
    header, rows = control_words.control_table(result.before, result.after, result.replay, result.replay_before)
    over = "over the whole profile" if result.replay and result.replay.controls else "over the periods"
    title = f"Where they stand {over}" if len(result.period_labels) > 1 else "Where they stand"
    tables: list[Block] = [Table(title, header, rows, 2)] if rows else []
    return [*tables, *([Slot("controls", "tiles")] if control_data(result) else [])]


def control_data(result: Result) -> list[dict[str, Any]]:
    by_title = {control_words.TITLES[kind]: named for kind, named in result.after.positions.items()}
    by_title |= control_words.of_new_inverters(result.after)
    return [
        {
            "title": title,
            "inSteps": "steps" in title,
            "series": [[name, packed(values)] for name, values in list(named.items())[:_MOST_DRAWN]],
            "more": max(len(named) - _MOST_DRAWN, 0),
        }
        for title, named in by_title.items()
        if named and len(result.period_labels) > 1
    ]
