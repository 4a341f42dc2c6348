"""Plans that change the network, and the plain feeders that they make."""

from dataclasses import replace

import numpy as np
from support.flow_networks import newton


def as_built(study, plan, year=0):
    """From a plan's record and the study's own keys, with none of the study's resolved tables."""
    tables = {table.name: table for table in study.spec.upgrade}
    built = {each.branch: tables[each.name] for each in plan.upgrades if each.year <= year}

    def upgraded(branch):
        if (table := built.get(branch.label)) is None:
            return branch
        factor, rating = (
            table.impedance_factor or 1,
            branch.rating_kva and branch.rating_kva * (table.rating_factor or 1),
        )
        return replace(
            branch, r_ohm=branch.r_ohm * factor, x_ohm=branch.x_ohm * factor, rating_kva=table.rating_kva or rating
        )

    feeder = study.feeder
    if plan.open_branches is not None:
        feeder = feeder.with_open_branches({k for k, b in enumerate(feeder.branches) if b.label in plan.open_branches})
    return replace(feeder, branches=tuple(map(upgraded, feeder.branches)))


def by_newton(study, plan, period, year, load):
    """The feeder that the plan makes, and its power flow in one period."""
    feeder = as_built(study, plan, year)
    buses = [replace(bus, load_kw=bus.load_kw * load, load_kvar=bus.load_kvar * load) for bus in feeder.bus_data]
    for unit in plan.units:
        bus = buses[at := feeder.position(unit.bus)]
        fed = {"generation_kw": bus.generation_kw + unit.p_kw[period]}
        buses[at] = replace(bus, **fed, generation_kvar=bus.generation_kvar + unit.q_kvar[period])
    feeder = replace(feeder, bus_data=tuple(buses))
    return feeder, newton(feeder, feeder.net_load_kw, feeder.net_load_kvar)


def most_loading(feeder, flow):
    ends = [[flow.v_pu[feeder.position(bus)] for bus in (each.from_bus, each.to_bus)] for each in feeder.branches]
    kva = np.abs([flow.from_kva, flow.to_kva]).T / np.where([[b.rated_by_current] for b in feeder.branches], ends, 1)
    return np.nanmax(kva.max(axis=1) / np.array([each.rating_kva for each in feeder.branches], float))
