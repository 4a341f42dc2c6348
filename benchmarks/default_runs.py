"""Plain `dgjax solve STUDY` with a filled compilation cache. Each is run once, for all the parts that read it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from common import DGJAX, Finished, matpower_case, scratch, timed
from release import released

import dgjax
from dgjax.results.records import Result
from dgjax.runtime.process import usable_cores


class Run(NamedTuple):
    seconds: float
    result: Result


class Side(NamedTuple):
    """Today's code, or the release's. A name is a bundled study, or a MATPOWER case that gets three units."""

    is_release: bool = False

    def solve(self, name: str, out: Path, *flags: object, **options: object) -> Finished:
        study = (matpower_case(name), "--units", 3) if name.startswith("case") else (name,)
        command, cache = (released(), "release-cache") if self.is_release else (DGJAX, "cache")
        return timed(*command, "solve", *study, "--out", out, *flags, DGJAX_CACHE_DIR=scratch() / cache, **options)

    def folder(self, name: str) -> Path:
        return scratch() / ("release-runs" if self.is_release else "runs") / name

    def has_run(self, name: str) -> bool:
        return (self.folder(name) / "seconds").exists()

    def fill_cache(self, names: Sequence[str]) -> None:
        """A few generations compile the same programs as any number, though they may find no feasible plan."""

        def briefly(name: str) -> None:
            self.solve(name, self.folder(name), "--generations", 5, "--anchor-time-limit", 0.01, statuses=(0, 3))

        if self.is_release:
            released()
        with ThreadPoolExecutor(usable_cores()) as pool:
            list(pool.map(briefly, (name for name in names if not self.has_run(name))))

    def run(self, name: str) -> Run:
        note = self.folder(name) / "seconds"
        if not note.exists():
            note.write_text(str(self.solve(name, note.parent).seconds), encoding="utf-8")
        return Run(float(note.read_text(encoding="utf-8")), dgjax.load_result(note.parent))


TODAY, RELEASE = Side(), Side(is_release=True)
