"""Run an algorithm on a problem: compiling, the loop, progress, checkpoints, the time limit and Ctrl-C."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter

import jax
import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.runtime.devices import Hardware, choose_hardware
from dgjax.runtime.memory import memory_for, require_memory
from dgjax.runtime.own_code import description
from dgjax.runtime.precision import x64
from dgjax.runtime.process import is_lead_process
from dgjax.runtime.signals import deferred_interrupt
from dgjax.search.algorithm import Algorithm
from dgjax.search.checkpoint import Checkpoint, Stored
from dgjax.search.front import front_members
from dgjax.search.generations import Block, Carry, advance, blank_carry, block_of, has_budget, prepare
from dgjax.search.history import History
from dgjax.search.pacing import BLOCK_SECONDS, Reading, agreed, next_block
from dgjax.search.search_problem import Problem
from dgjax.search.search_programs import SearchPrograms, without_interludes
from dgjax.search.settings import Settings
from dgjax.search.solver_code import first_with, solver_code, untraced
from dgjax.search.stopping import Stopped

__all__ = ["Control", "History", "Outcome", "Settings", "run_search"]

_CHECKPOINT_SECONDS = 2.0
_SEARCH_PER_WRITE = 10  # a slow disk takes at most a tenth of the run
_BLOCKS_PER_TIME_BUDGET = 50  # a schedule sees the clock only between blocks
_SMALLER_POPULATION = "Use a smaller --population, or a smaller study."


@dataclass(frozen=True)
class Control:
    """How a run is carried out. None of this changes the generations that it gets through."""

    hardware: Hardware | None = None  # the one that the problem was built for; by default `choose_hardware()`
    time_limit: float | None = None  # seconds of search in this call, without compiling
    progress: Callable[[int, int, int], None] | None = None  # generation, expected total, front size
    checkpoint: Path | None = None
    fingerprint: str = ""  # of the study, so that no other resumes from its checkpoint
    signature: tuple[float, ...] = ()  # the same for what only figures can tell apart, which may differ by rounding
    resume: bool = False
    or_afresh: bool = False  # whether to start afresh if there is no checkpoint that can be resumed
    meanwhile: Callable[[], None] = lambda: None  # called while the programs compile


@dataclass(frozen=True)
class Outcome:
    """The front, ascending in the objectives. If no plan is feasible, the one that violates least."""

    genes: Floats  # (plan, gene)
    objectives: Floats  # (plan, objective), all minimised
    violation: Floats  # (plan,) the largest finite number if the plan diverged
    generations: int
    evaluations: int
    diverged: int
    seconds: float  # of search, including that before a resumption
    compile_seconds: float
    stopped: Stopped
    settings: Settings  # resolved
    history: History

    @property
    def feasible(self) -> bool:
        return bool(self.violation[0] == 0)


def run_search(problem: Problem, algorithm: Algorithm, settings: Settings, control: Control = Control()) -> Outcome:
    if control.time_limit is not None and not control.time_limit > 0:
        raise InputError(f"must be a number of seconds above 0, not {control.time_limit}", place="time limit")
    if control.resume and control.checkpoint is None:
        raise InputError("there is no checkpoint to resume from")
    settings = settings.resolved(algorithm)
    with x64(), memory_for(_members(settings), _SMALLER_POPULATION):
        run = _Run(problem, algorithm, settings, control)
        with deferred_interrupt() as pressed:
            return run.outcome(run.search(pressed.is_set))


def _members(settings: Settings) -> str:
    return f"a population of {settings.population:,}"


class _Run:
    carry: Carry

    def __init__(self, problem: Problem, algorithm: Algorithm, settings: Settings, control: Control) -> None:
        self.settings, self.control = settings, control
        self.hardware = control.hardware or choose_hardware()
        path = control.checkpoint
        self.checkpoint = path and Checkpoint(
            path, control.fingerprint, algorithm.name, settings, signature=control.signature
        )
        stored = self.stored()

        began = perf_counter()
        self.compile(problem, algorithm)
        self.compile_seconds = perf_counter() - began

        self.began = self.saved = perf_counter()
        self.save_seconds = 0.0
        self.earlier_seconds = stored.seconds if stored else 0.0
        self.advance(block_of(0, start=True))
        if self.checkpoint and stored:
            self.carry = self.hardware.put(self.checkpoint.restore(stored, self.carry))

    @property
    def seconds(self) -> float:
        return self.earlier_seconds + perf_counter() - self.began

    def compile(self, problem: Problem, algorithm: Algorithm) -> None:
        recipe, self.host_dials = prepare(problem, algorithm, self.settings)
        is_foreign = description(algorithm) is None
        self.recipe = untraced(recipe) if is_foreign else recipe
        self.problem, self.dials = self.hardware.put((problem, self.host_dials))
        blank = blank_carry(without_interludes(self.recipe), self.problem, self.dials)
        self.require(2 * sum(leaf.nbytes for leaf in jax.tree.leaves(blank)))  # a call's argument and its result
        self.carry = self.hardware.put(blank)
        if is_foreign:
            arguments = self.hardware.replicated, self.problem, self.dials, self.carry, self.hardware.put(block_of(0))
            code = solver_code(algorithm, advance.lower(self.recipe, *arguments), self.hardware)
            self.recipe = first_with(code, recipe, self.recipe)
            self.checkpoint = self.checkpoint and replace(self.checkpoint, code=code)
        self.programs = SearchPrograms(self.recipe, self.hardware, self.problem, self.dials, self.carry)
        self.control.meanwhile()
        self.require(self.programs.working_bytes())
        self.advance(block_of(0))

    def stored(self) -> Stored | None:
        try:
            return self.checkpoint.read() if self.checkpoint and self.control.resume else None
        except InputError:
            if self.control.or_afresh:
                return None
            raise

    def require(self, bytes_each: int) -> None:
        """CPU devices share the host's memory. An accelerator reports a shortage itself."""
        copies = sum(device.platform == "cpu" for device in self.hardware.local().devices)
        require_memory(copies * bytes_each, _members(self.settings), _SMALLER_POPULATION)

    def advance(self, block: Block) -> None:
        self.carry = self.programs.run(self.carry, block)
        self.carry.generation.block_until_ready()

    def on_host(self) -> Carry:
        carry: Carry = jax.tree.map(np.asarray, self.carry)
        return carry

    def search(self, interrupted: Callable[[], bool]) -> Stopped:
        """Run blocks until there is a reason to stop, but at least one, so that there is a front."""
        budget, limit = self.settings.seconds or math.inf, self.control.time_limit or math.inf
        generations, used = 1, self.earlier_seconds
        while True:
            began = perf_counter()
            self.advance(block_of(generations if used < budget else 0, time_spent=used / budget))
            now = perf_counter()
            reading = agreed(Reading(now - self.began, now - began, interrupted()), self.hardware)
            used, carry = self.earlier_seconds + reading.seconds, self.on_host()
            stopped: Stopped | None = None
            if reading.interrupted:
                stopped = "interrupted"
            elif used >= budget or not has_budget(carry, self.host_dials):
                stopped = "finished"
            elif reading.seconds >= limit:
                stopped = "time limit"
            self.save(carry, always=stopped is not None)
            self.tell(carry, used / budget)
            if stopped:
                return stopped
            wanted = min(BLOCK_SECONDS, budget / _BLOCKS_PER_TIME_BUDGET, budget - used, limit - reading.seconds)
            generations = next_block(generations, reading.block_seconds, wanted)

    def save(self, carry: Carry, *, always: bool) -> None:
        began = perf_counter()
        due = always or began - self.saved >= max(_CHECKPOINT_SECONDS, _SEARCH_PER_WRITE * self.save_seconds)
        if self.checkpoint and due and is_lead_process():
            self.checkpoint.write(carry, self.seconds)
            self.saved = perf_counter()
            self.save_seconds = self.saved - began

    def tell(self, carry: Carry, time_spent: float) -> None:
        if self.control.progress is None:
            return
        generation, members = int(carry.generation), carry.reported
        spent = max(time_spent, carry.ledger.evaluations / self.host_dials.evaluations, 1e-18)
        total = max(generation, min(int(self.host_dials.generations), math.ceil(generation / spent - 1e-9)))
        front = front_members(members)
        self.control.progress(generation, total, len(front) if members.violation[front[0]] == 0 else 0)

    def outcome(self, stopped: Stopped) -> Outcome:
        carry = self.on_host()
        members, front = carry.reported, front_members(carry.reported)
        return Outcome(
            genes=np.asarray(members.genes[front], np.float64),
            objectives=np.asarray(members.objectives[front], np.float64),
            violation=np.asarray(members.violation[front], np.float64),
            generations=int(carry.generation),
            evaluations=int(carry.ledger.evaluations),
            diverged=int(carry.ledger.diverged),
            seconds=self.seconds,
            compile_seconds=self.compile_seconds,
            stopped=stopped,
            settings=self.settings,
            history=History.from_table(carry.history),
        )
