"""Every figure of docs/benchmarks.md. Run it while the machine does nothing else.

A part is a script in this folder that gives its results to `common.table` or `common.figure`. To add one, name it
below. The exit status is 1 if a part fails or misses a target.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from common import MISSED, markdown, write_bytecode
from manual_pages import has_place, write_figure

from dgjax.runtime.process import usable_cores

# These time by the clock, so each has the machine to itself.
ALONE = ("anchors", "studies", "first_run", "scaling", "power_flow", "whole_command", "year", "own_networks")
# These take a core each, the longest first.
SIDE_BY_SIDE = ("comparison", "auto_quality", "round_trip", "three_phase", "front_middle", "long_checks")
PACKAGES = ("jax", "pyomo", "casadi", "clarabel", "power-grid-model", "pymoo", "pandapower", "opendssdirect.py")


class Part(NamedTuple):
    name: str
    seconds: float
    failed: bool
    output: str
    figures: dict[str, str]

    def row(self) -> tuple[object, ...]:
        text = "".join(self.figures.values())
        outcome = "**failed**" if self.failed else "ran"
        return f"`{self.name}`", outcome, text.count("| met |"), text.count(MISSED), f"{self.seconds:.0f}"


def run_part(name: str, scratch: Path, smoke: bool) -> Part:
    record, began = scratch / f"{name}.jsonl", time.perf_counter()
    record.write_bytes(b"")
    variables = {"BENCHMARK_SCRATCH": scratch, "BENCHMARK_FIGURES": record, "BENCHMARK_SMOKE": "1" * smoke}
    variables |= {"DGJAX_CACHE_DIR": scratch / "cache", "PYTHONIOENCODING": "utf-8"}
    ran = subprocess.run(
        [sys.executable, Path(__file__).with_name(f"{name}.py")],
        env=os.environ | {key: str(value) for key, value in variables.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    figures = dict(map(json.loads, record.read_text(encoding="utf-8").splitlines()))
    unplaced = [f"No page has <!-- {figure} -->.\n" for figure in figures if not has_place(figure)]
    output = "".join([ran.stdout, *unplaced])
    return Part(name, time.perf_counter() - began, bool(ran.returncode or unplaced), output, figures)


def finished_parts(names: list[str], scratch: Path, smoke: bool):
    yield from (run_part(name, scratch, smoke) for name in ALONE if name in names)
    pool = ThreadPoolExecutor(1 if smoke else usable_cores())
    try:
        started = [pool.submit(run_part, name, scratch, smoke) for name in SIDE_BY_SIDE if name in names]
        yield from (each.result() for each in as_completed(started))
    finally:
        pool.shutdown(cancel_futures=True)


def machine() -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return f"{usable_cores()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    known = [*ALONE, *SIDE_BY_SIDE]
    parser.add_argument("--only", nargs="+", choices=known, default=known, metavar="PART", help=", ".join(known))
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="put each part's figures into the manual as it finishes")
    mode.add_argument("--smoke", action="store_true", help="only try that the parts run; the figures mean nothing")
    options, parts, began = parser.parse_args(), [], time.perf_counter()

    print(machine(), flush=True)
    if options.write:
        write_figure("machine", machine())
    write_bytecode()
    with TemporaryDirectory(prefix="dgjax-benchmarks-") as scratch:
        for part in finished_parts(options.only, Path(scratch), options.smoke):
            print(f"\n## {part.name}, {part.seconds:.0f} s\n{part.output}", flush=True)
            parts.append(part)
            for name, text in part.figures.items() if options.write else ():
                write_figure(name, text)
    print(markdown(("Part", "Outcome", "Met", "Missed", "Seconds"), map(Part.row, parts), text_columns=2))
    print(f"\n{(time.perf_counter() - began) / 60:.1f} minutes in all")
    missed = not options.smoke and any(MISSED in part.output for part in parts)
    return int(missed or any(part.failed for part in parts))


if __name__ == "__main__":
    sys.exit(main())
