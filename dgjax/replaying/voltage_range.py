"""The feeder's lowest and highest voltage over a whole profile, with no new unit."""

import numpy as np

from dgjax.plans.decisions import no_new_units
from dgjax.plans.instance import load_formulation
from dgjax.replaying.moment_flows import MomentFlows, Wanted
from dgjax.replaying.profile_model import ProfileModel
from dgjax.runtime.devices import choose_hardware
from dgjax.study.study import Study


def voltage_range(study: Study) -> tuple[float, float]:
    """In pu, over the periods that have a solution. The range holds 1."""
    study, formulation = study.changed(objectives=["loss"]), load_formulation(study.feeder.formulation)
    model = ProfileModel(formulation.build_profile(study, None), formulation)
    flows, real = MomentFlows(study, model, choose_hardware()), [each.real for each in model.gauges["voltage"].places]
    wanted, low, high = flows.put(Wanted({}, model.gauge_squares)), 1.0, 1.0
    for _, _, moments in flows.run(study, no_new_units(study), np.zeros(flows.days, int), wanted):
        assert moments.squares is not None
        squares = moments.squares["voltage"][real][:, moments.converged]
        low, high = squares.min(initial=low), squares.max(initial=high)
    return float(np.sqrt(low)), float(np.sqrt(high))
