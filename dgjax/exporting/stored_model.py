"""The model of a stored result."""

from dgjax.plans.instance import Instance, load_formulation
from dgjax.results.records import Result
from dgjax.results.stored_study import study_of


def stored_instance(result: Result, file: object = "result") -> Instance:
    """Objectives and limits that were added in Python, or by a plugin that is gone, are not in it."""
    study, known = study_of(result, file), load_formulation().catalogue()
    objectives = [name for name in study.spec.objectives if name in known] or ["loss"]
    worst_case = [name for name in study.spec.uncertainty.worst_case if name in known]
    return Instance(study.changed(objectives=objectives, uncertainty={"worst_case": worst_case}))
