"""The kernels as compiled programs use them."""

import re
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support.flow_networks import demand_of, matpower_case, random_feeder

from dgjax import InputError
from dgjax.feeder.feeder import Branch, Bus, Feeder, Source
from dgjax.feeder.network import network_of
from dgjax.flow.flow_state import Demand, drawn_power
from dgjax.flow.iteration import iterate
from dgjax.flow.kernel import prepare_flow, solve_flow
from dgjax.runtime.compile import jit
from dgjax.runtime.jax_internals import NATIVE_MARK, is_on
from dgjax.runtime.precision import x64

pytestmark = pytest.mark.optimised
solve = jit(solve_flow)
SCALES = [1.0, 0.0, -1.0, 2.0]
KERNELS = pytest.mark.parametrize(("links", "wide"), [(0, False), (2, False), (4, False), (4, True)])
BOTH_FORMS = pytest.mark.parametrize("wide", [False, True])


@pytest.fixture(autouse=True)
def _float64():
    with x64():
        yield


def solved(feeder, scales, wide=False, dtype=np.float64):
    return jax.device_get(solve(prepare_flow(network_of(feeder), wide, dtype), demand_of(feeder, scales)))


def two_buses(**load):
    """1 pu of load behind 0.1 + 0.1j pu."""
    buses = (Bus("source", 10), Bus("load", 10, 1000, 1000, **load))
    return Feeder("two", buses, (Branch("line", "source", "load", 10, 10),), (Source("source"),))


@KERNELS
def test_the_state_satisfies_the_branch_flow_equations(links, wide):
    for seed in range(10):
        feeder = random_feeder(seed, links=links, ideal=2)
        network, state = network_of(feeder), solved(feeder, SCALES, wide)
        r, x, v = network.r[:, None], network.x[:, None], state.v_squared
        near_v, far_v = v[network.near] / network.near_tap[:, None] ** 2, v[network.far] / network.far_tap[:, None] ** 2
        drop = 2 * (r * state.flow_p + x * state.flow_q) - (r**2 + x**2) * state.i_squared
        assert state.converged.all()
        np.testing.assert_allclose(near_v - far_v, drop, rtol=0, atol=1e-8)
        np.testing.assert_allclose(state.i_squared * near_v, state.flow_p**2 + state.flow_q**2, rtol=1e-7, atol=1e-12)

        p, q = drawn_power(demand_of(feeder, SCALES), v)
        unmet = np.array(p + 1j * q + (network.shunt_p + 1j * network.shunt_q)[:, None] * v)
        sent = state.flow_p + 1j * state.flow_q
        np.add.at(unmet, network.near, sent)
        np.subtract.at(unmet, network.far, sent - (r + 1j * x) * state.i_squared)
        unmet[: network.sources] -= state.source_p + 1j * state.source_q
        assert np.abs(unmet).max() < 1e-8


@pytest.mark.parametrize("links", [0, 2, 4])
def test_the_wide_kernel_agrees_with_the_sweep(links):
    for seed in range(10):
        feeder = random_feeder(seed, links=links, ideal=2)
        for wide, sweep in zip(solved(feeder, SCALES, wide=True), solved(feeder, SCALES), strict=True):
            np.testing.assert_allclose(wide, sweep, rtol=1e-7, atol=1e-8)


@BOTH_FORMS
def test_float32_on_a_large_feeder(wide):
    feeder = matpower_case("case1197")
    single, double = solved(feeder, SCALES, wide, np.float32), solved(feeder, SCALES)
    assert single.converged.all()
    assert {part.dtype for part in single[:-1]} == {np.dtype(np.float32)}
    np.testing.assert_allclose(single.v_squared, double.v_squared, rtol=0, atol=1e-5)


@KERNELS
def test_bad_candidates_are_flagged_finite_and_leave_their_neighbours_alone(links, wide):
    feeder = random_feeder(3, links=links, ideal=2)
    calm = solved(feeder, [1, 1, 1, 1], wide)
    for others, converged in (([1e3, np.nan, np.inf], False), ([-1e6, 1e300, 60], False), ([5, 0, -4], True)):
        state = solved(feeder, [1, *others], wide)
        assert state.converged.tolist() == [True, *[converged] * 3]
        for part, alone in zip(state, calm, strict=True):
            assert np.isfinite(part).all()
            np.testing.assert_array_equal(part[..., 0], alone[..., 0])


@BOTH_FORMS
def test_nan_at_a_source_bus_is_not_converged(wide):
    feeder = two_buses()
    demand = demand_of(feeder, np.ones(4))
    demand.p[0, 1] = np.nan
    assert solve(prepare_flow(network_of(feeder), wide), demand).converged.tolist() == [True, False, True, True]


@BOTH_FORMS
def test_convergence_up_to_voltage_collapse(wide):
    """With z and S at the same angle, |V|² − |V| + |z·S| = 0, which has a root up to |z·S| = 1/4."""
    z_times_s = np.array([0.9, 0.99, 0.998, 1.002]) / 4
    state = solved(two_buses(), z_times_s / 0.2, wide)
    assert state.converged.tolist() == [True, True, True, False]
    np.testing.assert_allclose(np.sqrt(state.v_squared[1, :3]), 0.5 + np.sqrt(0.25 - z_times_s[:3]), atol=2e-7)


@BOTH_FORMS
def test_heavy_constant_impedance_load(wide):
    scales = np.array([1, 2, 3, 4])
    state = solved(two_buses(z_share_p=1, z_share_q=1), scales, wide)
    np.testing.assert_allclose(np.sqrt(state.v_squared[1]), 1 / (1 + 0.2 * scales), rtol=0, atol=1e-8)


@pytest.mark.parametrize("overload", [1.05, 1.5, 3, 10, 1e3])
def test_an_overloaded_flow_is_given_up_within_a_few_iterations(overload):
    def step(carry, active):
        v, iterations = carry
        updated = 1 - overload / 4 / v
        return (updated, iterations + 1), jnp.abs(updated - v)

    (_, iterations), converged = iterate(step, (jnp.ones(1), 0), jnp.ones(1))
    assert not converged[0]
    assert iterations <= 12


@KERNELS
def test_gradients_match_finite_differences_and_are_zero_where_diverged(links, wide):
    feeder = random_feeder(5, links=links, ideal=2)
    kernel, demand = prepare_flow(network_of(feeder), wide), demand_of(feeder, [1, 3, 1e3, np.nan])
    rng = np.random.default_rng(0)
    weights = [rng.normal(size=part.shape) for part in solve(kernel, demand)[:-1]]

    def weighted(state):
        return sum((weight * part).sum() for weight, part in zip(weights, state[:-1], strict=True))

    gradient = jit(jax.grad(lambda demand, kernel: weighted(solve_flow(kernel, demand))))(demand, kernel)
    for name, part in demand._asdict().items():
        nudge = 1e-4 * rng.normal(size=part.shape)
        up, down = (weighted(solve(kernel, demand._replace(**{name: part + sign * nudge}))) for sign in (1, -1))
        np.testing.assert_allclose((getattr(gradient, name) * nudge).sum(), (up - down) / 2, rtol=1e-4, err_msg=name)
        assert not getattr(gradient, name)[:, 2:].any()


@pytest.mark.parametrize("plain", [True, False])
def test_the_sweeps_gradient_agrees_with_that_of_current_injection(plain):
    feeder = random_feeder(2, plain=plain)
    demand = demand_of(feeder, SCALES)
    demand = Demand(demand.p, demand.q) if plain else demand
    gradient = jit(jax.grad(lambda demand, kernel: sum((part**2).sum() for part in solve_flow(kernel, demand)[:-1])))
    swept, wide = (gradient(demand, prepare_flow(network_of(feeder), wide)) for wide in (False, True))
    for found, expected in zip(jax.tree.leaves(swept), jax.tree.leaves(wide), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


def test_gradient_under_heavy_constant_impedance_load():
    """|V| = 1 / (1 + 0.2·s) for s times the load."""
    feeder, scales = two_buses(z_share_p=1, z_share_q=1), np.array([1.0, 2, 3, 4])
    kernel, demand = prepare_flow(network_of(feeder)), demand_of(feeder, np.ones(4))

    def voltages(scales):
        return jnp.sqrt(solve_flow(kernel, jax.tree.map(lambda part: part * scales, demand)).v_squared[1]).sum()

    np.testing.assert_allclose(jit(jax.grad(voltages))(scales), -0.2 / (1 + 0.2 * scales) ** 2, rtol=1e-6)


@pytest.mark.parametrize("sources", [1, 2])
def test_a_feeder_of_sources_alone(sources):
    labels = "ab"[:sources]
    feeder = Feeder("bare", tuple(Bus(label, 10, 5, 5) for label in labels), (), tuple(map(Source, labels)))
    kernel, demand = prepare_flow(network_of(feeder)), demand_of(feeder, SCALES)
    np.testing.assert_allclose(solve(kernel, demand).source_p, demand.p)
    gradient = jit(jax.grad(lambda p, kernel: solve_flow(kernel, Demand(p, p)).source_p.sum()))(demand.p, kernel)
    np.testing.assert_allclose(gradient, 1)


def test_gradient_with_shunts_and_constant_power():
    feeder = two_buses(shunt_kvar=-500)
    kernel, demand = prepare_flow(network_of(feeder)), demand_of(feeder, [1.0])

    @jit
    def supply(p):
        return solve_flow(kernel, Demand(p, demand.q)).source_p.sum()

    nudge = np.array([[0], [1e-4]])
    slope = (supply(demand.p + nudge) - supply(demand.p - nudge)) / 2e-4
    np.testing.assert_allclose(jax.grad(supply)(demand.p)[:, 0], [1, slope], rtol=1e-5)


@pytest.mark.parametrize(
    "use",
    [
        pytest.param(lambda flow, p: flow(p).v_squared, id="constant kernel"),
        pytest.param(lambda flow, p: jax.vmap(flow)(jnp.stack([p / 2, p])).v_squared[1], id="vmap"),
        pytest.param(lambda flow, p: jax.lax.map(flow, jnp.stack([p / 2, p])).v_squared[1], id="scan"),
        pytest.param(lambda flow, p: jnp.minimum(flow(p).v_squared, flow(p / 2).v_squared), id="twice"),
        pytest.param(lambda flow, p: jax.lax.cond(p.sum() > 0, lambda: flow(p).v_squared, lambda: p), id="cond"),
    ],
)
def test_under_a_callers_own_jit(use):
    feeder = random_feeder(0, plain=True)
    kernel, p = prepare_flow(network_of(feeder)), demand_of(feeder, [1, 2]).p
    found = jax.jit(lambda p: use(lambda p: solve_flow(kernel, Demand(p, p)), p))(p)
    np.testing.assert_allclose(found, solve(kernel, Demand(p, p)).v_squared, rtol=1e-12)


@KERNELS
def test_the_program_does_not_grow_with_buses(links, wide):
    def operations(buses):
        feeder = random_feeder(0, buses, links=links)
        return solve.lower(prepare_flow(network_of(feeder), wide), demand_of(feeder, SCALES)).as_text().count("\n")

    assert operations(30) == operations(600)


supply_gradient = jit(jax.grad(lambda kernel, demand: solve_flow(kernel, demand).source_p.sum(), argnums=1))


@pytest.mark.parametrize(
    ("program", "links", "plain"),
    [(solve, 0, True), (solve, 0, False), (solve, 1, True), (solve, 4, True), (supply_gradient, 0, True)],
)
def test_no_loop_over_buses_copies_a_whole_array(program, links, plain):
    """Such a copy gives the right answer in a time that is quadratic in the buses."""
    feeder = random_feeder(0, 211, links=links, plain=plain)
    text = program.lower(prepare_flow(network_of(feeder)), demand_of(feeder, np.ones(64))).compile().as_text()
    bodies = [block for block in text.split("\n\n") if block.strip() and f"body={block.split()[0]}," in text]
    innermost = [body for body in bodies if " while(" not in body and " call(" not in body]
    assert len(innermost) >= 2
    assert not any(re.search(r"\[211,64\]\S* copy\(", body) for body in innermost)
    if is_on(NATIVE_MARK) and links < 4:
        assert "xla_cpu_small_call" in text


@pytest.mark.parametrize("links", [0, 4])
def test_the_wide_kernel_lowers_for_cuda_with_no_loop_over_buses(links):
    feeder = random_feeder(0, links=links)
    arguments = prepare_flow(network_of(feeder), wide=True), demand_of(feeder, SCALES)
    for program, loops in ((solve, 1), (supply_gradient, 2)):
        exported = jax.export.export(program.plain, platforms=["cuda"])(*arguments)
        assert exported.mlir_module().count("stablehlo.while") == loops


def test_too_many_loops_are_refused():
    feeder = two_buses()
    with pytest.raises(InputError, match="2,001 loops"):
        prepare_flow(network_of(replace(feeder, branches=feeder.branches * 2002)))


def test_a_loop_whose_impedances_cancel_is_refused():
    feeder = two_buses()
    lines = (Branch("coil", "source", "load", 0, 5), Branch("capacitor", "source", "load", 0, -5))
    with pytest.raises(InputError, match="add up to zero"):
        prepare_flow(network_of(replace(feeder, branches=lines)))


def test_short_rows_give_the_flows_of_long_ones():
    feeder = random_feeder(0, plain=True)
    demand = jax.tree.map(np.array, demand_of(feeder, np.resize([0.3, 1, 1e4, 1, 1], 48)))
    demand.p[0, 3], demand.p[5, 4] = np.inf, np.nan
    kernel = prepare_flow(network_of(feeder))
    short, long = solve(kernel, jax.tree.map(lambda part: part[:, :16], demand)), solve(kernel, demand)
    assert short.converged[:5].tolist() == [True, True, False, False, False]
    for found, expected in zip(short, long, strict=True):
        np.testing.assert_allclose(found, expected[..., :16], rtol=1e-14)
