"""The plans next to a plan in its network and its years: an open point moved, an upgrade changed, a unit put off."""

from collections.abc import Iterator, Mapping

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.plans.decisions import Decisions, by_stage, join
from dgjax.study.study import Study

_Change = tuple[int, int, int]  # a row of `Decisions.upgrade`, its value, and the stage from which it has it


class NetworkMoves:
    def __init__(self, study: Study, most: int) -> None:
        """`most` is how many plans can be afforded for each kind of move."""
        self._study, self._choices, self._most = study, study.choices, most
        self._stage, self._stages = study.periods.stage, len(study.stages.years)
        self._movable = [u for u, stages in study.staged_units.items() if len(stages) > 1]
        self.has_choices = bool(study.choices or self._movable)

    def layout(self, plans: Decisions, row: int) -> bytes:
        years = by_stage(plans.standing[row], self._stages) * (plans.size_kw[row, : plans.standing.shape[1], None] > 0)
        parts = plans.closed[row], by_stage(plans.upgrade[row], self._stages), years
        return b"".join(each.astype(np.int16).tobytes() for each in parts)

    def near(self, plan: Decisions, random: np.random.Generator) -> Decisions:
        """The plan itself comes first."""
        years = (self.built_in(plan, u, s) for u in self._movable for s in self._study.staged_units[u])
        return self._tidied(join([plan, self._exchanges(plan, random), self._upgradings(plan, random), *years]))

    def _tidied(self, plans: Decisions) -> Decisions:
        """With no upgrade of a line that is open."""
        closed = np.pad(plans.closed, ((0, 0), (0, 1)), constant_values=1)
        plans.upgrade[closed[:, self._choices.switch_of_upgradable] == 0] = 0
        return plans

    def _some(self, count: int, random: np.random.Generator) -> Ints:
        return np.arange(count) if count <= self._most else np.sort(random.choice(count, self._most, replace=False))

    def _exchanges(self, plan: Decisions, random: np.random.Generator) -> Decisions:
        pairs = np.array(self._choices.switching.exchanges(plan.closed[0]), int).reshape(-1, 2)
        closing, opening = pairs[self._some(len(pairs), random)].T
        moved, rows = plan.take(np.zeros(len(closing))), np.arange(len(closing))
        moved.closed[rows, closing], moved.closed[rows, opening] = 1, 0
        return moved

    def _upgradings(self, plan: Decisions, random: np.random.Generator) -> Decisions:
        """One line changed; and one taken back, or put off, while another gains."""
        singles = list(self._single_changes(plan))
        lessening = [each for each in singles if plan.upgrade[0, each[0], -1]]
        moves = [[singles[k]] for k in self._some(len(singles), random)]
        for k in self._some(len(lessening) * len(singles), random):
            moves.append([lessening[k // len(singles)], singles[k % len(singles)]])
        moved = plan.take(np.zeros(len(moves)))
        for row, changes in enumerate(moves):
            for slot, value, stage in changes:
                moved.upgrade[row, slot] = np.where(self._stage >= stage, value, 0)
        return moved

    def _single_changes(self, plan: Decisions) -> Iterator[_Change]:
        for slot, upgrades in enumerate(self._choices.of_line.values()):
            now = by_stage(plan.upgrade[0, slot], self._stages)
            options = [(0, 0), *((1 + each.table, s) for each in upgrades for s in range(self._stages))]
            yield from ((slot, *each) for each in options if each != (now[-1], int(np.argmax(now > 0))))

    def built_in(self, plan: Decisions, u: int, stage: int) -> Decisions:
        """In the stages that the unit gains, it runs as it does in its first."""
        moved = plan.take([0])
        first = int(by_stage(plan.standing[0, u], self._stages).argmax())
        moved.standing[0, u] = self._stage >= stage
        for schedule in (moved.p_kw, moved.q_kvar, moved.stored_kwh):
            runs = schedule[0, u].reshape(self._stages, -1)
            runs[:first] = runs[first]
            runs[:stage] = 0
        return moved

    def rounded(self, plan: Decisions, relaxed: Mapping[str, Floats]) -> Decisions:
        """The plan with the whole numbers that are nearest to those of a point of the relaxation."""
        plan = plan.take([0])
        if "closed" in relaxed:
            plan.closed[0] = self._choices.switching.radial_by(relaxed["closed"].tolist())
        shares = iter(relaxed["upgraded"].reshape(-1, self._stages) if "upgraded" in relaxed else ())
        for slot, upgrades in enumerate(self._choices.of_line.values()):
            own = np.array([next(shares) for _ in upgrades])
            is_built = np.maximum.accumulate(own.sum(axis=0) > 0.3)  # a part of an upgrade seldom does without it
            plan.upgrade[0, slot] = is_built[self._stage] * (1 + upgrades[own[:, -1].argmax()].table)
        for u in self._movable:
            plan = self.built_in(plan, u, int((relaxed["standing"].reshape(-1, self._stages - 1)[u] < 0.5).sum()))
        return self._tidied(plan)

    def values(self, plan: Decisions) -> dict[str, Floats]:
        """Of the model's variables, by family."""
        slots = {line: slot for slot, line in enumerate(self._choices.of_line)}
        chosen, standing = (by_stage(each[0], self._stages) for each in (plan.upgrade, plan.standing))
        upgraded = [chosen[slots[each.line]] == 1 + each.table for each in self._choices.upgrades]
        return {"closed": plan.closed[0], "upgraded": np.ravel(upgraded) + 0.0, "standing": standing[:, :-1].ravel()}
