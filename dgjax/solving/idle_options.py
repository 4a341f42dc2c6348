"""Options of a solve that change nothing beside its others."""

from dataclasses import fields

from dgjax.solving.run_options import RunOptions
from dgjax.study.study import Study


def idle_option_notes(study: Study, options: RunOptions, is_exact: bool) -> list[str]:
    """`is_exact` says that the solver works on the Pyomo model, and so has no generations to seed or resume."""
    table, name = study.spec.solver, options.solver_name(study)
    given = {each.name for each in fields(options) if getattr(options, each.name) != each.default}
    idle: dict[str, str] = {}
    if is_exact:
        idle |= dict.fromkeys(("seed", "generations", "precision", "resume"), f"{name} is not an evolutionary search")
    elif not options.anchors:
        idle["anchor_time_limit"] = "there are no anchors"
    if not options.certify:
        idle["certify_time_limit"] = "it needs --certify"
    notes = [f"--{option.replace('_', '-')} has no effect: {why}." for option, why in idle.items() if option in given]
    keys = [key for key in ("seed", "generations") if key in idle and key in table.model_fields_set]
    notes += [f"`solver.{key}` has no effect: {idle[key]}." for key in keys if name == table.name]
    if table.parameters and name != table.name:
        notes.append(f"`solver.parameters` has no effect: those are for {table.name}, and the solver is {name}.")
    parameters = options.settings(study).parameters
    if "penalty_weight" in parameters and parameters.get("constraints") != "penalty":
        notes.append("`penalty_weight` has no effect: it needs --parameter constraints=penalty.")
    return notes
