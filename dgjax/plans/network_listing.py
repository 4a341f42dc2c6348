"""A plan's open branches and upgrades, as a user types them and as a result holds them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dgjax.errors import some_of, suggest
from dgjax.plans.decisions import Decisions
from dgjax.plans.kinds import genes_of
from dgjax.plans.kinds.kind_genes import Listing
from dgjax.spelling import spelt_as
from dgjax.study.documents import KeyedError
from dgjax.study.fields import Label, Table
from dgjax.study.kinds import KINDS
from dgjax.study.network_keys import Year
from dgjax.study.study import Study


def open_branches(study: Study, closed: Sequence[float]) -> list[str]:
    """Every branch that is open in one plan, in the feeder's order."""
    own = dict(zip(study.network.branch_of_line[list(study.choices.switches)].tolist(), closed, strict=True))
    return [branch.label for k, branch in enumerate(study.feeder.branches) if not own.get(k, branch.closed)]


class OpenListing(Listing):
    table = stored_as = "open_branches"
    typed, unless_given = Label, None

    def read(self, study: Study, entries: Sequence[str] | None, plan: Decisions) -> None:
        if entries is None:
            return
        choices, branches = study.choices, {branch.label: branch for branch in study.feeder.branches}
        opened = dict.fromkeys(spelt_as(label, branches) for label in entries)
        switch = {choices.label(k): k for k in choices.switches}
        why = "no plan can switch it" if choices.switches else 'the study does not have reconfigure = "with_plan"'
        for label in opened:
            if label not in branches:
                raise KeyedError(f"the feeder has no branch '{label}'. {suggest(label, branches)}", self.table)
        for label, branch in branches.items():
            if label not in switch and branch.closed == (label in opened):
                raise KeyedError(
                    f"branch '{label}' stays {'closed' if branch.closed else 'open'}, as {why}.", self.table
                )
        if not switch:
            return
        lines = {switch[label] for label in opened if label in switch}
        cut_off, loops = choices.switching.faults(lines)
        if cut_off:
            buses = some_of([study.network.labels[node] for node in cut_off])
            raise KeyedError(f"with these open, no source supplies bus {buses}.", self.table)
        if loops:
            cause = f"with these open, branch {some_of(list(map(choices.label, loops)))} still closes a loop."
            raise KeyedError(f"{cause} A plan is radial.", self.table)
        plan.closed[0] = choices.switching.closed_when(lines)

    def entries(self, study: Study, plan: Decisions) -> list[str] | None:
        return open_branches(study, plan.closed) if study.spec.reconfigure else None

    def restore(self, study: Study, entries: Sequence[str] | None, plans: Decisions, row: int) -> None:
        if entries is not None and (switches := study.choices.switches):
            opened = {k for k in switches if study.choices.label(k) in entries}
            if any(study.choices.switching.faults(opened)):
                raise ValueError("the plan is not radial")
            plans.closed[row] = study.choices.switching.closed_when(opened)


class TypedUpgrade(Table):
    name: Label | None = None
    branch: Label
    year: Year = 0


class UpgradeListing(Listing):
    table, stored_as, typed = "upgrade", "upgrades", TypedUpgrade

    def read(self, study: Study, entries: Sequence[TypedUpgrade], plan: Decisions) -> None:
        offers = _offers(study)
        for position, entry in enumerate(entries):
            if (branch := spelt_as(entry.branch, offers)) not in offers:
                cause = f"the study has no upgrade for branch '{branch}'. {suggest(branch, offers) if offers else ''}"
                raise KeyedError(cause.strip(), self.table, position, "branch")
            slot, values = offers[branch]
            if plan.upgrade[0, slot].any():
                raise KeyedError(f"branch '{branch}' takes at most one upgrade.", self.table, position, "branch")
            name = spelt_as(entry.name, values) if entry.name else next(iter(values))
            if name not in values or (entry.name is None and len(values) > 1):
                raise KeyedError(
                    f"say which of its upgrades this is: {some_of(list(values))}.", self.table, position, "name"
                )
            stage = study.stages.number(entry.year, self.table, position, "year")
            plan.upgrade[0, slot] = np.where(study.periods.stage >= stage, values[name], 0)

    def entries(self, study: Study, plan: Decisions) -> list[dict[str, Any]]:
        return [
            {
                "name": study.spec.upgrade[values[-1] - 1].name,
                "branch": study.choices.label(line),
                "year": study.stages.years[study.periods.stage[values.index(values[-1])]],
            }
            for line, values in zip(study.choices.of_line, plan.upgrade, strict=True)
            if values[-1]
        ]

    def restore(self, study: Study, entries: Sequence[Any], plans: Decisions, row: int) -> None:
        offers = _offers(study) if entries else {}
        for entry in entries:
            slot, values = offers[entry.branch]
            is_built = study.periods.stage >= study.stages.years.index(entry.year)
            plans.upgrade[row, slot] = np.where(is_built, values[entry.name], 0)


def _offers(study: Study) -> dict[str, tuple[int, dict[str, int]]]:
    """By branch: its row of `Decisions.upgrade`, and the value for each upgrade's name."""
    return {
        study.choices.label(line): (slot, {study.spec.upgrade[each.table].name: 1 + each.table for each in upgrades})
        for slot, (line, upgrades) in enumerate(study.choices.of_line.items())
    }


def listings() -> list[Listing]:
    """The lists that a plan has: its assets', and then these."""
    return [*dict.fromkeys(genes_of(kind).listing for kind in KINDS), OpenListing(), UpgradeListing()]
