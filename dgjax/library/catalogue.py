"""`catalogue`: what can be named in a command or a study."""

from collections.abc import Callable, Iterable

from dgjax.errors import InputError, suggest

Rows = Iterable[tuple[str, str]]


def _cases() -> Rows:
    from dgjax.study.read_study import bundled_studies

    return bundled_studies().items()


def _feeders() -> Rows:
    from dgjax.intake.feeders import bundled_feeders

    return bundled_feeders().items()


def _solvers() -> Rows:
    from dgjax.plugins import SOLVERS, plugin_names
    from dgjax.solving.fronts import load_solver

    for name in plugin_names(SOLVERS):
        try:
            yield name, load_solver(name).summary
        except InputError as error:
            yield name, str(error)


def _objectives() -> Rows:
    from dgjax.plans.instance import load_formulation

    for name, objective in load_formulation().catalogue().items():
        notes = [objective.unit.replace("{money}", "money"), "maximised" if objective.maximise else "minimised"]
        yield name, f"{objective.description} [{', '.join(filter(None, notes))}]"


def _technologies() -> Rows:
    from dgjax.study.technologies import presets

    return ((name, technology.description) for name, technology in presets().items())


KINDS: dict[str, Callable[[], Rows]] = {
    "cases": _cases,
    "feeders": _feeders,
    "solvers": _solvers,
    "objectives": _objectives,
    "technologies": _technologies,
}


def catalogue(kind: str) -> dict[str, str]:
    """The names of the "cases", "feeders", "solvers", "objectives" or "technologies", each with a line about it."""
    if kind not in KINDS:
        raise InputError(f"there is no list of '{kind}'. {suggest(str(kind), KINDS)}")
    return dict(KINDS[kind]())
