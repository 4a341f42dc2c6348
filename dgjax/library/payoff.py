"""`find_anchors`: each objective optimised alone, with no search for the front."""

from dataclasses import dataclass
from typing import Any

from dgjax.checking.solvable import require_solvable
from dgjax.decision.recommend import conflicts
from dgjax.display import Displayed, Line, Rows, Summary, pandas
from dgjax.plans.instance import Extension, Instance
from dgjax.results.phrases import heading, number
from dgjax.results.plans import objective_infos
from dgjax.results.records import Anchor, ObjectiveInfo
from dgjax.results.stored_study import as_study
from dgjax.results.summary import anchors_summary, plan_summary
from dgjax.solving import anchoring
from dgjax.solving.progress import Watcher, as_progress
from dgjax.solving.run_options import RunOptions


@dataclass(frozen=True)
class Payoff(Displayed):
    objectives: list[ObjectiveInfo]
    anchors: dict[str, Anchor]

    @property
    def conflicts(self) -> list[tuple[str, str]]:
        """The pairs of objectives in which the best of either costs the other."""
        return [pair for pair, conflict in conflicts(self.objectives, self.anchors).items() if conflict]

    def to_frame(self) -> Any:
        """The payoff table: a row for each objective that was optimised, and a column for each objective."""
        rows = {name: anchor.plan.objectives for name, anchor in self.anchors.items() if anchor.plan}
        names = [each.name for each in self.objectives]
        return pandas().DataFrame(list(rows.values()), list(rows), names).rename_axis("optimised")

    def _summary(self) -> Summary:
        infos = self.objectives
        yield from anchors_summary(infos, self.anchors)
        plans = {name: anchor.plan for name, anchor in self.anchors.items() if anchor.plan}
        if len(infos) > 1 and plans:
            yield Line()
            yield Line("Payoff table", "bold")
            rows = [[name, *(number(plan.objectives[each.name], 6) for each in infos)] for name, plan in plans.items()]
            yield Rows(["Optimised", *map(heading, infos)], rows)
            yield Line()
            for (first, second), conflict in conflicts(infos, self.anchors).items():
                yield Line(f"{first} and {second} {'conflict' if conflict else 'agree'}.")
        for name, plan in plans.items():
            yield Line()
            yield Line(f"The plan with the best {name}", "bold")
            yield from plan_summary(plan)


def find_anchors(
    study: Any,
    *,
    certify: bool = False,
    anchor_time_limit: float = anchoring.ANCHOR_SECONDS,
    certify_time_limit: float = anchoring.CERTIFY_SECONDS,
    extend: Extension | None = None,
    progress: Watcher = False,
) -> Payoff:
    """Optimise each objective alone with IPOPT. The options are those of `solve`."""
    options = RunOptions(anchor_time_limit=anchor_time_limit, certify_time_limit=certify_time_limit)
    instance = Instance(as_study(study), extend)
    require_solvable(instance)
    with as_progress(progress) as shown:
        optima = anchoring.find_optima(instance, None, options.anchor_time_limit, shown.stage)
        if certify:
            optima = anchoring.with_bounds(instance, optima, options.certify_time_limit, shown.stage)
    return Payoff(objective_infos(instance), anchoring.anchor_records(instance, optima))
