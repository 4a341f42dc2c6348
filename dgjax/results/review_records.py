"""What the checks of a plan find, in the result format."""

from typing import Literal

from dgjax.results.plan_records import Record

ControlKind = Literal["taps", "capacitor_steps", "generator_kvar", "inverter_kvar", "inverter_curtailed_kw"]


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
    hunting: bool = False  # it has not converged because its controls never come to rest
    positions: dict[ControlKind, dict[str, list[float]]] = {}  # of the controls that run: by name, for each period
    curtailed_kw: dict[str, list[float]] = {}  # by each new unit's inverter, by its name and number, for each period
    response_kvar: dict[str, list[float]] = {}  # what each such inverter adds to the plan's kvar
    switched_first: bool = False  # it has no new units, but is not the feeder as given

    @property
    def feasible(self) -> bool:
        return self.converged and not self.violation_count


class Approach(Violation):
    """Where and when one limit comes closest, or is broken furthest."""

    upper: bool
    hours_broken: float
    by_day: list[float | None] = []  # its closest value on each day; empty for a limit on the profile as a whole
    by_step: list[float | None] = []  # and at each time of day


class ControlRange(Record):
    kind: ControlKind
    name: str
    least: float
    most: float
    mean: float
    changes: float | None = None  # from one period to the next, for those that move in steps


class Replay(Record):
    """A plan over every period of a profile that was reduced to representative days."""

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
    hours_hunting: float = 0.0  # among those diverged
    start: str | None = None  # the first day's date, where the study has dates
    months: list[str] = []
    energy_kwh: dict[str, list[float]] = {}  # imported, exported, lost and so on, for each month
    durations: dict[str, list[float]] = {}  # the value that is exceeded for 0, 0.5, ... 100% of the hours
    closest: list[Approach] = []
    controls: list[ControlRange] = []
    days_run_otherwise: int = 0  # with the schedule of another representative day than their own, which broke a limit
    left_out: str = ""  # why a user's objectives and limits are those of the representative days, if they are

    @property
    def reduction_error(self) -> float:
        return self.estimated_loss_kwh / self.energy_loss_kwh - 1 if self.energy_loss_kwh else 0.0
