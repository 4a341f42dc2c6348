"""`summarise_flow`: a feeder as it stands, against its limits."""

from numbers import Real
from typing import Any

from dgjax.errors import InputError
from dgjax.intake.feeders import load_feeder


def summarise_flow(feeder: Any, *, v_min: float | None = None, v_max: float | None = None) -> dict[str, Any]:
    """What `dgjax flow --json` prints: the load, loss, voltages and violated limits of a feeder as it stands."""
    given = voltage_band(v_min, v_max)
    loaded = load_feeder(feeder)

    from dgjax.checking.flow_summary import summarise_base_case  # imports JAX, which a bad file need not wait for

    return summarise_base_case(loaded, given)


def voltage_band(v_min: float | None, v_max: float | None) -> dict[str, float]:
    """Those of the two that are given."""
    for name, value in (band := {"v_min": v_min, "v_max": v_max}).items():
        if not isinstance(value, Real | None):
            raise InputError(f"should be a number of pu, not {value!r}.", place=name)
    given = {key: float(value) for key, value in band.items() if value is not None}
    low, high = ({"v_min": 0.95, "v_max": 1.05} | given).values()
    if not 0 <= low < high <= 2:
        raise InputError(f"--v-min ({low:g}) must be below --v-max ({high:g}), and both from 0 to 2 pu")
    return given
