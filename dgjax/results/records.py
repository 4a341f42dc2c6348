"""The result format. Values are in their natural sign and unit, and buses carry the user's labels.

Stored results must open in every later release: add fields with defaults, and never change or remove one.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from dgjax.study.kinds import Kind
from dgjax.study.schema import Rule

RESULT_FORMAT = 1
Status = Literal["local", "bounded", "proven", "failed"]
Stopped = Literal["finished", "time limit", "interrupted"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class AssetView(NamedTuple):
    """An asset of any kind, as tables and figures show it."""

    name: str
    bus: str
    kind: str
    sizes: dict[str, float]  # by unit of measure
    series: dict[str, list[float]]  # its active power first; by the name of the report's panel
    phases: Sequence[int] = ()


class PlannedUnit(Record):
    name: str
    bus: str
    phases: list[int] | None = None  # release 0.1.0 did not store them
    size_kw: float
    p_kw: list[float]  # for each period, fed into the network; negative while storage charges
    q_kvar: list[float]  # a capacitor's at 1 pu
    kind: Kind = "generator"
    size_kvar: float | None = None  # a capacitor's size; its size_kw is 0
    energy_kwh: float | None = None
    stored_kwh: list[float] | None = None  # at the end of each period

    def view(self) -> AssetView:
        sizes = {"kW": self.size_kw} if self.size_kvar is None else {"kvar": self.size_kvar}
        sizes |= {} if self.energy_kwh is None else {"kWh": self.energy_kwh}
        series = {"p": self.p_kw, "q": self.q_kvar, "stored": self.stored_kwh or []}
        return AssetView(self.name, self.bus, self.kind, sizes, series, self.phases or ())


class ShiftedLoad(Record):
    name: str
    bus: str
    shift_kw: list[float]  # added to the load

    def view(self) -> AssetView:
        return AssetView(f"shift {self.name}", self.bus, "flexible_load", {}, {"added": self.shift_kw})


class Plan(Record):
    objectives: dict[str, float]  # empty if its power flow does not converge
    units: list[PlannedUnit]  # without the optional units that are not built
    flexible_loads: list[ShiftedLoad] = []

    def in_use(self) -> list[AssetView]:
        """Every asset but the units of no size."""
        units = [unit.view() for unit in self.units if unit.size_kw or unit.size_kvar]
        return units + [load.view() for load in self.flexible_loads]


class ObjectiveInfo(Record):
    name: str
    unit: str
    maximise: bool


class Anchor(Record):
    value: float | None
    bound: float | None
    status: Status
    front_gap: float | None = None  # how much worse than `value` the front's best is
    front_gap_of_range: float | None = None  # the same over the objective's range between the anchors
    timed_out: bool = False
    restarted: bool = False  # in results of 0.1.0: the front beat it at first, so it was solved again from there
    converged: bool = True  # if not, the plan is only the best that was met, and no gap is given
    bound_gap: float | None = None  # from `value` to `bound`, as a share of `value`
    loose: bool = False  # the bound holds, but is too far off to say anything
    note: str = ""
    plan: Plan | None = None  # its objectives are a row of the payoff table


class Violation(Record):
    key: str  # for programs: the study's key, a unit's rule, or the name of a user's constraint
    limit: str  # for people
    where: str
    value: float
    bound: float
    unit: str


class DerivedFigure(Record):
    name: str
    unit: str
    total: float
    rate_unit: str | None = None
    rates: list[float] | None = None  # one for each period


class Review(Record):
    """A plan evaluated by the Pyomo model."""

    converged: bool
    objectives: dict[str, float] = {}
    violation_count: int = 0
    violations: list[Violation] = []  # the worst first within each limit
    physics_residual: float | None = None  # the largest error in any network equation, in per unit
    v_min_pu: float | None = None
    v_min_bus: str | None = None
    v_max_pu: float | None = None
    v_max_bus: str | None = None
    figures: list[DerivedFigure] = []

    @property
    def feasible(self) -> bool:
        return self.converged and not self.violation_count


class Decision(Record):
    rule: Rule
    best: dict[str, float]  # membership 1
    worst: dict[str, float]  # membership 0
    bounds_from: Literal["anchors", "front", "anchors and front"]
    memberships: dict[str, float]  # of the recommended plan
    clipped: list[str]  # objectives in which some plan of the front lies beyond those bounds
    weights: dict[str, float] = {}
    at_most: dict[str, float] = {}
    at_least: dict[str, float] = {}


class Replay(Record):
    """The recommended plan over every period of a profile that was reduced to representative days."""

    hours: float
    energy_loss_kwh: float
    estimated_loss_kwh: float  # from the representative days
    hours_in_violation: float
    hours_diverged: float
    violating_days: list[int]  # counted from 1, the worst first
    v_min_pu: float
    v_max_pu: float
    representative_days: list[int]
    added_days: list[int] = []  # after earlier replays found them in violation
    worst_moment: Review | None = None  # where a limit is broken: the period in which that goes furthest
    v_min_bus: str | None = None
    v_max_bus: str | None = None

    @property
    def reduction_error(self) -> float:
        return self.estimated_loss_kwh / self.energy_loss_kwh - 1 if self.energy_loss_kwh else 0.0


class ValidatedPlan(Record):
    plan: int  # position in `front`
    converged: bool  # whether IPOPT solved it with its own sites; if not, finding no better plan says nothing
    better: Plan | None = None  # feasible, and no worse in any objective
    improvement: dict[str, float] = {}  # of that plan, as a share of each objective's range
    solves: int = 0
    timed_out: bool = False
    note: str = ""


class Validation(Record):
    """IPOPT's tries at dominating several plans spread along the front."""

    largest_improvement: float | None  # in any objective of any plan; None if there is no verdict on any
    ranges: dict[str, float]
    plans: list[ValidatedPlan]


class Convergence(Record):
    generation: list[int] = []
    evaluations: list[int] = []
    best: dict[str, list[float | None]] = {}  # None until a plan is feasible


class SearchInfo(Record):
    solver: str
    seed: int
    population: int
    generations: int
    parameters: dict[str, float | int | str | None] = {}
    evaluations: int
    diverged: int = 0
    seconds: float
    stopped: Stopped
    device: str = "cpu"
    precision: str = "float64"
    convergence: Convergence = Convergence.model_construct()


class Result(Record):
    format: Literal[1] = 1
    name: str
    objectives: list[ObjectiveInfo]
    front: list[Plan]  # empty if no plan is feasible
    compromise: int | None  # position in `front`
    anchors: dict[str, Anchor]
    least_violating: Plan | None = None
    decision: Decision | None = None
    before: Review  # with no new units
    after: Review  # with the recommended plan, or the least violating one
    replay: Replay | None = None
    validation: Validation | None = None
    search: SearchInfo
    seed: int
    period_labels: list[str]
    period_hours: list[float]
    notes: list[str] = []
    warnings: list[str] = []
    versions: dict[str, str]
    study: dict[str, Any]  # the study file, with technologies merged and series inline
    feeder: dict[str, Any]

    @property
    def feasible(self) -> bool:
        return bool(self.front)

    @property
    def recommended(self) -> Plan | None:
        return None if self.compromise is None else self.front[self.compromise]
