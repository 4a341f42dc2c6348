"""Write a plan back in the user's own tool's format."""

from collections.abc import Sequence
from pathlib import Path

from dgjax.errors import InputError
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.reinforcement import Replacement
from dgjax.files import write_atomically
from dgjax.formats.opendss.write_dss import to_opendss
from dgjax.formats.pandapower.write_net import to_pandapower
from dgjax.formats.period_powers import PeriodPowers
from dgjax.formats.placed_units import PlacedUnit

__all__ = ["PlacedUnit", "export_plan", "to_pandapower"]


def export_plan(
    feeder: Feeder,
    units: Sequence[PlacedUnit],
    path: Path,
    powers: PeriodPowers | None = None,
    encoding: str | None = None,
    positions: Positions | None = None,
    replacements: Sequence[Replacement] = (),
) -> None:
    """Write a pandapower network (.json) or OpenDSS commands (.dss), as the path's suffix says."""
    if feeder.source_file and path.resolve() == Path(feeder.source_file):
        raise InputError("is the feeder's own file. Write the plan under another name.", file=path)
    if path.suffix.lower() == ".dss":
        write_atomically(path, to_opendss(feeder, units, powers, encoding, positions, replacements))
    elif path.suffix.lower() == ".json":
        net = to_pandapower(feeder, units, None, powers, encoding, positions, replacements)
        from pandapower import to_json  # the call above first says so if it is missing

        write_atomically(path, to_json(net))
    else:
        raise InputError("a plan is written as .json (pandapower) or .dss (OpenDSS)", file=path)
