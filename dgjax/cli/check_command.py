"""`dgjax check`: a plan's objectives and violated limits, by the Pyomo model."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.status import NO_FEASIBLE_PLAN
from dgjax.cli.study_options import with_study
from dgjax.display import Line, Summary

if TYPE_CHECKING:
    from dgjax.checking.check import Audit
    from dgjax.study.study import Study


@with_study
def check_command(
    study: "Study",
    source: Annotated[str, typer.Argument(metavar="PLAN", help="A run, a TOML or JSON file, or BUS:KW,BUS:KW.")],
    plan: Annotated[int | None, typer.Option(metavar="N", help="A plan of the run. Default: the recommended.")] = None,
    load: Annotated[list[float] | None, typer.Option(metavar="FACTOR", help="Also check at this load level.")] = None,
    samples: Annotated[int, typer.Option(metavar="N", min=0, max=10**7, help="Monte Carlo draws to make.")] = 0,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Of the Monte Carlo draws.")] = 1,
    as_json: shared.AsJson = False,
) -> None:
    """Evaluate one plan: every objective and every violated limit. Exits with 3 if one breaks at the study's load."""
    from dgjax.checking.check import audit, on_the_days_of, read_plan
    from dgjax.cli.console import note_idle, print_json, show

    note_idle({"--seed": seed != 1 and not samples}, "it needs --samples")
    study = on_the_days_of(study, source)
    found = audit(study, read_plan(study, source, plan), load or [], samples, seed)
    if as_json:
        print_json(
            {
                "feasible": found.feasible,
                **found.after.model_dump(),
                **found.model_dump(exclude={"objectives", "after"}),
            }
        )
    else:
        show(_summary(found, study))
    if not found.feasible:
        raise typer.Exit(NO_FEASIBLE_PLAN)


def _summary(found: "Audit", study: "Study") -> Summary:
    from dgjax.checking.monte_carlo import risk_summary
    from dgjax.results.summary import change_summary, controls_summary, plan_summary, replay_summary, verdict_summary

    yield from plan_summary(found.plan, list(map(asdict, study.feeder.branches)))
    for level in (None, *found.load_levels):
        yield Line()
        if level:
            yield Line(f"At {level.load:g} times the load", "bold")
        checked = level or found
        yield from change_summary(found.objectives, checked.before, checked.after)
        yield from controls_summary(checked.before, checked.after, checked.replay, checked.replay_before)
        yield from verdict_summary(checked.after, every_violation=True)
        yield from replay_summary(checked.replay)
    yield from risk_summary(found.risk)
