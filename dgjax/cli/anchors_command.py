"""`dgjax anchors`: the payoff table, and which objectives conflict."""

from typing import TYPE_CHECKING

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.status import NO_FEASIBLE_PLAN
from dgjax.cli.study_options import with_study

if TYPE_CHECKING:
    from dgjax.results.records import Anchor, ObjectiveInfo
    from dgjax.study.study import Study


@with_study
def anchors_command(
    study: "Study",
    certify: shared.Certify = False,
    anchor_time_limit: shared.AnchorTimeLimit = None,
    certify_time_limit: shared.CertifyTimeLimit = None,
    as_json: shared.AsJson = False,
) -> None:
    """Optimise each objective alone with IPOPT: the payoff table, and which objectives conflict."""
    from dgjax.checking.solvable import require_solvable
    from dgjax.cli.console import note_idle, print_json
    from dgjax.cli.shown_progress import shown_progress
    from dgjax.decision.recommend import conflicts
    from dgjax.plans.instance import Instance
    from dgjax.results.plans import objective_infos
    from dgjax.solving import anchoring
    from dgjax.solving.run_options import RunOptions

    options = RunOptions(**shared.given(anchor_time_limit=anchor_time_limit, certify_time_limit=certify_time_limit))
    note_idle({"--certify-time-limit": certify_time_limit is not None and not certify}, "it needs --certify")
    instance = Instance(study)
    require_solvable(instance)
    with shown_progress() as progress:
        optima = anchoring.find_optima(instance, None, options.anchor_time_limit, progress.stage)
        if certify:
            optima = anchoring.with_bounds(instance, optima, options.certify_time_limit, progress.stage)
    infos, found = objective_infos(instance), anchoring.anchor_records(instance, optima)
    pairs = conflicts(infos, found)
    if as_json:
        documents = {name: anchor.model_dump() for name, anchor in found.items()}
        print_json({"anchors": documents, "conflicts": [list(pair) for pair, conflict in pairs.items() if conflict]})
    else:
        _print_tables(infos, found, pairs)
    if all(anchor.plan is None for anchor in found.values()):
        raise typer.Exit(NO_FEASIBLE_PLAN)


def _print_tables(infos: "list[ObjectiveInfo]", found: "dict[str, Anchor]", pairs: dict[tuple[str, str], bool]) -> None:
    from dgjax.cli.console import print_table, say
    from dgjax.cli.summary import print_anchors, print_plan
    from dgjax.results.phrases import heading, number

    print_anchors(infos, found)
    plans = {name: anchor.plan for name, anchor in found.items() if anchor.plan}
    if len(infos) > 1 and plans:
        say()
        say("Payoff table", "bold")
        rows = ([name, *(number(plan.objectives[each.name], 6) for each in infos)] for name, plan in plans.items())
        print_table(["Optimised", *map(heading, infos)], rows)
        say()
        for (first, second), conflict in pairs.items():
            say(f"{first} and {second} {'conflict' if conflict else 'agree'}.")
    for name, plan in plans.items():
        say()
        say(f"The plan with the best {name}", "bold")
        print_plan(plan)
