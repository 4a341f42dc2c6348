"""Every bundled study with default settings: its front, its anchors and their gaps.

python benchmarks/studies.py [STUDY ...] [--out DIR]
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from common import DGJAX, print_table, timed

import dgjax
from dgjax.results.phrases import anchor_status, number
from dgjax.study.read_study import bundled_studies


def rows(names: list[str], folder: Path):
    for name in names:
        seconds, result = timed(*DGJAX, "solve", name, "--out", folder / name).seconds, dgjax.load_result(folder / name)
        whole = f"`{name}`", len(result.front), f"{result.search.seconds:.1f} / {seconds:.0f}"
        for objective, anchor in result.anchors.items():
            share = anchor.front_gap_of_range
            values = (number(review.objectives.get(objective)) for review in (result.before, result.after))
            yield (
                *whole,
                f"`{objective}`",
                anchor_status(anchor),
                number(anchor.value),
                "–" if share is None else f"{max(share, 0):.2%}",
                *values,
            )
            whole = "", "", ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=list(bundled_studies()))
    parser.add_argument("--out", type=Path, help="keep the runs here")
    arguments = parser.parse_args()
    header = (
        "Study",
        "Plans",
        "Search / all, s",
        "Objective",
        "Status",
        "Anchor",
        "Front's gap, of range",
        "Before",
        "Recommended",
    )
    with TemporaryDirectory() as scratch:
        print_table(header, rows(arguments.studies, arguments.out or Path(scratch)), text_columns=5)
