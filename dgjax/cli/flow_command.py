"""`dgjax flow`: the power flow of a feeder as it stands."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.feeder_options import with_feeder_options
from dgjax.errors import some_of

if TYPE_CHECKING:
    from dgjax.formats.read_options import ReadOptions

_MOST_ROWS = 10
_OTHER_CONTROLS = {
    "capacitor_steps": ("Capacitor steps", "g"),
    "generator_kvar": ("Generator kvar", ".1f"),
    "inverter_kvar": ("Inverter kvar", ".1f"),
}


@with_feeder_options
def flow_command(
    feeder: shared.FeederArgument,
    feeder_options: "ReadOptions",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every bus's voltage.")] = False,
    v_min: shared.LowestVoltage = None,
    v_max: shared.HighestVoltage = None,
) -> None:
    """Solve a feeder's power flow: load, loss, voltage extremes and violated limits."""
    from dgjax.cli.console import note, print_json, tell_reading
    from dgjax.intake.feeders import read_feeder
    from dgjax.library.as_it_stands import summarise_flow, voltage_band

    voltage_band(v_min, v_max)  # before a long reading
    loaded = read_feeder(feeder, feeder_options)
    tell_reading(loaded)
    summary = summarise_flow(loaded, v_min=v_min, v_max=v_max)
    for text in summary["notes"][len(loaded.notes) :]:
        note(f"Note: {text}")
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary)
        _print_violations(summary)


def _print_summary(summary: dict[str, Any]) -> None:
    from dgjax.cli.console import say

    counts = "{buses:,} buses, {closed_branches:,} closed and {open_branches:,} open branches, {sources:,} source(s)"
    counts += ", solved by phase at {nodes:,} nodes" if "nodes" in summary else ""
    say(f"{summary['feeder']}: {counts.format(**summary)}", "bold")
    say("Load             {load_kw:,.2f} kW, {load_kvar:,.2f} kvar".format(**summary))
    if summary["generation_kw"]:
        say("Generation       {generation_kw:,.2f} kW".format(**summary))
    say("Loss             {loss_kw:,.3f} kW".format(**summary))
    say("Lowest voltage   {v_min_pu:.5f} pu at bus {v_min_bus}".format(**summary) + _phase(summary, "v_min_"))
    say("Highest voltage  {v_max_pu:.5f} pu at bus {v_max_bus}".format(**summary) + _phase(summary, "v_max_"))
    if summary["max_loading"] is not None:
        line = "Highest loading  {max_loading:.1%} on branch {max_loading_branch}".format(**summary)
        say(line + _phase(summary, "max_loading_"))
    if taps := summary.get("taps"):
        say(f"Regulator taps   {', '.join(f'{name} {tap:+g}' for name, tap in taps.items())}")
    for kind, (title, form) in _OTHER_CONTROLS.items():
        if named := [f"{name} {value:{form}}" for name, value in summary.get(kind, {}).items()]:
            say(f"{title:<17}{some_of(named, _MOST_ROWS)}")


def _phase(figures: dict[str, Any], prefix: str = "", joint: str = ",") -> str:
    return f"{joint} phase {figures[prefix + 'phase']}" if prefix + "phase" in figures else ""


def _print_violations(summary: dict[str, Any]) -> None:
    from dgjax.cli.console import say

    v_min, v_max = (
        f"{each[0]:g} pu" if len(each) == 1 else "their own limit" for each in summary["limits_pu"].values()
    )
    places = "phase voltage(s)" if "nodes" in summary else "bus(es)"
    kinds = {
        "v_min": (f"{places} below {v_min}", "{bus}{0} ({value:.4f})"),
        "v_max": (f"{places} above {v_max}", "{bus}{0} ({value:.4f})"),
        "thermal": ("branch(es) above their rating", "{branch}{0} ({value:.0%})"),
    }
    for limit, (title, entry) in kinds.items():
        broken = (item for item in summary["violations"] if item["limit"] == limit)
        if found := [entry.format(_phase(item, joint=""), **item) for item in broken]:
            say(f"{len(found):,} {title}, worst first: {some_of(found, _MOST_ROWS)}", "yellow")
    if not summary["violations"]:
        low, high = summary["limits_pu"].values()
        band = f"{low[0]:g} to {high[0]:g} pu" if len(low) == len(high) == 1 else "each bus's voltage limits"
        say(f"No limit is violated ({band}, and any ratings).")
