"""pandapower networks with asymmetric elements, against runpp_3ph."""

import numpy as np
import pytest

from dgjax import load_feeder, power_flow
from dgjax.checking.flow_summary import summarise_base_case
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.operating_point import operating_point

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore")
GRID = {"s_sc_max_mva": 100, "rx_max": 0.1, "r0x0_max": 0.1, "x0x_max": 1}


def add_line(net, start, end, km, charging=0):
    zero = {"r0_ohm_per_km": 1.28, "x0_ohm_per_km": 0.32, "c0_nf_per_km": charging / 2}
    return pp.create_line_from_parameters(net, start, end, km, 0.32, 0.08, charging, 0.1, **zero)


def one_line():
    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 0.4) for _ in "ab")
    pp.create_ext_grid(net, a, **GRID)
    add_line(net, a, b, 0.3)
    pp.create_asymmetric_load(net, b, p_a_mw=0.024, p_b_mw=0.003, p_c_mw=0.003)
    return net


def village(group, seed):
    rng, net = np.random.default_rng(seed), pp.create_empty_network(sn_mva=1 + seed % 2)
    grid, high = pp.create_buses(net, 2, 20)
    low = list(pp.create_buses(net, 7, 0.4))
    pp.create_ext_grid(net, grid, vm_pu=1.02, va_degree=10, **GRID | {"x0x_max": 2})
    add_line(net, grid, high, 3, 250)
    pp.create_transformer_from_parameters(
        *(net, high, low[0], 0.4, 20, 0.41, 1.2, 5, 0.8, 0.4),
        **{"shift_degree": 0 if group == "YNyn" else 150, "vector_group": group, "parallel": 1 + seed % 2},
        **{"vk0_percent": 4, "vkr0_percent": 1, "mag0_percent": 100, "mag0_rx": 0.2, "si0_hv_partial": 0.8},
        **{"tap_side": ("hv", "lv")[seed % 2], "tap_neutral": 0, "tap_pos": 1, "tap_step_percent": 2.5},
        tap_changer_type="Ratio",
    )
    net.trafo["xn_ohm"] = 0.01
    for k in range(1, 6):
        add_line(net, low[rng.integers(k)], low[k], rng.uniform(0.03, 0.1), 800)
    add_line(net, low[0], low[5], 0.2)
    pp.create_switch(net, low[4], add_line(net, low[1], low[4], 0.2, 800), "l", closed=False)
    pp.create_switch(net, low[3], low[6], "b")
    for bus in low[1:]:
        powers = {
            f"{part}_{phase}_m{unit}": rng.uniform(0, 0.006)
            for phase in "abc"
            for part, unit in (("p", "w"), ("q", "var"))
        }
        pp.create_asymmetric_load(net, bus, **powers, type=rng.choice(["wye", "delta"]), scaling=0.9)
    pp.create_asymmetric_sgen(net, low[2], p_b_mw=0.008)
    pp.create_load(net, low[4], 0.01, 0.002)
    pp.create_sgen(net, low[5], 0.006, type="wye")
    pp.create_shunt(net, low[2], -0.01, 0.0001)
    return net


@pytest.mark.parametrize(("seed", "group"), list(enumerate(["Dyn", "Dyn", "YNyn", "YNyn", "Yzn", "Yzn"])))
def test_a_seeded_network_matches_runpp_3ph(seed, group):
    net = village(group, seed)
    circuit = load_feeder(net).circuit
    pp.runpp_3ph(net, numba=False, tolerance_mva=1e-10)
    v, matrices = operating_point(circuit), matrices_of(circuit)
    assert np.abs(v) == pytest.approx(net.res_bus_3ph[[f"vm_{k}_pu" for k in "abc"]].to_numpy().ravel(), abs=1e-6)
    tables = (net.res_line_3ph, net.res_trafo_3ph)
    loss_kw = 1e3 * sum(table[[f"pl_{k}_mw" for k in "abc"]].sum().sum() for table in tables)
    assert matrices.loss.weights @ np.abs(matrices.loss.rows @ v) ** 2 == pytest.approx(loss_kw, rel=1e-4)


def test_one_heavy_phase_breaks_limits_that_the_sum_keeps():
    feeder = load_feeder(one_line())
    found = summarise_base_case(feeder, {})
    assert [found[key] for key in ("loss_kw", "v_min_pu", "max_loading")] == pytest.approx([2.254, 0.9104, 1.142], 5e-4)
    assert (found["v_min_phase"], found["max_loading_phase"], feeder.load_names) == ("1", "1", ("asymmetric_load 0",))
    assert power_flow(load_feeder(one_line(), balanced=True)).loss_kw == pytest.approx(0.560, abs=1e-3)


def test_without_zero_sequence_data_the_equivalent_comes_with_a_warning():
    net = one_line()
    net.line["r0_ohm_per_km"] = np.nan
    feeder = load_feeder(net)
    assert feeder.circuit is None
    assert "line 0: r0_ohm_per_km is missing" in feeder.warnings[0]
    assert not load_feeder(net, balanced=True).warnings
