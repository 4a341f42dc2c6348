"""`dgjax bench`: power flows per second on the user's own hardware."""

from typing import TYPE_CHECKING, Annotated

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.feeder_options import with_feeder_options
from dgjax.errors import InputError

if TYPE_CHECKING:
    from dgjax.formats.read_options import ReadOptions

_MOST_VALUES = 2**27  # 1 GiB in each array of loads or voltages


@with_feeder_options
def bench_command(
    feeder_options: "ReadOptions",
    feeder: Annotated[str, typer.Argument(metavar="[FEEDER]", help="A bundled name, a file or a folder.")] = "ieee33",
    device: shared.Device = "auto",
    flows: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Flows in a batch.  [default: four million ÷ buses]")
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, metavar="N", help="Timed batches; the median counts.")] = 7,
    as_json: shared.AsJson = False,
) -> None:
    """Measure power flows per second on this machine, with random loads."""
    from dgjax.cli.console import print_json, say, tell_reading, warn
    from dgjax.intake.feeders import read_feeder

    loaded = read_feeder(feeder, feeder_options)
    tell_reading(loaded)
    if flows is not None and flows > (most := _MOST_VALUES // len(loaded.buses)):
        raise InputError(f"at most {most:,} flows of this feeder fit in one batch", place="--flows")

    from dgjax.flow.throughput import measure_throughput

    found = measure_throughput(loaded, device, flows, repeats)
    if found["converged"] < found["flows"]:
        warn("only {converged:,} of {flows:,} flows converged, so the speed is not typical".format(**found))
    if as_json:
        print_json(found)
        return
    unit = "core(s)" if found["device"] == "cpu" else f"× {found['device_kind']}"
    say("{feeder}: {buses:,} buses, {flows:,} flows a batch, float64 to {tolerance_pu:g} pu".format(**found), "bold")
    say(f"Hardware    {found['device'].upper()}, {found['workers']} {unit}, JAX {found['jax']}")
    say("First call  {first_call_s:.2f} s, with compilation".format(**found))
    say("Speed       {flows_per_s:,.0f} flows a second".format(**found))
