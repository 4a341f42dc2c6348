"""`dgjax anchors`: the payoff table, and which objectives conflict."""

from typing import TYPE_CHECKING

import typer

from dgjax.cli import arguments as shared
from dgjax.cli.status import NO_FEASIBLE_PLAN
from dgjax.cli.study_options import with_study

if TYPE_CHECKING:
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
    from dgjax.cli.console import note_idle, print_json, show
    from dgjax.cli.shown_progress import shown_progress
    from dgjax.library.payoff import find_anchors

    limits = shared.given(anchor_time_limit=anchor_time_limit, certify_time_limit=certify_time_limit)
    note_idle({"--certify-time-limit": certify_time_limit is not None and not certify}, "it needs --certify")
    with shown_progress() as progress:
        found = find_anchors(study, certify=certify, progress=progress, **limits)
    if as_json:
        documents = {name: anchor.model_dump() for name, anchor in found.anchors.items()}
        print_json({"anchors": documents, "conflicts": found.conflicts})
    else:
        show(found._summary())
    if all(anchor.plan is None for anchor in found.anchors.values()):
        raise typer.Exit(NO_FEASIBLE_PLAN)
