"""The power flow of one chunk of plans, each on its own network, for use inside compiled programs.

Each plan gets a kernel of its own, and the usual solvers then run on that. So nothing is compiled for a plan.

- New impedances alone, on a radial feeder with no controls, are just one for each flow.
- With switches too, a CPU sweeps each plan in the order of its own tree.
- Anything else is mapped over the plans and their stages.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dgjax.flow.changed.line_tables import Lines
from dgjax.flow.changed.own_kernel import in_network_order, own_kernel, own_regulation, picked
from dgjax.flow.changed.own_tree import OwnTree, depth_first_trees, walked_tree
from dgjax.flow.flow_state import Demand, State
from dgjax.flow.kernel import FlowKernel, solve_flow
from dgjax.flow.regulated.regulated_flow import NewInverters, Regulated, solve_regulated
from dgjax.flow.regulated.regulator_tables import Regulation
from dgjax.runtime.native import call_natively


class _OwnLines(NamedTuple):
    closed: Array  # (line + 1, plan)
    r: Array  # (line + 1, period or 1, plan or 1)
    x: Array


@partial(jax.jit, static_argnames="stages")
def solve_changed(
    base: FlowKernel,
    lines: Lines,
    tables: Regulation | None,
    demand: Demand,
    inverters: NewInverters | None,
    closed: Array,
    upgrade: Array,
    stages: int,
) -> State | Regulated:
    """As `solve_flow`, or with `tables` as `solve_regulated`. The batch is period × plan.

    `closed` is (switch, plan), and `upgrade` is (line that may be upgraded, period, plan), alike within a stage.
    """
    _, periods, plans = upgrade.shape
    demand, own = _with_shunts(base, lines, demand, closed, periods), _own_lines(lines, closed, upgrade)
    if tables is None and not len(lines.kept):
        if lines.halves is None:
            r, x = (each.reshape(len(each), -1) for each in own[1:])
            return solve_flow(own_kernel(base, lines, _given_tree(base, lines), r, x), demand)
        if not base.tree.wide:
            state: State = _swept(
                base, lines, own, depth_first_trees(lines.halves, own.closed, base.tree.sources), demand
            )
            return state

    def solve(closed: Array, r: Array, x: Array, demand: Demand, inverters: NewInverters | None) -> Any:
        tree = walked_tree(lines.halves, closed, base.tree.sources) if lines.halves else _given_tree(base, lines)
        kernel, back = own_kernel(base, lines, tree, r, x), partial(in_network_order, lines, tree, r, x)
        if tables is None:
            return back(solve_flow(kernel, demand))
        found = solve_regulated(kernel, own_regulation(tables, base, kernel, lines, tree), demand, inverters)
        return found._replace(state=back(found.state))

    groups = min(stages, periods) if len(upgrade) else 1
    firsts = (each[:, :: periods // groups] for each in own[1:])
    r, x = (jnp.broadcast_to(each, (len(each), groups, plans)).reshape(len(each), -1) for each in firsts)
    given: Any = jnp.tile(own.closed, groups).T, *_split((r, x, demand, inverters), groups, plans)
    solved: State | Regulated = _joined(jax.vmap(solve)(*given), groups, plans)
    return solved


def _with_shunts(base: FlowKernel, lines: Lines, demand: Demand, closed: Array, periods: int) -> Demand:
    def added(own: Array | None, shunt: Array | None, part: str) -> Array | None:
        terms = [each for each in (own, shunt) if each is not None]
        if (moved := lines.shunts) is not None:
            change = getattr(moved, part)[:, None] * (closed[moved.switch] - moved.was_closed[:, None])
            terms.append(
                jnp.tile(jnp.zeros((len(base.r), closed.shape[1]), change.dtype).at[moved.node].add(change), periods)
            )
        return sum(terms, jnp.zeros_like(demand.p)) if terms else None

    impedance_p, impedance_q = (
        added(demand.impedance_p, base.shunt_p, "p"),
        added(demand.impedance_q, base.shunt_q, "q"),
    )
    return demand._replace(impedance_p=impedance_p, impedance_q=impedance_q)


def _own_lines(lines: Lines, closed: Array, upgrade: Array) -> _OwnLines:
    def impedance(old: Any, new: Any) -> Array:
        if not len(upgrade):
            return jnp.asarray(old)[..., None]
        chosen = jnp.asarray(new)[jnp.arange(len(new))[:, None, None], upgrade]
        return jnp.broadcast_to(old[..., None], (len(old), *upgrade.shape[1:])).at[lines.upgradable].set(chosen)

    always = jnp.ones((1, closed.shape[1]), bool)
    by_line = picked(jnp.concatenate([closed > 0.5, always, ~always]), lines.switch)
    return _OwnLines(by_line, impedance(lines.r, lines.new_r), impedance(lines.x, lines.new_x))


def _given_tree(base: FlowKernel, lines: Lines) -> OwnTree:
    line = jnp.arange(len(base.r), dtype=jnp.int32) - base.tree.sources
    return OwnTree(base.tree, jnp.where(line < 0, len(lines.near), line), jnp.ones(len(line), bool))


def _split(arrays: Any, groups: int, plans: int) -> Any:
    """From (item, period × plan) to (group of periods × plan, item, period in the group)."""

    def split(array: Array) -> Array:
        shape = len(array), groups, array.shape[1] // (groups * plans), plans
        return array.reshape(shape).transpose(1, 3, 0, 2).reshape(groups * plans, shape[0], shape[2])

    return jax.tree.map(split, arrays)


def _joined(arrays: Any, groups: int, plans: int) -> Any:
    def joined(array: Array) -> Array:
        _, *items, periods = array.shape
        moved = jnp.moveaxis(array.reshape(groups, plans, *items, periods), (0, 1), (-3, -1))
        return moved.reshape(*items, groups * periods * plans)

    return jax.tree.map(joined, arrays)


def _prepared(
    base: FlowKernel, lines: Lines, own: OwnTree, r: Array, x: Array, demand: Demand
) -> tuple[FlowKernel, Demand]:
    return own_kernel(base, lines, own, r, x), jax.tree.map(partial(picked, rows=own.node), demand)


def _one_by_one(base: FlowKernel, lines: Lines, own: _OwnLines, trees: OwnTree, demand: Demand) -> State:
    """Each plan's periods are a batch. The demand and the state have the plan first."""

    def solve(plan: tuple[Array, Demand]) -> State:
        tree = jax.tree.map(lambda each: lax.dynamic_index_in_dim(each, plan[0], 1, keepdims=False), trees)
        r, x = (lax.dynamic_index_in_dim(each, plan[0], 2, keepdims=False) for each in own[1:])
        tree = tree._replace(tree=replace(tree.tree, end=None))
        return in_network_order(lines, tree, r, x, solve_flow(*_prepared(base, lines, tree, r, x, plan[1])))

    state: State = lax.map(solve, (jnp.arange(own.closed.shape[1], dtype=jnp.uint32), demand))
    return state


def _side_by_side(base: FlowKernel, lines: Lines, own: _OwnLines, trees: OwnTree, demand: Demand) -> State:
    """With one period, the plans are the batch."""
    r, x = (each[..., 0] if each.shape[-1] == 1 else each for each in own[1:])
    axes = (-1, *[-1 if r.ndim == 3 else None] * 2, -1)
    by_plan = jax.tree.map(lambda each: each[:, None], demand)
    prepared = jax.vmap(partial(_prepared, base, lines), axes, -1)(trees, r, x, by_plan)
    state = solve_flow(*jax.tree.map(lambda each: each[:, 0] if each.ndim == 3 else each, prepared))
    state = jax.vmap(partial(in_network_order, lines), axes, -1)(
        trees, r, x, jax.tree.map(lambda each: each[..., None, :], state)
    )
    return State._make(each[..., 0, :] for each in state)


@jax.custom_vjp
def _swept(base: FlowKernel, lines: Lines, own: _OwnLines, trees: OwnTree, demand: Demand) -> State:
    if demand.p.shape[1] == (plans := own.closed.shape[1]):
        return _side_by_side(base, lines, own, trees, demand)
    state: State = _joined(call_natively(_one_by_one, base, lines, own, trees, _split(demand, 1, plans)), 1, plans)
    return state


def _sweep_and_keep(base: FlowKernel, lines: Lines, own: _OwnLines, trees: OwnTree, demand: Demand) -> Any:
    """A gradient has scatters, which native code cannot hold."""
    plans = own.closed.shape[1]
    return jax.vjp(
        lambda given: _joined(_one_by_one(base, lines, own, trees, _split(given, 1, plans)), 1, plans), demand
    )


_swept.defvjp(_sweep_and_keep, lambda pull, cotangent: (None, None, None, None, *pull(cotangent)))
