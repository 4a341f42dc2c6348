"""A balanced feeder's readings, with its controls running. One compiled program serves every radial configuration."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dgjax.arrays import Complexes
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.flow.flow_state import Demand
from dgjax.flow.readings import Details, Meter, details_of, meter_of, solve_demand
from dgjax.runtime.compile import jit
from dgjax.runtime.devices import choose_hardware
from dgjax.runtime.precision import isolated
from dgjax.switching.limit_readings import Readings

_CHUNK = 16


class BalancedReader:
    has_shortcut = False

    def __init__(self, periods: int, branch_kva: float | None) -> None:
        self._chunk, self._branch_kva = min(periods, _CHUNK), branch_kva or np.nan
        self._device = choose_hardware("cpu").single().devices[0]

    @isolated()
    def read(self, switched: Feeder, drawn: Complexes, exact: bool) -> Readings:
        network, meter, count = network_of(switched), meter_of(switched, wide=False), drawn.shape[-1]
        rating = np.where(np.isnan(network.rating), self._branch_kva / network.base_kva, network.rating)
        meter = meter._replace(rating=jnp.asarray(rating[:, None]))
        by_node = drawn[:, network.bus_of_node] / network.base_kva
        by_node = np.pad(by_node, ((0, 0), (0, 0), (0, -count % self._chunk)), mode="edge")
        with jax.default_device(self._device):
            chunks = [
                jax.device_get(_read(meter, Demand(*(side for part in each for side in (part.real, part.imag)))))
                for each in np.split(by_node, by_node.shape[-1] // self._chunk, axis=-1)
            ]
        v_pu, details = jax.tree.map(lambda *parts: np.concatenate(parts)[:count].T, *chunks)
        failed = 0 * details.loss_kw
        v_pu, supply_mva = v_pu + failed, np.hypot(details.source_kw, details.source_kvar) / 1e3
        return Readings(v_pu, v_pu, 0 * v_pu, np.nan_to_num(details.loading) + failed, supply_mva)


def _voltages_and_details(meter: Meter, demand: Demand) -> tuple[Array, Details[Array]]:
    solved = solve_demand(meter, demand)
    return jnp.sqrt(solved.state.v_squared[meter.node_of_bus]).T, details_of(meter, solved)


_read = jit(_voltages_and_details)
