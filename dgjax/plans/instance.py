"""A study made ready to evaluate: its Pyomo model, that model lowered, and NumPy functions over plans."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pyomo.common.gc_manager import PauseGC

from dgjax.arrays import Bools, Floats
from dgjax.feeder.control_positions import Positions
from dgjax.feeder.feeder import Feeder
from dgjax.kernels.contract import kernel_of
from dgjax.lowering.declare import Formulation, Gauges, Model, NeedsBalancedError
from dgjax.lowering.gauges import LoweredGauges, lower_gauges
from dgjax.lowering.model import constraints_of, lower_model, objectives_of
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.decoder import build_decoder, decode
from dgjax.plans.genome import Genome, build_genome
from dgjax.plans.simulation import Simulated, Simulator, build_simulator, objectives_and_excesses, simulate
from dgjax.plans.study_problem import build_problem, evaluation_of, hardware_for, plans_a_chunk
from dgjax.plugins import MODELS, load_plugin
from dgjax.runtime.chunks import map_chunks
from dgjax.runtime.compile import jit
from dgjax.runtime.devices import Hardware, choose_hardware
from dgjax.runtime.precision import isolated
from dgjax.search.search_problem import Problem
from dgjax.study.documents import located
from dgjax.study.study import Study, on_the_equivalent

Tree = TypeVar("Tree")
Extension = Callable[[Model], object]

# How far, normalised, a plan from an exact solver or from a user may lie beyond a limit. IPOPT stops about here.
CHECK_TOLERANCE = 1e-6
_DECODE_BATCH = 256
_CHUNKS_A_CALL = 4
CONTROL_FAMILIES = (*Positions._fields, "curtailed_kw", "response_kvar")


@dataclass(frozen=True)
class Goal:
    """One of the study's objectives."""

    name: str
    unit: str
    sign: int  # times its natural value, it is minimised


class Scores(NamedTuple):
    objectives: Floats  # (plan, objective), all minimised; 0 where not converged
    violation: Floats  # (plan,) as the search counts it
    worst_excess: Floats  # (plan,) of any limit, normalised; infinite where not converged
    converged: Bools

    @property
    def feasible(self) -> Bools:
        return self.worst_excess <= CHECK_TOLERANCE


class Inspection(NamedTuple):
    scores: Scores
    variables: dict[str, Floats]  # (plan, variable) for each family of the model
    excess: Floats  # (plan, row) over the rows of all limits
    readings: dict[str, Floats]  # (plan, gauge, period) for each of `Instance.gauges`
    hunting: Bools  # (plan,): in some period, its controls never come to rest


class Excesses(NamedTuple):
    converged: Bools
    excess: Floats  # (plan, row) over the rows of all limits
    nearer_upper: Bools  # (plan, row): whether that is from the row's upper bound
    hunting: Bools
    controls: dict[str, Floats]  # (plan, variable) for each family that says what a control does


def load_formulation(name: str = Feeder.formulation) -> Formulation:
    formulation: Formulation = load_plugin(MODELS, name)
    return formulation


class Instance:
    def __init__(self, study: Study, extend: Extension | None = None, hardware: Hardware | None = None) -> None:
        self.study, self.extend = study, extend
        self.formulation = load_formulation(study.feeder.formulation)
        try:
            self.model = self.fresh_model()
        except NeedsBalancedError as error:
            self.study = study = on_the_equivalent(
                study, f"Code of yours names `{error}`, which has no meaning by phase"
            )
            self.formulation = load_formulation(study.feeder.formulation)
            self.model = self.fresh_model()
        with located(study.origin, study.text), PauseGC():
            self.limits = constraints_of(self.model)  # in the order of `Inspection.excess`
            self.lowered = lower_model(self.model, self.limits)
        self.goals = tuple(
            Goal(each.name, each.parent_component().doc or "", int(each.sense)) for each in objectives_of(self.model)
        )
        self.hardware = hardware or choose_hardware()
        # Calls from the host are padded to this, so it stays small on an accelerator too.
        self.chunk = plans_a_chunk(study, self.lowered, wide=False)

    def fresh_model(self) -> Model:
        """A model of one's own, to add physics and solver-specific parts to."""
        with located(self.study.origin, self.study.text), PauseGC():
            return self.formulation.build(self.study, self.extend)

    @property
    def signs(self) -> Floats:
        return np.array([goal.sign for goal in self.goals], dtype=float)

    @cached_property
    def genome(self) -> Genome:
        return build_genome(self.study)

    def problem(self, population: int, dtype: str = "float64") -> tuple[Problem, Hardware]:
        """The problem for a search of this size, and the devices that it is built for."""
        hardware = hardware_for(self.study, population, self.hardware)
        return build_problem(self.study, self.lowered, self.genome, hardware, dtype), hardware

    @cached_property
    def _simulator(self) -> Simulator:
        return self.hardware.single().put(build_simulator(self.study, self.lowered, self.hardware.wide))

    @cached_property
    def gauges(self) -> dict[str, Gauges]:
        """Where the network is read, whether or not a limit holds there: "voltage", "flow" and "loading"."""
        return self.formulation.gauges(self.model)

    @cached_property
    def _readings(self) -> LoweredGauges:
        return self.hardware.single().put(lower_gauges(self.model, self.gauges))

    def decode(self, genes: Floats) -> Decisions:
        decoder = build_decoder(self.study, self.genome)
        return _joined(_in_batches(lambda part: _decode(decoder, part), genes, _DECODE_BATCH))

    def score(self, decisions: Decisions) -> Scores:
        def run(part: Decisions) -> Scores:
            return Scores._make(_score(self._simulator, part, self.chunk, self.hardware.single()))

        return _joined(_in_batches(run, decisions, self.chunk * _CHUNKS_A_CALL))

    def inspect(self, decisions: Decisions, load_factor: Floats | None = None) -> Inspection:
        """Every value, so for few plans. `load_factor`, (node, plan × period), gives each its own loads."""
        return _joined(self.inspections(decisions, load_factor))

    def excesses(self, decisions: Decisions) -> Iterator[Excesses]:
        """The limits alone, a chunk at a time."""
        return _in_batches(lambda part: _excesses(self._simulator, part), decisions, self.chunk)

    def expect_inspections(self) -> None:
        """Start compiling `inspect`, and return."""
        plans = no_new_units(self.study).take(np.zeros(self.chunk, int))
        with isolated():
            _inspect.expect(self._simulator, self._readings, plans, None)

    def inspections(self, decisions: Decisions, load_factor: Floats | None = None) -> Iterator[Inspection]:
        """The same a chunk at a time, for many plans."""
        loads = None if load_factor is None else kernel_of(self.study).loads(self.study, load_factor)
        loads = jax.tree.map(
            lambda part: np.moveaxis(part.reshape(*part.shape[:-1], decisions.plans, -1), -2, 0), loads
        )
        return _in_batches(
            lambda part: _inspect(self._simulator, self._readings, *part), (decisions, loads), self.chunk
        )


def _in_batches(run: Callable[[Any], Tree], inputs: Any, size: int) -> Iterator[Tree]:
    """Always `size` plans at a time, so that one compiled program serves any number."""
    count = len(jax.tree.leaves(inputs)[0])
    for start in range(0, count, size):
        rows = np.minimum(np.arange(start, start + size), count - 1)
        with isolated():
            output = run(jax.tree.map(lambda leaf, rows=rows: leaf[rows], inputs))
        yield jax.tree.map(lambda leaf, kept=count - start: np.asarray(leaf)[:kept], output)


def _joined(parts: Iterator[Tree]) -> Tree:
    joined: Tree = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
    return joined


def _scores(simulator: Simulator, simulated: Simulated) -> tuple[Any, Array]:
    """And the excess, (row, plan)."""
    evaluation = evaluation_of(simulator, simulated)
    excess = jnp.concatenate(objectives_and_excesses(simulator, simulated)[1])
    worst: Any = jnp.where(evaluation.converged, excess.max(axis=0), jnp.inf)
    return Scores._make([evaluation.objectives, evaluation.violation, worst, evaluation.converged]), excess


def _inspect_chunk(simulator: Simulator, gauges: LoweredGauges, decisions: Decisions, loads: Any) -> Any:
    simulated = simulate(simulator, decisions, jax.tree.map(lambda part: jnp.moveaxis(part, 0, -1), loads))
    (scores, excess), variables, plans = _scores(simulator, simulated), simulated.variables, decisions.plans
    by_plan = {name: values.T for name, values in variables.items()}
    hunting = jnp.zeros(plans, bool) if simulated.hunting is None else simulated.hunting
    return Inspection._make([scores, by_plan, excess.T, gauges.read(variables, plans), hunting])


def _excesses_chunk(simulator: Simulator, decisions: Decisions) -> Any:
    simulated = simulate(simulator, decisions)
    _, excesses, sound = objectives_and_excesses(simulator, simulated)
    sides = [each.nearer_upper(simulated.variables, decisions.plans) for each in simulator.lowered.limits]
    hunting = jnp.zeros_like(sound) if simulated.hunting is None else simulated.hunting
    controls = {name: values.T for name, values in simulated.variables.items() if name in CONTROL_FAMILIES}
    return Excesses._make([sound, jnp.concatenate(excesses).T, jnp.concatenate(sides).T, hunting, controls])


def _score_chunks(simulator: Simulator, decisions: Decisions, chunk: int, hardware: Hardware) -> Any:
    return map_chunks(
        lambda shared, part: _scores(shared, simulate(shared, part))[0], simulator, decisions, chunk, hardware
    )


_decode = jit(decode)
_excesses = jit(_excesses_chunk)
_inspect = jit(_inspect_chunk)
_score = jit(_score_chunks, static_argnums=(2, 3))
