"""A circuit prepared for the kernel: its operating point, and its linear response around that point.

A port is a pair of nodes with a current that the kernel iterates on: each leg, then each customer pair that a unit may
use. Its voltage w is in pu of its nodes' base. The matrix holds a linear model J of how the legs' currents follow
their voltages, so that the iteration is left only with what that misses:

    c = I(w₀ + d) − I₀ − J·d            d = (the response of the ports)(c)

With J near the true slope, that is Newton's method with one factorisation for all flows.

Where controls move or plans change the circuit, each offset of `control_matrices` is one more port: its c is the
offset, and its w the probe that it follows. The other probes come last in d, and have no c.
"""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dgjax.feeder.circuit import Circuit, Legs, Pairs
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.control_matrices import control_matrices
from dgjax.feeder.load_laws import Law
from dgjax.feeder.operating_point import operating_currents, operating_point
from dgjax.flow.phases.answering import OwnAnswerers, own_answerers
from dgjax.flow.phases.elimination import responses
from dgjax.flow.phases.linear_maps import LinearMap, Parts, as_matrices, as_parts, linear_map
from dgjax.flow.phases.open_switches import Opened, Switches, switches_of
from dgjax.flow.phases.recipe import transposed
from dgjax.flow.phases.sensing import Probes
from dgjax.flow.phases.slopes import matrix_with, steady_slopes
from dgjax.flow.phases.stepping import Steppers, steppers_of


class LegPorts(NamedTuple):
    """Each array is (leg, ..., 1)."""

    w: Parts  # at the operating point
    scale: Any  # from w to pu of the leg's own base
    current: Parts  # at the operating point
    slope: Any  # J, as a 2 × 2 matrix
    law: Law


class UnitPorts(NamedTuple):
    w: Parts
    scale: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CircuitKernel:
    v: Parts  # (node and then offset, 1) at the operating point
    legs: LegPorts
    units: UnitPorts
    offsets: UnitPorts  # whose `scale` leads from w·conj(c) to the kVA drawn
    steppers: Steppers | None
    answerers: OwnAnswerers
    port_of_customer: Any  # among the units' ports; past their end if no unit may use it
    to_ports: LinearMap
    to_nodes: LinearMap
    from_ports: LinearMap | None  # their transposes, for gradients
    from_nodes: LinearMap | None
    switches: Switches | None
    wide: bool = field(metadata={"static": True})
    opened: Opened | None = None  # for one chunk's flows, which go period by period and within that plan by plan

    @property
    def ports(self) -> int:
        return sum(len(each.scale) for each in (self.legs, self.units, self.offsets))


def prepare_circuit(
    circuit: Circuit, possible: ArrayLike = (), wide: bool = False, *, gradients: bool = True
) -> CircuitKernel:
    """A pytree of NumPy arrays. `possible` are the customer pairs that units may use. `wide` is for accelerators."""
    matrices, legs, customers = matrices_of(circuit), circuit.legs, circuit.customers
    chosen = np.unique(np.asarray(possible, dtype=int))
    ports = Pairs(*(np.append(getattr(legs, f.name), getattr(customers, f.name)[chosen]) for f in fields(Pairs)))
    in_own_base = matrices.across(ports)
    signs = in_own_base.sign()
    scale = np.asarray(abs(in_own_base).max(axis=1).todense()).ravel() if len(ports) else np.zeros(0)
    v = operating_point(circuit)
    slopes = steady_slopes(circuit)
    buses = np.unique([name.rpartition(".")[0] for name in circuit.nodes], return_inverse=True)[1]
    inputs = outputs = signs
    offsets, units = 0, scale
    if moving := control_matrices(circuit) if circuit.has_offsets else None:
        offsets, units = moving.offsets, np.append(scale, moving.units)
        inputs = sparse.vstack([signs, moving.drawn.T])
        outputs = sparse.vstack([sparse.hstack([signs, sparse.csr_array((len(ports), offsets))]), moving.probes])
    admittance = matrix_with(circuit, slopes)
    recipes = responses(admittance, np.where(matrices.supplied, buses, -1), inputs, outputs, wide)
    v, count = np.pad(v, (0, offsets)), len(legs)
    w = outputs @ v
    probes = Probes(w, units, len(ports))
    current = operating_currents(circuit) * scale[:count]
    slope = as_matrices(np.stack(slopes, axis=-1) * scale[:count, None] ** 2)
    port_of_customer = np.full(len(customers), len(chosen), np.int32)
    port_of_customer[chosen] = range(len(chosen))
    switches = None
    if moving and circuit.openings:
        switches = switches_of(moving, admittance, matrices.supplied, recipes.ports, w, wide)
    return CircuitKernel(
        as_parts(v),
        LegPorts(as_parts(w[:count]), scale[:count, None], as_parts(current), slope[..., None], _lean_law(legs)),
        UnitPorts(as_parts(w[count : len(ports)]), scale[count:, None]),
        UnitPorts(as_parts(w[len(ports) :][:offsets]), (moving.shunt_kva if moving else np.zeros(0))[:, None]),
        steppers_of(moving, probes) if moving else None,
        own_answerers(circuit, probes) if circuit.controls.moving else OwnAnswerers(),
        port_of_customer,
        linear_map(recipes.ports, wide),
        linear_map(recipes.nodes, wide),
        linear_map(transposed(recipes.ports), wide) if gradients else None,
        linear_map(transposed(recipes.nodes), wide) if gradients else None,
        switches,
        wide,
    )


def _lean_law(legs: Legs) -> Law:
    """Without the terms that no leg has."""
    law: Law = jax.tree.map(lambda column: np.ascontiguousarray(column)[:, None], legs.law)
    active, reactive = (part if part.exponent.any() else part._replace(exponent=None) for part in law[:2])
    return law._replace(active=active, reactive=reactive, cutoff=law.cutoff if law.cutoff.any() else None)
