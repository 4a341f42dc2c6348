"""`dgjax reconfigure`: the switch positions of least loss."""

from typing import TYPE_CHECKING, Annotated

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.feeder_options import with_feeder_options
from dgjax.switching import RESTARTS
from dgjax.switching.switching_summary import SWITCHING_KEYS, switching_summary

if TYPE_CHECKING:
    from dgjax.formats.read_options import ReadOptions

_FIGURES = ("loss_kw", "loss_before_kw", "v_min_pu", "v_min_before_pu", "open_branches")
_LIMITS = ("keeps_limits", "breaches", "breaches_before")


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
    from dgjax.cli.console import note, note_idle, print_json, show, tell_reading, warn
    from dgjax.feeder.feeder import without_circuit
    from dgjax.intake.feeders import read_feeder
    from dgjax.library.as_it_stands import voltage_band

    voltage_band(v_min, v_max)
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
        figures = {key: getattr(found, key) for key in _FIGURES + _LIMITS}
        steps = [dict(zip(SWITCHING_KEYS, step, strict=True)) for step in found.switching]
        print_json({"feeder": loaded.name, **figures, "switching": steps})
    else:
        show(switching_summary(found))
