"""A study resolved against its feeder: everything that the model is built from."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.display import Displayed, Summary
from dgjax.feeder.connections import Connections, connections_of, real_nodes
from dgjax.feeder.feeder import Feeder, without_circuit
from dgjax.feeder.inverter_curves import InverterCurves
from dgjax.feeder.network import Network, network_of
from dgjax.feeder.stated_voltages import VoltageLimits
from dgjax.study.candidates import expand_units
from dgjax.study.documents import KeyedError, located, updated, validated
from dgjax.study.kinds import OWN_TABLE_KINDS
from dgjax.study.kinds.asset import Asset, find_nodes
from dgjax.study.kinds.candidate import Candidate
from dgjax.study.network_choices import NetworkChoices, network_choices
from dgjax.study.own_powers import OwnPowers, own_powers, with_metered_legs
from dgjax.study.reduction import reduce_timeline
from dgjax.study.schema import StudyFile
from dgjax.study.stages import Stages
from dgjax.study.study_checks import check_periods, check_pollutants, check_tables
from dgjax.study.timeline import Timeline, build_timeline
from dgjax.study.voltage_limits import voltage_limits


class DemandParts(NamedTuple):
    """Demand at 1 pu, (node, period), by how it follows the voltage. The feeder's own generators count as power."""

    power: Floats
    current: Floats
    impedance: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """`spec` stands alone: its technologies are merged and its series are inline."""

    name: str
    origin: str  # the file or bundled name, for messages
    spec: StudyFile
    feeder: Feeder
    connections: Connections
    choices: NetworkChoices
    units: tuple[Candidate, ...]
    assets: tuple[Asset, ...]  # the units, and then those with a table of their own: the rows of a plan
    class_of_node: Ints
    own: OwnPowers
    timeline: Timeline  # every period of the profile
    periods: Timeline  # those that the model holds
    stand_in: Ints | None  # for each period of a reduced timeline, the model's period that represents it
    peak_load_kw: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    text: str = ""  # of its file, for the line numbers in messages

    @property
    def network(self) -> Network:
        """Every line that a plan can have closed."""
        return self.choices.switching.network

    @property
    def stages(self) -> Stages:
        return self.timeline.stages

    @cached_property
    def staged_units(self) -> dict[int, range]:
        """The stages in which each unit may be built. Empty where there is only one."""
        count = len(self.stages.years)
        fixed = [0 if unit.existing else unit.spec.year and self.stages.number(unit.spec.year) for unit in self.units]
        return {u: range(count) if at is None else range(at, at + 1) for u, at in enumerate(fixed) if count > 1}

    @cached_property
    def real_nodes(self) -> Ints:
        return real_nodes(self.feeder)

    @cached_property
    def voltage_limits(self) -> VoltageLimits:
        return voltage_limits(self.spec.limits, self.feeder)

    def by_node(self, field: str) -> Floats:
        """One field of every bus, in the network's order."""
        if field not in self._columns:
            self._columns[field] = self.feeder.column(field)[self.network.bus_of_node]
        return self._columns[field]

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return {}

    @cached_property
    def load_factor(self) -> Floats:
        return self.factors_in(self.periods)

    def factors_in(self, periods: Timeline) -> Floats:
        """(row, period): all that sets the feeder's own loads and generators. Row n is the factor on node n's kW.

        Where those are not enough, the rows of `OwnPowers` follow. Every row is linear in the series.
        """
        factors = periods.load[self.class_of_node]
        if self.spec.periods.own_series is None and self.spec.periods.generation is None:
            return factors
        drawn, nominal_kw = self.own.drawn(periods), self.by_node("load_kw")[:, None]
        if self.spec.periods.own_series:
            if self.feeder.circuit:
                nominal_kw = self.own.load_by_node(self.feeder.circuit.legs.kw[:, None], len(factors))
            np.divide(self.own.load_by_node(drawn, len(factors)), nominal_kw, out=factors, where=nominal_kw != 0)
        return np.vstack([factors, drawn])

    def with_loads_scaled(self, load_factor: Floats, by_node: Floats) -> Floats:
        """Rows of `factors_in` with each node's loads multiplied, by (node, period). Generators stay."""
        if len(load_factor) == len(by_node):
            return load_factor * by_node
        by_item = np.where(self.own.is_load[:, None], by_node[self.own.node], 1.0)
        return np.asarray(load_factor * np.vstack([by_node, by_item, by_item]))

    def leg_powers(self, load_factor: Floats | None = None) -> tuple[Floats, Floats]:
        """The kW and kvar of a circuit's legs, (leg, period). `load_factor` takes the place of the periods' own."""
        assert self.feeder.circuit is not None
        factors = self.load_factor if load_factor is None else load_factor
        if len(factors) == self.network.nodes:
            return self.feeder.circuit.legs.scaled(factors[self.network.node_of_bus])
        kw, kvar = np.split(factors[self.network.nodes :], 2)
        return kw, kvar

    def node_powers(self, reactive: bool, load_factor: Floats | None = None) -> tuple[Floats, Floats]:
        """(node, period): the kW, or kvar, that the own loads draw at 1 pu, and that the own generators feed in."""
        factors, nodes = self.load_factor if load_factor is None else load_factor, self.network.nodes
        if len(factors) == nodes:
            unit = "kvar" if reactive else "kw"
            load = self.by_node(f"load_{unit}")[:, None] * factors
            return load, np.broadcast_to(self.by_node(f"generation_{unit}")[:, None], load.shape)
        drawn = np.split(factors[nodes:], 2)[reactive]
        if not self.feeder.circuit:
            return drawn[:nodes], -drawn[nodes:]
        generation = np.zeros((nodes, drawn.shape[1]))
        np.subtract.at(generation, self.own.node[~self.own.is_load], drawn[~self.own.is_load])
        return self.own.load_by_node(drawn, nodes), generation

    def demand(self, reactive: bool, load_factor: Floats | None = None) -> DemandParts:
        """In kW, or in kvar. `load_factor` takes the place of the periods' own."""
        (load, generation), part = self.node_powers(reactive, load_factor), "q" if reactive else "p"
        current, impedance = (load * self.by_node(f"{kind}_share_{part}")[:, None] for kind in "iz")
        return DemandParts(load - current - impedance - generation, current, impedance)

    @cached_property
    def availability(self) -> Floats:
        """(unit, period): the most output, as a share of size."""
        return self.periods.availability[[unit.table for unit in self.units]]

    @cached_property
    def least_output(self) -> Floats:
        """(unit, period): the least output, as a share of size."""
        rows = [unit.least_output(share) for unit, share in zip(self.units, self.availability, strict=True)]
        return np.reshape(rows, self.availability.shape)

    @cached_property
    def unplanned(self) -> tuple[Floats, Floats]:
        """(asset, period): the kW and kvar fed in when nothing is planned, so that only existing units run."""
        shares = chain(self.availability, repeat(np.ones(len(self.periods))))
        pairs = [asset.unplanned(share) for asset, share in zip(self.assets, shares, strict=False)]
        p_kw, q_kvar = np.reshape(pairs, (-1, 2, len(self.periods))).swapaxes(0, 1) + 0.0
        return p_kw, q_kvar

    @cached_property
    def rows_by_kind(self) -> dict[str, tuple[int, ...]]:
        """The positions among `assets` of each kind that the study has."""
        kinds = [asset.kind for asset in self.assets]
        return {kind: tuple(row for row, own in enumerate(kinds) if own == kind) for kind in dict.fromkeys(kinds)}

    @cached_property
    def inverters(self) -> dict[int, InverterCurves]:
        """The units that follow a curve, by their position."""
        return {u: unit.curves for u, unit in enumerate(self.units) if unit.curves}

    def _summary(self) -> Summary:
        from dgjax.study.study_summary import study_summary

        return study_summary(self)

    def with_periods(self, periods: Timeline) -> "Study":
        return replace(self, periods=periods, timeline=periods, stand_in=None)

    def changed(self, **keys: Any) -> "Study":
        """The study with some of its file's keys changed."""
        document = updated(self.spec.model_dump(exclude_unset=True), keys)
        with located(self.origin):
            study = resolve_study(self.name, self.origin, validated(StudyFile, document, self.origin), self.feeder)
        return replace(study, notes=self.notes, warnings=self.warnings)


def resolve_study(name: str, origin: str, spec: StudyFile, feeder: Feeder) -> Study:
    check_tables(spec)
    check_pollutants(spec)
    feeder = with_metered_legs(spec, feeder)
    connections = connections_of(feeder)
    units = expand_units(spec, feeder, connections)
    assets = (*units, *(asset for kind in OWN_TABLE_KINDS for asset in kind.declared_in(spec, feeder)))
    if not (choices := network_choices(spec, feeder)) and not assets:
        raise KeyedError("there is nothing to decide: the feeder has no switch on a loop.", "reconfigure")
    class_of_node = _load_classes(spec, feeder)
    load_kw = feeder.column("load_kw")[network_of(feeder).bus_of_node]
    class_load_kw = np.bincount(class_of_node, load_kw, len(spec.load_class) + 1).astype(float)
    own = own_powers(spec, feeder, class_of_node)
    class_load_kw = own.load_kw if spec.periods.own_series else class_load_kw
    timeline = build_timeline(spec)
    reduction = reduce_timeline(spec, timeline, class_load_kw, own)
    periods = reduction.periods if reduction else timeline
    check_periods(assets, periods, len(load_kw))
    return Study(
        name=name,
        origin=origin,
        spec=spec,
        feeder=feeder,
        connections=connections,
        choices=choices,
        units=units,
        assets=assets,
        class_of_node=class_of_node,
        own=own,
        timeline=timeline,
        periods=periods,
        stand_in=reduction.stand_in if reduction else None,
        peak_load_kw=float((class_load_kw @ timeline.load).max()),
    )


def on_the_equivalent(study: Study, why: str) -> Study:
    """The same study on its circuit's balanced equivalent, with a warning that says why."""
    feeder, spec = without_circuit(study.feeder), study.spec.model_copy(update={"balanced": True})
    feeder = replace(feeder, warnings=(f"{why}, so the study runs on the balanced equivalent.", *feeder.warnings))
    with located(study.origin, study.text):
        fresh = resolve_study(study.name, study.origin, spec, feeder)
    parts = {name: getattr(fresh, name) for name in ("connections", "choices", "units", "assets", "own")}
    return replace(study, spec=spec, feeder=feeder, **parts)


def _load_classes(spec: StudyFile, feeder: Feeder) -> Ints:
    class_of_node = np.zeros(len(feeder.buses), dtype=np.int64)
    for position, load_class in enumerate(spec.load_class):
        nodes = find_nodes(feeder, load_class.buses, "load_class", position, "buses")
        if class_of_node[nodes].any():
            bus = load_class.buses[int(class_of_node[nodes].argmax())]
            raise KeyedError(f"bus '{bus}' is in an earlier class too.", "load_class", position, "buses")
        class_of_node[nodes] = position + 1
    return class_of_node
