"""Every bundled study with default settings: its front, and how far its ends are from the anchors.

python benchmarks/studies.py [STUDY ...]
"""

import sys

from common import SMOKE, figure, table, verdict
from default_runs import TODAY

from dgjax.results.phrases import anchor_status, number
from dgjax.study.read_study import bundled_studies

GAP_OF_RANGE, FEWEST_PLANS = 0.01, 50


def rows(name: str):
    seconds, result = TODAY.run(name)
    whole = f"`{name}`", len(result.front), f"{result.search.seconds:.1f} / {seconds:.0f}"
    for objective, anchor in result.anchors.items():
        share = anchor.front_gap_of_range
        gap = "–" if share is None else f"{max(share, 0):.2%}"
        met = share is not None and share <= GAP_OF_RANGE and len(result.front) >= FEWEST_PLANS
        values = (number(review.objectives.get(objective)) for review in (result.before, result.after))
        yield *whole, f"`{objective}`", anchor_status(anchor), *values, number(anchor.value), gap, verdict(met)
        whole = "", "", ""


if __name__ == "__main__":
    names = sys.argv[1:] or (["allocation33"] if SMOKE else list(bundled_studies()))
    TODAY.fill_cache(names)
    header = "Study", "Plans", "Search / all, s", "Objective", "Status", "Before", "Recommended", "Anchor"
    every_row = (row for name in names for row in rows(name))
    table("studies", (*header, "Front's gap, of range", "Target"), every_row, text_columns=5)
    gaps = (anchor.front_gap_of_range or 0 for name in names for anchor in TODAY.run(name).result.anchors.values())
    figure("worst_front_gap", f"{max(gaps):.2%}")
