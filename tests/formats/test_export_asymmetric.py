import warnings

import numpy as np
import pytest

from dgjax import load_feeder
from dgjax.feeder.operating_point import operating_point
from dgjax.formats.period_powers import with_load_factors
from dgjax.formats.placed_units import PlacedUnit, planned_circuit
from dgjax.formats.write_plan import to_pandapower

pp = pytest.importorskip("pandapower")


def test_runpp_3ph_gives_the_plans_voltages():
    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 0.4) for _ in "ab")
    pp.create_ext_grid(net, a, s_sc_max_mva=100, rx_max=0.1, r0x0_max=0.1, x0x_max=1)
    zero = {"r0_ohm_per_km": 1.28, "x0_ohm_per_km": 0.32, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, a, b, 0.3, 0.32, 0.08, 0, 0.1, **zero)
    pp.create_asymmetric_load(net, b, p_a_mw=0.024, p_b_mw=0.003, p_c_mw=0.003)
    feeder = load_feeder(net)
    powers = with_load_factors(feeder, {"1": 0.7})
    legs = feeder.circuit.customers.of_bus(b)
    units = [
        PlacedUnit("pv", "1", p_kw=9, q_kvar=2, legs=(legs[0],)),
        PlacedUnit("battery", "1", "storage", p_kw=-6, q_kvar=1),
        PlacedUnit("bank", "1", "capacitor", q_kvar=12),
        PlacedUnit("charger", "1", "load", p_kw=-7, q_kvar=-1, legs=(legs[2],)),
    ]
    planned = to_pandapower(feeder, units, net, powers)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp_3ph(planned, numba=False, tolerance_mva=1e-10)
    v = operating_point(planned_circuit(feeder, units, powers))[feeder.circuit.customers.start[list(legs)]]
    assert [planned.res_bus_3ph[f"vm_{phase}_pu"][b] for phase in "abc"] == pytest.approx(np.abs(v), abs=1e-5)
