"""`benchmarks/run.py --write` has a place for every figure, and changes nothing else."""

import re
import runpy
from pathlib import Path

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
PAGES = runpy.run_path(str(BENCHMARKS / "manual_pages.py"))


def test_every_figure_has_a_place_in_the_manual():
    code = "".join(path.read_text(encoding="utf-8") for path in BENCHMARKS.glob("*.py"))
    names = re.findall(r'\b(?:table|figure)\(\s*"(\w+)"', code)
    assert len(names) > 10
    assert [name for name in names if not PAGES["has_place"](name)] == []


def test_a_figure_replaces_only_its_own_place(tmp_path):
    page, rest = tmp_path / "page.md", "<!-- open --> prose <!-- b -->2<!-- / -->\n"
    page.write_text(f"<!-- a -->\n| 1 |\n<!-- / -->{rest}", encoding="utf-8")
    for name in "a", "open":
        PAGES["write_figure"](name, r"3× \1", (page,))
    assert page.read_text(encoding="utf-8") == rf"<!-- a -->3× \1<!-- / -->{rest}"
