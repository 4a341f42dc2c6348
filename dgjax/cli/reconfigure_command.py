"""`dgjax reconfigure`: the switch positions of least loss."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.feeder_options import with_feeder_options
from dgjax.switching import RESTARTS

if TYPE_CHECKING:
    from dgjax.feeder.feeder import Feeder
    from dgjax.formats.read_options import ReadOptions
    from dgjax.switching.reconfigure import Reconfiguration


@with_feeder_options
def reconfigure_command(
    feeder: shared.FeederArgument,
    feeder_options: "ReadOptions",
    as_json: shared.AsJson = False,
    restarts: Annotated[int, typer.Option(min=0, metavar="N", help="Random restarts; more search longer.")] = RESTARTS,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the restarts.")] = 0,
    v_min: shared.LowestVoltage = None,
    v_max: shared.HighestVoltage = None,
) -> None:
    """Choose which branches to open for the least loss, keeping the feeder radial, supplied and within its limits."""
    from dgjax.cli.console import note, note_idle, print_json, tell_reading, warn
    from dgjax.feeder.feeder import without_circuit
    from dgjax.intake.feeders import read_feeder

    shared.voltage_band(v_min, v_max)
    loaded = read_feeder(feeder, feeder_options)
    loaded = without_circuit(loaded) if feeder_options.balanced else loaded
    tell_reading(loaded)

    from dgjax.switching import reconfigure as search  # which a bad file need not wait for
    from dgjax.switching.phase_supply import has_separate_phases

    found = search.reconfigure(loaded, restarts=restarts, seed=seed, v_min=v_min, v_max=v_max)
    for text in found.notes:
        note(f"Note: {text}")
    for text in found.warnings:
        warn(text)
    if not (restarts and found.open_branches):
        given = {"--seed": seed != 0, "--restarts": restarts not in (0, RESTARTS)}
        note_idle(given, "there are no restarts" if found.open_branches else "there is nothing to switch")
    if found.fixed_loops:
        phases = ", or a phase needs them" * has_separate_phases(loaded)
        warn(f"{found.fixed_loops} loop(s) stay closed, because none of their branches is switchable{phases}")
    if as_json:
        print_json(_summary(loaded, found))
    else:
        _print_summary(_summary(loaded, found))


def _summary(before: "Feeder", found: "Reconfiguration") -> dict[str, Any]:
    changed = [new for old, new in zip(before.branches, found.feeder.branches, strict=True) if old.closed != new.closed]
    return {
        "feeder": before.name,
        "loss_kw": found.loss_kw,
        "loss_before_kw": found.loss_before_kw,
        "v_min_pu": found.v_min_pu,
        "v_min_before_pu": found.v_min_before_pu,
        "open_branches": list(found.open_branches),
        "keeps_limits": found.keeps_limits,
        "breaches": list(found.breaches),
        "breaches_before": list(found.breaches_before),
        "switching": [
            {"action": "close" if new.closed else "open", "branch": new.label, "from": new.from_bus, "to": new.to_bus}
            for new in changed
        ],
    }


def _print_summary(summary: dict[str, Any]) -> None:
    from dgjax.cli.console import print_table, say

    say(summary["feeder"], "bold")
    say("Loss            {loss_before_kw:,.3f} kW before, {loss_kw:,.3f} kW after".format(**summary))
    say("Lowest voltage  {v_min_before_pu:.5f} pu before, {v_min_pu:.5f} pu after".format(**summary))
    say(f"Limits          {'; '.join(summary['breaches']) or 'all kept'}")
    say(f"Open branches   {', '.join(summary['open_branches']) or 'none'}")
    if summary["switching"]:
        say()
        print_table(("Action", "Branch", "From", "To"), [list(step.values()) for step in summary["switching"]], 4)
    elif summary["open_branches"]:
        say("No switching was found that lowers the loss within the limits.")
    else:
        say("The feeder has no open branch to close, so there is nothing to switch.")
