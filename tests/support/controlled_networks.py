"""Small balanced networks with controls, and pandapower's answers on them."""

import copy
import logging
import warnings

import numpy as np
import pytest

pp = pytest.importorskip("pandapower")
control = pytest.importorskip("pandapower.control")

END = 5  # the far end of the feeder's trunk


def substation(tap_side="hv", parallel=False):
    """Bus 0 at 110 kV, a transformer, a trunk of buses 1 to 5 at 20 kV, and bus 6 behind a regulator from bus 3."""
    net = pp.create_empty_network()
    pp.create_buses(net, 7, [110, *[20] * 6])
    pp.create_ext_grid(net, 0, 1.01)
    taps = {"tap_side": tap_side, "tap_neutral": 2, "tap_min": -5, "tap_max": 9, "tap_changer_type": "Ratio"}
    for ends, mva, kv in [((0, 1), 10, 110), ((3, 6), 4, 20), *[((0, 1), 8, 110)] * parallel]:
        pp.create_transformer_from_parameters(
            net, *ends, mva, kv, 20, 0.5, 10, 14, 0.4, tap_step_percent=1.25, tap_pos=3, **taps
        )
    for bus in range(2, END + 1):
        pp.create_line_from_parameters(net, bus - 1, bus, 4, 0.4, 0.38, 200, 0.6)
    for bus in range(2, 7):
        pp.create_load(net, bus, 0.9, 0.35)
    return net


def solved(net, load=1.0, run_control=False):
    """A solved copy, with its loads scaled."""
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    net = copy.deepcopy(net)
    net.load[["p_mw", "q_mvar"]] *= load
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp(net, numba=False, enforce_q_lims=True, run_control=run_control, tolerance_mva=1e-9)
    return net


def loss_kw(net):
    return 1e3 * sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))


def assert_agrees(flows, row, net):
    assert flows.status[row] == "converged"
    np.testing.assert_allclose(flows.v_pu[row, : len(net.bus)], net.res_bus.vm_pu, rtol=0, atol=1e-7)
    assert flows.loss_kw[row] == pytest.approx(loss_kw(net), abs=1e-3)
