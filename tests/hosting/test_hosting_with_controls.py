"""Hosting capacity where controls act, against pandapower and against a fine grid of sizes."""

import numpy as np
import pytest
from support.controlled_networks import END, control, pp, solved, substation
from support.studies import LOAD_KVAR, LOAD_KW, two_bus_flow, two_buses

import dgjax

LIMITS = {"v_min": 0.8, "thermal": False}


def with_unit(net, bus, size_kw):
    net = solved(net, run_control=True)
    pp.create_sgen(net, bus, size_kw / 1e3)
    return solved(net, run_control=True)


def test_the_capacity_is_where_a_limit_is_first_broken_though_a_larger_unit_fits():
    net = substation()
    control.DiscreteTapControl(net, 1, 1.0, 1.02)
    feeder, v_max = dgjax.load_feeder(net, controls="run"), 1.0199
    found = dgjax.hosting_capacity(feeder, limits=LIMITS | {"v_max": v_max}, buses=[6])
    [bus] = found.buses
    assert (bus.limit, bus.where) == ("v_max", "bus 6")
    below, above, larger = (with_unit(net, 6, factor * bus.capacity_kw) for factor in (0.999, 1.001, 1.1))
    assert max(below.res_bus.vm_pu.max(), larger.res_bus.vm_pu.max()) < v_max < above.res_bus.vm_pu.max()
    assert found.positions == {"6": {"taps": {"trafo 1": below.trafo.tap_pos[1] - 2}}}

    # Over a profile too. The second period has half the output, and so holds twice the size.
    unit = {"max_kw": 1e6, "availability": [1, 0.5], "buses": ["6"]}
    document = {"objectives": ["loss"], "limits": LIMITS | {"v_max": v_max}, "unit": [unit]}
    [timed] = dgjax.hosting_over_profile(dgjax.load_study(document, feeder=feeder)).buses
    assert (timed.capacity_kw, timed.where, timed.period) == (pytest.approx(bus.capacity_kw, rel=2e-5), "bus 6", 0)


def test_every_smaller_size_fits_past_many_steps_and_hunting_is_a_limit():
    for high_pu, limit in (1.02, "v_max"), (1.012, "hunting"):
        net = substation()
        control.DiscreteTapControl(net, 1, 1.0, high_pu)
        feeder = dgjax.load_feeder(net, controls="run")
        [bus] = dgjax.hosting_capacity(feeder, limits=LIMITS | {"v_max": 1.08}, buses=[END]).buses
        sizes_kw = bus.capacity_kw * np.append(np.linspace(0, 1, 2000), 1.0001)
        flows = dgjax.power_flow(feeder, feeder.net_load_kw - np.outer(sizes_kw, np.arange(7) == END))
        assert bus.limit == limit
        assert (flows.v_pu[:-1] < 1.08 + 1e-7).all()
        assert flows.status[-1] == "hunting" if limit == "hunting" else flows.v_pu[-1].max() > 1.08
        assert len(np.unique(flows.taps)) > 3 or limit == "hunting"


def test_a_smart_inverter_hosts_more_and_ends_on_its_curve():
    plain, smart = (dgjax.hosting_capacity(two_buses(), volt_var=each) for each in (False, True))
    size_kw, output = smart.buses[0].capacity_kw, smart.inverters["town"]
    assert size_kw > 1.2 * plain.buses[0].capacity_kw
    assert (output.kvar, output.kw) == pytest.approx((-0.22 * size_kw, (1 - 0.22**2) ** 0.5 * size_kw), rel=1e-4)
    assert output.kw + output.curtailed_kw == pytest.approx(size_kw)
    assert two_bus_flow(LOAD_KW - output.kw, LOAD_KVAR - output.kvar)[0] == pytest.approx(1.05, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volt_var": True, "power_factor": 0.9}, "power factor: cannot be given together with volt-var"),
        ({"volt_watt": True, "kind": "load"}, "volt_watt: is for a generator"),
        ({"inverter_kva_per_kw": 1.1}, "counts only for a unit that follows"),
        ({"volt_var": [[1.02, 0], [1.08, -44]]}, "44% is 0.44"),
    ],
)
def test_what_makes_no_sense_is_refused(options, message):
    with pytest.raises(dgjax.InputError, match=message):
        dgjax.hosting_capacity(two_buses(), **options)


def test_asking_to_run_controls_that_a_feeder_lacks_is_noted():
    [note] = dgjax.load_feeder("ieee33", controls="run").notes
    assert "has no effect: it has no regulator" in note
    assert not any("no effect" in note for note in dgjax.load_feeder("ieee13", controls="run").notes)
