"""The default anchors beside those of release 0.1.0, as whole commands: proofs, bounds and time.

python benchmarks/anchors.py [STUDY ...]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from common import DGJAX, matpower_case, print_table, timed
from release import VERSION, released

import dgjax
from dgjax.results.phrases import anchor_status, bound_gap, number

# Each group, the status that its anchors must reach, and the most time that it may take as a share of the release's.
GROUPS = {
    "Proven": (("siting33", "allocation33", "demand44", "dispatch33"), {"proven"}, 1.0),
    "Proven, 3 units": (("case33bw", "case69"), {"proven"}, 1.0),
    "Bounded": (("planning34", "storage33", "siting533"), {"proven", "bounded"}, 0.5),
}
SAME = 1e-5  # of a value: breaking ties may cost this much


def solved(command, name, folder):
    """A run with no time for anchors fills the cache first, so that neither side is timed compiling."""
    study = (matpower_case(name), "--units", 3) if name.startswith("case") else (name,)
    cache, out = {"DGJAX_CACHE_DIR": folder / "cache"}, folder / name
    timed(*command, "solve", *study, "--out", out, "--anchor-time-limit", 0.01, **cache)
    return timed(*command, "solve", *study, "--out", out, **cache).seconds, dgjax.load_result(out)


def rows(names, old_command, folder, totals, missed):
    for group, (studies, statuses, _) in GROUPS.items():
        for name in (name for name in studies if name in names):
            (old_seconds, old), (seconds, new) = solved(old_command, name, folder / "old"), solved(DGJAX, name, folder)
            totals.setdefault(group, []).append((seconds, old_seconds))
            whole = f"`{name}`", f"{seconds:.1f} / {old_seconds:.1f}"
            for objective in new.objectives:
                anchor, before = new.anchors[objective.name], old.anchors[objective.name].value
                worse = anchor.value is None or (
                    before is not None
                    and (anchor.value - before) * (-1 if objective.maximise else 1) > SAME * abs(before) + 1e-9
                )
                if worse or anchor.timed_out or anchor.status not in statuses:
                    missed.append(f"{name} {objective.name}")
                values = (number(value, 6) for value in (before, anchor.value, anchor.bound))
                yield *whole, f"`{objective.name}`", anchor_status(anchor), *values, bound_gap(anchor)
                whole = "", ""


def ratios(totals, missed):
    for group, times in totals.items():
        (studies, _, target), (seconds, old_seconds) = GROUPS[group], map(sum, zip(*times, strict=True))
        if len(times) == len(studies) and seconds > target * old_seconds:
            missed.append(f"{group}: time")
        yield group, len(times), f"{seconds:.1f}", f"{old_seconds:.1f}", f"{seconds / old_seconds:.2f}", target


if __name__ == "__main__":
    known = [name for studies, *_ in GROUPS.values() for name in studies]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
    totals, missed = {}, []
    with released() as old_command, TemporaryDirectory() as scratch:
        header = "Study", f"s, now / {VERSION}", "Objective", "Status", f"In {VERSION}", "Anchor", "Bound", "Within"
        print_table(header, rows(sys.argv[1:] or known, old_command, Path(scratch), totals, missed), text_columns=4)
    print_table(("Group", "Studies", "Now, s", f"{VERSION}, s", "Ratio", "Target"), ratios(totals, missed))
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
