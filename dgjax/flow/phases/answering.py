"""The feeder's own equipment that answers its voltage without steps: generators that hold it, and smart inverters.

Each has an *aim*, as `flow/aims.py` describes.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from dgjax.feeder.circuit import Circuit
from dgjax.feeder.circuit_controls import InverterMode, InverterRating
from dgjax.feeder.circuit_matrices import matrices_of
from dgjax.feeder.control_matrices import control_matrices
from dgjax.feeder.control_rules import by_phase, inverter_output
from dgjax.feeder.own_impedance import own_impedances
from dgjax.flow.aims import Stretch, stretch_of
from dgjax.flow.phases.linear_maps import Parts, as_parts, rows_at
from dgjax.flow.phases.sensing import Probes, Sensing, in_columns

if TYPE_CHECKING:
    from dgjax.flow.phases.port_iteration import Powers


class Answer(NamedTuple):
    """(equipment, batch)"""

    v_pu: Array  # the voltage to which this is the right answer
    kvar: Array
    curtailed_kw: Array


class _OnLegs(NamedTuple):
    owner: Any  # (leg,)
    share: Any  # (leg, 1); 0 if it is someone else's

    def feeding(self, amounts: Array, drawn: Array) -> Array:
        return jnp.where(self.share > 0, -self.share * rows_at(amounts, self.owner), drawn)


class Holders(NamedTuple):
    sensing: Sensing
    legs: _OnLegs
    pu_per_kvar: Any
    v_pu: Any
    least_kvar: Any
    most_kvar: Any
    kvar: Any  # in the base case

    def sensed_pu(self, across: Parts) -> Array:
        return jnp.asarray(sum(self.sensing.sizes(across))) / len(self.sensing.rows)

    def first_aim(self, v_pu: Array) -> Array:
        return jnp.asarray(v_pu - self.pu_per_kvar * self.kvar)

    def answer(self, aim: Array, powers: "Powers") -> tuple[Answer, "Powers"]:
        kvar = jnp.clip((self.v_pu - aim) / self.pu_per_kvar, self.least_kvar, self.most_kvar)
        answer = Answer(aim + self.pu_per_kvar * kvar, kvar, jnp.zeros_like(kvar))
        return answer, powers._replace(kvar=self.legs.feeding(kvar, powers.kvar))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OwnInverters:
    """Those of one mode."""

    sensing: Sensing
    legs: _OnLegs
    first_leg: Any
    rating: InverterRating
    stretch: Stretch
    mode: InverterMode = field(metadata={"static": True})

    def sensed_pu(self, across: Parts) -> Array:
        return jnp.asarray(by_phase(self.mode.phase, self.sensing.sizes(across), jnp))

    def first_aim(self, v_pu: Array) -> Array:
        return self.stretch.aim_at(v_pu)

    def answer(self, aim: Array, powers: "Powers") -> tuple[Answer, "Powers"]:
        v_pu, legs_kw = (
            self.stretch.v_at(aim),
            -rows_at(powers.kw, self.first_leg) / rows_at(self.legs.share, self.first_leg),
        )
        kw, kvar, curtailed_kw = (
            jnp.broadcast_to(each, aim.shape) for each in inverter_output(self.mode, self.rating, v_pu, legs_kw, jnp)
        )
        fed = powers._replace(kw=self.legs.feeding(kw, powers.kw), kvar=self.legs.feeding(kvar, powers.kvar))
        return Answer(v_pu, kvar, curtailed_kw), fed


class OwnAnswerers(NamedTuple):
    holders: Holders | None = None
    inverters: tuple[OwnInverters, ...] = ()
    order: Any = None  # where each of the circuit's inverters is among those

    @property
    def groups(self) -> tuple[Any, ...]:
        return (self.holders, *self.inverters) if self.holders else self.inverters


def own_answerers(circuit: Circuit, probes: Probes) -> OwnAnswerers:
    moving = control_matrices(circuit)
    by_mode: defaultdict[InverterMode, list[int]] = defaultdict(list)
    for k, inverter in enumerate(moving.controls.inverters):
        by_mode[inverter.mode].append(k)
    groups = []
    for mode, members in by_mode.items():
        own = [moving.controls.inverters[k] for k in members]
        legs, rating = [each.legs for each in own], in_columns([each.rating for each in own])
        sensing = probes.of_probes([moving.inverters[k] for k in members])
        sensing = sensing._replace(unit=sensing.unit / in_columns([each.base_v for each in own]))
        per_kw, per_kvar = _impedances(circuit, legs)
        stretch = stretch_of(mode.volt_var, mode.volt_watt, per_kvar * rating.most_kvar, per_kw * rating.cap_kw)
        first_leg = np.array([each[0] for each in legs], np.uint32)
        groups.append(OwnInverters(sensing, _on_legs(circuit, legs), first_leg, rating, stretch, mode))
    order = np.argsort([k for members in by_mode.values() for k in members])
    return OwnAnswerers(_holders(circuit, probes), tuple(groups), order if groups else None)


def _holders(circuit: Circuit, probes: Probes) -> Holders | None:
    if not (own := circuit.controls.holders):
        return None
    legs = [each.legs for each in own]
    settings = np.array([(each.v_pu, each.least_kvar, each.most_kvar, each.kvar) for each in own]).T[..., None]
    return Holders(probes.of_ports(legs), _on_legs(circuit, legs), _impedances(circuit, legs).imag, *settings)


def _impedances(circuit: Circuit, legs: Sequence[Sequence[int]]) -> Parts:
    return as_parts(own_impedances(circuit, sparse.csr_array(matrices_of(circuit).across(circuit.legs)), legs))


def _on_legs(circuit: Circuit, legs: Sequence[Sequence[int]]) -> _OnLegs:
    owner, share = np.zeros(len(circuit.legs), np.uint32), np.zeros((len(circuit.legs), 1))
    for k, own in enumerate(map(list, legs)):
        owner[own], share[own] = k, 1 / len(own)
    return _OnLegs(owner, share)
