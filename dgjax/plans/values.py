"""Plans as values of the Pyomo model's variables."""

import numpy as np
from pyomo.core import value

from dgjax.arrays import Floats
from dgjax.feeder.loops import loop_nodes
from dgjax.lowering.declare import Model
from dgjax.study.study import Study


def physics_values(study: Study, variables: dict[str, Floats]) -> dict[str, Floats]:
    """Values of the physics block's own variables, from one plan's values of the rest."""
    steps = np.array([unit.spec.step_kw or 0.0 for unit in study.units])
    return {
        "physics.catalogue_units": np.round(variables["size_kw"][steps > 0] / steps[steps > 0]),
        "physics.charging": (variables["charge_kw"] > 0).astype(float),
        "physics.angle": _angles(study, variables)[loop_nodes(study.network)].ravel(),
    }


def _angles(study: Study, variables: dict[str, Floats]) -> Floats:
    """(node, period) in radians. The kernel has no need of them, so they are recovered along the tree."""
    network, periods = study.network, len(study.periods)
    angle = np.zeros((network.nodes, periods))
    angle[: network.sources] = network.source_angle[:, None]
    v, p, q = (variables[name].reshape(-1, periods) for name in ("v_squared", "flow_p", "flow_q"))
    for node in loop_nodes(network):
        k = node - network.sources
        near = network.near[k]
        drop = (network.r[k] + 1j * network.x[k]) * (p[k] - 1j * q[k])
        angle[node] = angle[near] - network.shift[k] + np.angle(v[near] / network.near_tap[k] ** 2 - drop)
    return angle


def load_values(model: Model, variables: dict[str, Floats]) -> None:
    """Give a model, with or without its physics, the values of one plan."""
    for name, values in (variables | physics_values(model.study, variables)).items():
        if (family := model.find_component(name)) is not None:
            for variable, number in zip(family.values(), values.tolist(), strict=True):
                variable.set_value(number, skip_validation=True)
    for peak, terms in zip(model.peak.values(), model.peak_terms, strict=True):
        peak.set_value(max(map(value, terms)), skip_validation=True)
