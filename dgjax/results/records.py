"""The result format. Values are in their natural sign and unit, and buses carry the user's labels.

Stored results must open in every later release: add fields with defaults, and never change or remove one.
"""

from typing import Any, Literal

from dgjax.display import Displayed, Summary, remarks
from dgjax.results.plan_records import AssetView, Plan, Record
from dgjax.results.review_records import DerivedFigure, Replay, Review, Violation
from dgjax.study.schema import Rule

__all__ = ["AssetView", "DerivedFigure", "Plan", "Record", "Replay", "Review", "Violation"]  # parts of a result

RESULT_FORMAT = 1
Status = Literal["local", "bounded", "proven", "failed"]
Stopped = Literal["finished", "time limit", "interrupted"]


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
    periods: str = ""  # that all the above are for, such as "8 representative days"; empty for all of the study's
    front_best: float | None = None  # on those periods
    over_profile: dict[str, float] | None = None  # where they are representative days: the plan's true objectives
    holds_over_profile: bool | None = None

    @property
    def true_plan(self) -> Plan | None:
        """With its objectives over the whole profile, as the front's plans have theirs."""
        if self.plan is None or self.over_profile is None:
            return self.plan
        return self.plan.model_copy(update={"objectives": self.over_profile, "estimates": self.plan.objectives})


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


class ReinforcementAlone(Record):
    """The cheapest plan that was found with upgrades and switches, and no new units but loads."""

    objective: str  # the cost that it is least in
    plan: Plan | None  # with the study's objectives that are costs; None if no such plan was feasible
    anchor: Anchor | None = None  # of that cost, without its plan
    stopped: Stopped = "finished"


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


class Result(Displayed, Record):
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
    replay: Replay | None = None  # of the same plan
    replay_before: Replay | None = None
    own_limits: list[str] = []  # those that were added in Python, whose code is not stored
    validation: Validation | None = None
    reinforcement_alone: ReinforcementAlone | None = None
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

    def to_frame(self, what: str = "front", plan: int | None = None) -> Any:
        """A DataFrame of the "front" or the "anchors", or of a plan's "units", "upgrades" or "schedule"."""
        from dgjax.results.result_frames import result_frame

        return result_frame(self, what, plan)

    def plot(self, x: str | None = None, y: str | None = None) -> Any:
        """A Plotly figure of the front in two objectives, by default the first two. A third gives the colour."""
        from dgjax.results.front_figure import result_figure

        return result_figure(self, x, y)

    def _summary(self) -> Summary:
        from dgjax.results.summary import result_summary

        yield from result_summary(self)
        yield from remarks((), self.warnings)
