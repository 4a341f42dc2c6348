"""A front's validation in words, shared by the terminal and the report."""

from dgjax.results.records import Result, ValidatedPlan, Validation

TITLE = "IPOPT's improvement on plans along the front, as a share of each objective's range"


def validation_table(result: Result, validation: Validation) -> tuple[list[str], list[list[str]]]:
    """The header and the rows."""
    names = [objective.name for objective in result.objectives]

    def row(each: ValidatedPlan) -> list[str]:
        shares = [f"{each.improvement[name]:.3%}" if each.better else "–" for name in names]
        return [f"{each.plan}{' (recommended)' * (each.plan == result.compromise)}", _outcome(each), *shares]

    return ["Plan", "Outcome", *names], list(map(row, validation.plans))


def validation_text(validation: Validation, on_representative_days: bool = False) -> list[str]:
    plans = validation.plans
    gains = [(share, name, each.plan) for each in plans for name, share in each.improvement.items()]
    converged = sum(each.converged for each in plans)
    if gains:
        share, name, plan = max(gains)
        lines = [
            f"Largest improvement: {share:.3%} of the range of {name}, on plan {plan}, with no objective worse. "
            "Each better plan was checked against the Pyomo model."
        ]
    elif converged:
        lines = [f"IPOPT found no plan that dominates any of the {converged} that it solved. Its search is local."]
    else:
        lines = ["No solve converged, so the front is not validated."]
    if (left := len(plans) - converged) > 0 and (gains or converged):
        lines.append(f"For {left} of the {len(plans)} plans no solve converged, so a better plan may have been missed.")
    if any(each.timed_out for each in plans):
        lines.append("The time limit cut the validation short, so it may differ on another machine.")
    if on_representative_days:
        lines.append("All this is on the representative days. A better plan has not been run over the whole profile.")
    return lines + [f"Validation: {note}." for note in dict.fromkeys(each.note for each in plans) if note]


def _outcome(each: ValidatedPlan) -> str:
    words = ["improved"] if each.better else ["not improved"] * each.converged
    words += [] if each.converged else ["not converged" if each.solves else "not solved"]
    return ", ".join(words) + " (time limit)" * each.timed_out
