"""Where the controls stand under a plan, as a table for the terminal and the report."""

from collections.abc import Sequence

from dgjax.results.phrases import number
from dgjax.results.review_records import ControlKind, ControlRange, Replay, Review

TITLES: dict[ControlKind, str] = {
    "taps": "regulator tap (steps)",
    "capacitor_steps": "capacitor (steps in service)",
    "generator_kvar": "generator holding its voltage (kvar)",
    "inverter_kvar": "inverter (kvar)",
    "inverter_curtailed_kw": "inverter's curtailment (kW)",
}


def control_table(
    before: Review, after: Review, replay: Replay | None = None, replay_before: Replay | None = None
) -> tuple[list[str], list[list[str]]]:
    """The header and the rows: each control's range over the periods, or over the whole profile if it was replayed."""
    old, new = _ranges(before, replay_before), _ranges(after, replay)
    changes = {(each.kind, each.name): each.changes for each in replay.controls} if replay else {}
    rows = [
        [TITLES[kind], name, old.get((kind, name), "–"), text, *[number(changes.get((kind, name)))] * bool(changes)]
        for (kind, name), text in new.items()
    ]
    for title, named in of_new_inverters(after).items() if replay is None else ():  # a replay keeps only their energy
        rows += [[title, name, "–", span("", min(values), max(values))] for name, values in named.items()]
    return ["Control", "Name", "Before", "After", *["Changes"] * bool(changes)], rows


def of_new_inverters(review: Review) -> dict[str, dict[str, list[float]]]:
    """By title and name. The plan's own kW and kvar are what they are offered."""
    return {
        "new inverter's response (kvar)": review.response_kvar,
        "new inverter's curtailment (kW)": review.curtailed_kw,
    }


def _ranges(review: Review, replay: Replay | None) -> dict[tuple[ControlKind, str], str]:
    whole: Sequence[ControlRange] = replay.controls if replay else ()
    return {(each.kind, each.name): span(each.kind, each.least, each.most) for each in whole} or {
        (kind, name): span(kind, min(values), max(values))
        for kind, named in review.positions.items()
        for name, values in named.items()
    }


def span(kind: str, *ends: float) -> str:
    form = {"taps": "+.0f", "capacitor_steps": ".0f"}.get(kind, ",.1f")
    return " to ".join(dict.fromkeys(format(round(end, 1) + 0.0, form).replace("+0", "0") for end in ends))
