"""New units that answer their voltage on a circuit. Each flow has them at ports of its own."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array

from dgjax.feeder.inverter_curves import InverterCurves, response
from dgjax.feeder.operating_point import LEAST_PU
from dgjax.flow.aims import Stretch, stretch_of
from dgjax.flow.phases.answering import Answer
from dgjax.flow.phases.linear_maps import Parts
from dgjax.flow.phases.linearised import CircuitKernel
from dgjax.flow.phases.port_iteration import Powers


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NewInverters:
    """Those with the same curves. What they offer is in the powers already, and their answers are changes to that."""

    port: Array  # (leg, inverter, batch), among the units'
    share: Array
    w: Parts
    scale: Array
    size_kw: Array  # (inverter, batch)
    offered_kw: Array
    rise_pu: Array  # about what the offer alone would add to its voltage
    stretch: Stretch
    curves: InverterCurves = field(metadata={"static": True})
    first_row: int = field(metadata={"static": True})  # of the units' ports in d

    def sensed_pu(self, across: Parts) -> Array:
        own = Parts._make(part[self.first_row + self.port, jnp.arange(part.shape[1])] for part in across)
        return jnp.asarray((self.share * self.scale * jnp.sqrt(own.plus(self.w).squared() + LEAST_PU**2)).sum(axis=0))

    def first_aim(self, v_pu: Array) -> Array:
        return self.stretch.aim_at(v_pu) + self.rise_pu

    def answer(self, aim: Array, powers: Powers) -> tuple[Answer, Powers]:
        v_pu = self.stretch.v_at(aim)
        curtailed_kw, kvar = response(self.curves, v_pu, self.size_kw, self.offered_kw, jnp)
        assert powers.p is not None
        at = self.port, jnp.arange(aim.shape[1])
        q = (jnp.zeros_like(powers.p) if powers.q is None else powers.q).at[at].add(self.share * kvar)
        return Answer(v_pu, kvar, curtailed_kw), powers._replace(p=powers.p.at[at].add(-self.share * curtailed_kw), q=q)


def new_inverters(
    kernel: CircuitKernel,
    curves: InverterCurves,
    legs: tuple[Array, Array],
    impedance: Parts,
    size_kw: Array,
    offered_kw: Array,
) -> NewInverters:
    """`legs` are customer pairs and their shares, (leg, inverter, batch). `impedance` is from `own_impedances`."""
    units = kernel.units
    port = jnp.minimum(jnp.asarray(kernel.port_of_customer)[legs[0]], len(units.scale) - 1)
    real, imag, scale = (jnp.asarray(part)[port, 0] for part in (*units.w, units.scale))
    size = jax.lax.stop_gradient(size_kw)
    stretch = stretch_of(
        curves.volt_var, curves.volt_watt, impedance.imag * size * curves.kva_per_kw, impedance.real * size
    )
    return NewInverters(
        port,
        legs[1],
        Parts(real, imag),
        scale,
        size_kw,
        offered_kw,
        impedance.real * offered_kw,
        stretch,
        curves,
        len(kernel.legs.scale),
    )
