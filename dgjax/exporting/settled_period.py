"""What the controls do in one period of a plan, so that an export can hold them there."""

from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.checking.snapshots import as_moments, snapshot_instance
from dgjax.errors import InputError
from dgjax.feeder.control_positions import Positions
from dgjax.plans.decisions import Decisions
from dgjax.study.study import Study


class SettledPeriod(NamedTuple):
    positions: Positions  # of the feeder's own equipment
    p_kw: Floats  # (asset,): what each feeds in, once its inverter has answered
    q_kvar: Floats


def settled_period(study: Study, plan: Decisions, t: int) -> SettledPeriod:
    feeder, p_kw, q_kvar = study.feeder, plan.p_kw[0, :, t].copy(), plan.q_kvar[0, :, t].copy()
    if not (study.inverters or any(feeder.control_names)):
        return SettledPeriod(feeder.base_positions, p_kw, q_kvar)
    seen = snapshot_instance(study).inspect(as_moments(plan).take([t]), study.load_factor[:, [t]])
    if not seen.scores.converged[0]:
        fault = "the controls hunt" if seen.hunting[0] else "the power flow does not converge"
        raise InputError(f"{fault} in period {t + 1} of this plan, so it has no positions to write.", place="period")
    found = {name: values[0] for name, values in seen.variables.items()}
    if rows := list(study.inverters):
        p_kw[rows] -= found["curtailed_kw"]
        q_kvar[rows] += found["response_kvar"]
    positions = feeder.base_positions._asdict() | found
    return SettledPeriod(
        Positions._make(np.ravel(positions[kind]).tolist() for kind in Positions._fields), p_kw, q_kvar
    )
