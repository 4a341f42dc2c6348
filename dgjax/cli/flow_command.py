"""`dgjax flow`: the power flow of a feeder as it stands."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.feeder_options import with_feeder_options
from dgjax.errors import InputError

if TYPE_CHECKING:
    from dgjax.formats.read_options import ReadOptions

_MOST_ROWS = 10


@with_feeder_options
def flow_command(
    feeder: shared.FeederArgument,
    feeder_options: "ReadOptions",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every bus's voltage.")] = False,
    v_min: Annotated[float, typer.Option(metavar="PU", help="Report voltages below this.")] = 0.95,
    v_max: Annotated[float, typer.Option(metavar="PU", help="Report voltages above this.")] = 1.05,
) -> None:
    """Solve a feeder's power flow: load, loss, voltage extremes and violated limits."""
    from dgjax.cli.console import print_json, tell_reading
    from dgjax.intake.feeders import read_feeder

    if not 0 <= v_min < v_max <= 2:
        raise InputError(f"--v-min ({v_min:g}) must be below --v-max ({v_max:g}), and both from 0 to 2 pu")
    loaded = read_feeder(feeder, feeder_options)
    tell_reading(loaded)

    from dgjax.checking.flow_summary import summarise_base_case  # imports JAX, which a bad file need not wait for

    summary = summarise_base_case(loaded, v_min, v_max)
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary)
        _print_violations(summary, v_min, v_max)


def _print_summary(summary: dict[str, Any]) -> None:
    from dgjax.cli.console import say

    counts = "{buses:,} buses, {closed_branches:,} closed and {open_branches:,} open branches, {sources:,} source(s)"
    say(f"{summary['feeder']}: {counts.format(**summary)}", "bold")
    say("Load             {load_kw:,.2f} kW, {load_kvar:,.2f} kvar".format(**summary))
    if summary["generation_kw"]:
        say("Generation       {generation_kw:,.2f} kW".format(**summary))
    say("Loss             {loss_kw:,.3f} kW".format(**summary))
    say("Lowest voltage   {v_min_pu:.5f} pu at bus {v_min_bus}".format(**summary))
    say("Highest voltage  {v_max_pu:.5f} pu at bus {v_max_bus}".format(**summary))
    if summary["max_loading"] is not None:
        say("Highest loading  {max_loading:.1%} on branch {max_loading_branch}".format(**summary))


def _print_violations(summary: dict[str, Any], v_min: float, v_max: float) -> None:
    from dgjax.cli.console import say
    from dgjax.errors import some_of

    kinds = {
        "v_min": (f"bus(es) below {v_min:g} pu", "{bus} ({value:.4f})"),
        "v_max": (f"bus(es) above {v_max:g} pu", "{bus} ({value:.4f})"),
        "thermal": ("branch(es) above their rating", "{branch} ({value:.0%})"),
    }
    for limit, (title, entry) in kinds.items():
        if found := [entry.format(**item) for item in summary["violations"] if item["limit"] == limit]:
            say(f"{len(found):,} {title}, worst first: {some_of(found, _MOST_ROWS)}", "yellow")
    if not summary["violations"]:
        say(f"No limit is violated ({v_min:g} to {v_max:g} pu, and any ratings).")
