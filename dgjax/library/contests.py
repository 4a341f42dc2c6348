"""`compare`: solvers against each other on one study."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dgjax.comparing import compare as comparing
from dgjax.comparing.compare_files import save_comparison
from dgjax.decision.comparison import Comparison
from dgjax.errors import one_of
from dgjax.results.store import require_writable
from dgjax.results.stored_study import as_study
from dgjax.runtime.process import is_lead_process
from dgjax.search.algorithm import Algorithm
from dgjax.solving.progress import Watcher, as_progress


def compare(
    study: Any,
    solvers: Sequence[str | Algorithm] | None = None,
    seeds: int = 10,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: Watcher = False,
    **options: Any,
) -> Comparison:
    """Run solvers, named or your own, on the seeds 1 to `seeds`. By default they are every evolutionary one.

    The options are the flags of `dgjax compare`: evaluations or seconds, population, parameters, anchors,
    anchor_time_limit and device; and `extend`, as in `solve`. Files are written only if `out` is given.
    """
    for name in options:
        one_of(comparing.CompareOptions.__dataclass_fields__, name, "option")
    entrants = [solvers] if isinstance(solvers, str | Algorithm) else solvers
    loaded, settings = as_study(study), comparing.CompareOptions(entrants, seeds, **options)
    settings.check()
    folder = Path(out) if out is not None and is_lead_process() else None
    if folder:
        require_writable(folder)
    idle = {
        "--anchor-time-limit has no effect: there are no anchors.": not settings.anchors
        and "anchor_time_limit" in options,
        "`[solver]` has no effect: a comparison takes its settings from flags.": loaded.spec.solver.model_dump(
            exclude_defaults=True
        ),
        "`penalty_weight` has no effect: it needs --parameter constraints=penalty.": "penalty"
        not in settings.parameters.values()
        and any(name.endswith("penalty_weight") for name in settings.parameters),
    }
    with as_progress(progress) as shown:
        shown.remark([note for note, applies in idle.items() if applies])
        comparison = comparing.compare(loaded, settings, shown)
        if folder:
            shown.set_aside(save_comparison(comparison, folder)[1])
    return comparison
