"""The feeder's power flow as it stands, and what is probably wrong when there is none."""

import numpy as np

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.voltage_drop import MOST_DROP_PU, describe_load, estimated_drop_pu
from dgjax.flow.api import Flows, power_flow
from dgjax.formats.flags import ask, flag


def solve_base_case(feeder: Feeder) -> Flows:
    """The power flow at the feeder's own load. One that diverges is bad input."""
    flows = power_flow(feeder)
    if flows.status[0] == "hunting":
        cause = f"its controls hunt: they never come to rest. Widen their bands, or use {ask(controls='frozen')}."
        raise InputError(cause, file=feeder.origin)
    if not np.all(flows.converged):
        cause = f"the power flow does not converge. {describe_load(feeder)} {_likely_mistake(feeder)}"
        raise InputError(cause, file=feeder.origin)
    return flows


def _likely_mistake(feeder: Feeder) -> str:
    drop_pu = estimated_drop_pu(feeder)
    if drop_pu > 1000 * MOST_DROP_PU:
        return "More than one unit is probably wrong: check those of the loads, the impedances and the voltage."
    if drop_pu > 15 * MOST_DROP_PU:
        was_guessed = any(flag("power_unit") in line for line in (*feeder.notes, *feeder.warnings))
        return (
            "That is about 1,000 times too much. Are the loads in kW but read as MW, or in W but read as kW? Are ohms "
            "read as per unit, or metres as kilometres? "
        ) + (
            f"The table's headers give no unit, so use for example {ask(power_unit='W')}."
            if was_guessed
            else "MATPOWER and pandapower take MW, OpenDSS takes kW, and a table's headers or options give its units."
        )
    if drop_pu > MOST_DROP_PU / 2:
        return (
            "Is the voltage line to line, and are the impedances in the unit that they were read in (ohms, per unit "
            "or per length)? If so, the feeder cannot carry this load."
        )
    return "The load alone does not explain it: check the generators, shunts, taps and phase shifts."
