"""A result's report: the power flows of the plans that it shows, and then the page."""

from pathlib import Path

from dgjax.exporting.plan_states import plan_states
from dgjax.exporting.stored_model import stored_instance
from dgjax.files import write_atomically
from dgjax.plans.decisions import join, no_new_units
from dgjax.plans.instance import Instance
from dgjax.report.page import render
from dgjax.report.run_page import run_page
from dgjax.report.shown import Readings, has_room, shown_plans
from dgjax.results.plans import decisions_of
from dgjax.results.records import Result


def write_report(result: Result, path: Path, instance: Instance | None = None, file: object = "result") -> None:
    """With the run's own `instance`, nothing is built or compiled again. `file` names the result in messages."""
    instance = instance or stored_instance(result, file)
    study, places = instance.study, instance.gauges["voltage"].places
    buses = max(study.network.nodes, len(places))
    shown = shown_plans(result, buses)
    decisions = join([no_new_units(study), decisions_of(study, [each.plan for each in shown], file)])
    base, *states = plan_states(instance, decisions, [has_room(result, buses, 1), *(each.by_period for each in shown)])
    write_atomically(path, render(run_page(result, study, shown, Readings(places, states, base))))
