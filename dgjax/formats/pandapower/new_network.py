"""A pandapower network with the same power flow as a feeder that came from somewhere else."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dgjax.feeder.feeder import Branch, Bus, Feeder
from dgjax.feeder.network import network_of

_UNLIMITED_KA = 99_999.0  # pandapower needs a rating, and its own converters use this one for none
_BASE_MVA = 1.0
_NEGLIGIBLE_PU = 1e-7  # below this, rounding alone is more than the tolerance of `runpp`


def build_network(feeder: Feeder) -> Any:
    """Buses are indexed in the feeder's order, and named by their labels."""
    import pandapower as pp

    net = pp.create_empty_network(name=feeder.name, sn_mva=_BASE_MVA)
    buses = feeder.bus_data
    places = (
        [(bus.x, bus.y) for bus in buses] if all(bus.x is not None and bus.y is not None for bus in buses) else None
    )
    pp.create_buses(net, len(buses), [bus.kv for bus in buses], name=list(feeder.buses), geodata=places)
    for source in feeder.sources:
        pp.create_ext_grid(net, feeder.position(source.bus), vm_pu=source.v_pu, va_degree=source.angle_deg)
    _add_limits(net, buses)
    _add_injections(pp, net, buses)
    for holder in feeder.controls.holders if feeder.controls else ():
        least, most = (math.nan if kvar is None else kvar / 1e3 for kvar in (holder.min_kvar, holder.max_kvar))
        at = feeder.position(holder.bus)  # its kW are in that bus's generation
        pp.create_gen(net, at, 0.0, holder.v_pu, name=holder.name, min_q_mvar=least, max_q_mvar=most)
    lines, has_zip_loads = [], _has_zip_loads(feeder)
    for branch in feeder.branches:
        ends = feeder.position(branch.from_bus), feeder.position(branch.to_bus)
        kv = buses[ends[0]].kv, buses[ends[1]].kv
        is_plain = branch.tap == 1 and branch.shift_deg == 0 and kv[0] == kv[1]
        least_ohm = _NEGLIGIBLE_PU * kv[1] ** 2 / _BASE_MVA
        is_ideal = math.hypot(branch.r_ohm, branch.x_ohm) < least_ohm
        if is_ideal and (has_zip_loads or not is_plain):  # buses that a switch joins would share one load model
            branch, is_ideal = replace(branch, x_ohm=10 * least_ohm), False
        if is_ideal:
            pp.create_switch(net, *ends, et="b", closed=branch.closed, name=branch.label)
            _add_legs(pp, net, branch, ends, kv[1], branch.leg_us)
        elif is_plain and branch.leg_us[0] == branch.leg_us[1]:
            lines.append(branch)
        else:
            _add_transformer(pp, net, branch, ends, kv)
    _add_lines(pp, net, feeder, lines)
    pp.set_user_pf_options(net, **_solver_options(feeder, lines))
    for k, bus in enumerate(buses):
        if bus.generation_kw or bus.generation_kvar:
            at = constant_power_bus(net, k, "generation")
            pp.create_sgen(net, at, bus.generation_kw / 1e3, bus.generation_kvar / 1e3)
    return net


def constant_power_bus(net: Any, bus: int, name: str) -> int:
    """Where constant power can join `bus`. `runpp` gives all at a bus the voltage dependence of that bus's loads.

    Beside such loads it is a new bus, joined by a switch with just enough impedance to keep the two apart.
    """
    import pandapower as pp

    ideal = net.switch[(net.switch.et == "b") & net.switch.closed & ~(net.switch.z_ohm > 0)]
    fused = {bus}
    while more := {*ideal.element[ideal.bus.isin(fused)], *ideal.bus[ideal.element.isin(fused)]} - fused:
        fused |= more
    loads = net.load[net.load.bus.isin(fused) & net.load.in_service]
    if not loads.filter(like="const_").fillna(0).to_numpy().any():
        return bus
    kv = net.bus.vn_kv[bus]
    own = int(pp.create_bus(net, kv, name=f"terminal of {name}"))
    pp.create_switch(net, bus, own, et="b", z_ohm=10 * _NEGLIGIBLE_PU * kv**2 / _BASE_MVA, name=name)
    if not isinstance(start := net.user_pf_options.get("init_vm_pu"), str) and np.ndim(start):
        net.user_pf_options["init_vm_pu"] = [*start, start[net.bus.index.get_loc(bus)]]
    return own


def _solver_options(feeder: Feeder, lines: list[Branch]) -> dict[str, Any]:
    """What `runpp` needs, beyond its defaults, to converge on this feeder."""
    options: dict[str, Any] = {}
    if any(line.x_ohm == 0 for line in lines):  # its first angles come from a DC flow, which divides by X
        options |= {"init_vm_pu": "flat", "init_va_degree": "flat"}
        if not network_of(feeder).links:  # then phase shifts change nothing, and would spoil the flat start
            options["calculate_voltage_angles"] = False
    if any(branch.tap != 1 for branch in feeder.branches):
        options["init_vm_pu"] = _unloaded_pu(feeder)  # from a flat start, a regulator carries an absurd current
    if _has_zip_loads(feeder):
        options["max_iteration"] = 100  # its Jacobian leaves out the loads' dependence on voltage
    return options


def _unloaded_pu(feeder: Feeder) -> list[float]:
    """Each bus's voltage as the sources and the taps alone would set it."""
    network = network_of(feeder)
    v_pu = network.source_v.tolist()
    for line in range(network.nodes - network.sources):
        v_pu.append(float(v_pu[network.near[line]] / network.near_tap[line] * network.far_tap[line]))
    return [v_pu[node] for node in network.node_of_bus]


def _has_zip_loads(feeder: Feeder) -> bool:
    return any(bus.z_share_p or bus.i_share_p or bus.z_share_q or bus.i_share_q for bus in feeder.bus_data)


def _add_limits(net: Any, buses: tuple[Bus, ...]) -> None:
    for column, field, none in (("min_vm_pu", "v_min_pu", 0.0), ("max_vm_pu", "v_max_pu", 2.0)):
        limits = [getattr(bus, field) for bus in buses]
        if any(limit is not None for limit in limits):
            net.bus[column] = [none if limit is None else limit for limit in limits]


def _add_injections(pp: Any, net: Any, buses: tuple[Bus, ...]) -> None:
    loaded = {k: bus for k, bus in enumerate(buses) if bus.load_kw or bus.load_kvar}
    if loaded:
        shares = {
            f"const_{kind}_{power}_percent": [100 * getattr(bus, f"{kind}_share_{power}") for bus in loaded.values()]
            for kind in "zi"
            for power in "pq"
        }
        p_mw, q_mvar = ([getattr(bus, name) / 1e3 for bus in loaded.values()] for name in ("load_kw", "load_kvar"))
        pp.create_loads(net, list(loaded), p_mw, q_mvar, **shares)
    for k, bus in enumerate(buses):
        if bus.shunt_kw or bus.shunt_kvar:
            pp.create_shunt(net, k, q_mvar=bus.shunt_kvar / 1e3, p_mw=bus.shunt_kw / 1e3)


def _add_lines(pp: Any, net: Any, feeder: Feeder, lines: list[Branch]) -> None:
    if not lines:
        return
    ends = [feeder.position(line.to_bus) for line in lines]
    kv = [feeder.bus_data[end].kv for end in ends]
    pp.create_lines_from_parameters(
        net,
        [feeder.position(line.from_bus) for line in lines],
        ends,
        length_km=1.0,
        r_ohm_per_km=[line.r_ohm for line in lines],
        x_ohm_per_km=[line.x_ohm for line in lines],
        c_nf_per_km=[2 * line.b_to_us * 1e3 / (2 * math.pi * net.f_hz) for line in lines],
        g_us_per_km=[2 * line.g_to_us for line in lines],
        max_i_ka=[
            line.rating_kva / (math.sqrt(3) * v * 1e3) if line.rating_kva else _UNLIMITED_KA
            for line, v in zip(lines, kv, strict=True)
        ],
        name=[line.label for line in lines],
        in_service=[line.closed for line in lines],
    )


def _add_transformer(pp: Any, net: Any, branch: Branch, ends: tuple[int, int], kv: tuple[float, float]) -> None:
    mva = branch.rating_kva / 1e3 if branch.rating_kva else _UNLIMITED_KA
    percent = 100 * mva / kv[1] ** 2
    pp.create_transformer_from_parameters(
        net,
        *ends,
        sn_mva=mva,
        vn_hv_kv=kv[0] * branch.tap,
        vn_lv_kv=kv[1],
        vkr_percent=branch.r_ohm * percent,
        vk_percent=math.copysign(math.hypot(branch.r_ohm, branch.x_ohm), branch.x_ohm) * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=branch.shift_deg,
        name=branch.label,
        in_service=branch.closed,
    )
    _add_legs(pp, net, branch, ends, kv[1], (branch.leg_us[0] / branch.tap**2, branch.leg_us[1]))


def _add_legs(
    pp: Any, net: Any, branch: Branch, ends: tuple[int, int], kv: float, legs_us: tuple[complex, complex]
) -> None:
    for bus, leg_us in zip(ends, legs_us, strict=True):
        if drawn_mva := leg_us.conjugate() * kv**2 * 1e-6:
            pp.create_shunt(
                net, bus, q_mvar=drawn_mva.imag, p_mw=drawn_mva.real, name=branch.label, in_service=branch.closed
            )
