"""The verdict on a plan: by the Pyomo model, and over every period of a profile that was reduced."""

from typing import NamedTuple

from dgjax.checking.review import Reviewer
from dgjax.plans.decisions import Decisions, no_new_units
from dgjax.plans.instance import Instance
from dgjax.replaying.profile_review import ProfileReview
from dgjax.replaying.profile_runner import ProfileRunner
from dgjax.results.records import Replay, Review


class Reviewed(NamedTuple):
    review: Review
    replay: Replay | None = None  # if the study is reduced


class WholeReviewer:
    """With scenarios, hours and energy are expected values."""

    def __init__(self, instance: Instance, most_listed: int | None = None, runner: ProfileRunner | None = None) -> None:
        self._study, self._most_listed = instance.study, most_listed
        self._runner = None if instance.study.stand_in is None else runner or ProfileRunner(instance)
        self._reviewer = Reviewer(instance, most_listed, self._runner.limit_names if self._runner else ())

    def check(self, plan: Decisions) -> Reviewed:
        return self._over_profile(plan, self._reviewer.check(plan))

    def before(self) -> Reviewed:
        """The feeder with no new units."""
        review, replay = self._over_profile(no_new_units(self._study), self._reviewer.before())
        is_switched = self._study.spec.reconfigure is True or not self._study.choices.switching.is_radial_as_given
        return Reviewed(review.model_copy(update={"switched_first": is_switched}), replay)

    def _over_profile(self, plan: Decisions, on_days: Review) -> Reviewed:
        if self._runner is None:
            return Reviewed(on_days)
        found = ProfileReview(self._runner, self._study, plan)
        review = found.review(on_days, self._most_listed)
        return Reviewed(review, found.replay(on_days, review))
