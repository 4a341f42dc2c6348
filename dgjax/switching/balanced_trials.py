"""Configurations of a balanced feeder. Every radial one has the same array shapes, so one compiled flow serves all."""

import jax
import numpy as np
from jax import Array

from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import Network, network_of
from dgjax.flow.flow_state import State
from dgjax.flow.readings import Meter, loss_kw_of, meter_of, solve_loads
from dgjax.intake.base_case import solve_base_case
from dgjax.runtime.compile import jit
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.precision import isolated
from dgjax.switching.trial_flows import Trial


class BalancedTrials:
    restart_error = polish_error = 0.005

    def __init__(self, feeder: Feeder) -> None:
        before = solve_base_case(feeder)
        self.loss_before_kw, self.v_min_before_pu = float(before.loss_kw[0]), float(before.v_pu.min())
        self.carried_kva = np.asarray(before.branch_kva[0])
        self._base_kva = network_of(feeder).base_kva
        base_ohm = feeder.column("kv") ** 2 * 1000 / self._base_kva
        self.r_pu = [branch.r_ohm / float(base_ohm[feeder.position(branch.to_bus)]) for branch in feeder.branches]
        self._hardware = choose_hardware("cpu").single()
        self._loads = (feeder.net_load_kw[None], feeder.net_load_kvar[None])

    def exchanges_per_loop(self, loops: int) -> int:
        return 2

    @isolated()
    def run(self, switched: Feeder) -> Trial:
        with jax.default_device(self._hardware.devices[0]):
            state, loss_kw = jax.device_get(_flow(meter_of(switched, wide=False), *self._loads))
        if not state.converged[0]:
            nominal = (self._loads[0] - 1j * self._loads[1])[0] / self._base_kva
            return Trial(np.inf, np.nan, nominal.tolist())
        v_min_pu = float(np.sqrt(state.v_squared.min()))
        # Rounded, so that moving an unloaded bus to another feeder does not pass for a gain.
        return Trial(float(f"{loss_kw[0]:.10g}"), v_min_pu, _drawn_currents(network_of(switched), state))


def _state_and_loss(meter: Meter, p_kw: Array, q_kvar: Array) -> tuple[State, Array]:
    solved = solve_loads(meter, p_kw, q_kvar)
    return solved.state, loss_kw_of(meter, solved)


_flow = jit(_state_and_loss)


def _drawn_currents(network: Network, state: State) -> list[complex]:
    """The current that each bus draws, neglecting the small angles between voltages."""
    sent = np.ravel(state.flow_p) + 1j * np.ravel(state.flow_q)
    power = np.zeros(network.nodes, complex)
    np.add.at(power, network.far, sent - (network.r + 1j * network.x) * np.ravel(state.i_squared))
    np.subtract.at(power, network.near, sent)
    return list((power.conj() / np.sqrt(np.ravel(state.v_squared)))[network.node_of_bus].tolist())
