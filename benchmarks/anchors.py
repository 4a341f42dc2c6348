"""The default anchors beside those of release 0.1.0, as whole commands: proofs, bounds and time.

python benchmarks/anchors.py [STUDY ...]
"""

import sys

from common import SMOKE, table, verdict, write_bytecode
from default_runs import RELEASE, TODAY
from release import VERSION

from dgjax.results.phrases import anchor_status, bound_gap, number

# Each group, the status that its anchors must reach, and the most time that it may take as a share of the release's.
GROUPS = {
    "Proven": (("siting33", "allocation33", "demand44", "dispatch33"), {"proven"}, 1.0),
    "Proven, on a user's feeder": (("case69",), {"proven"}, 1.0),
    "Bounded": (("planning34", "storage33", "siting533"), {"proven", "bounded"}, 0.5),
}
STATUSES = {name: statuses for studies, statuses, _ in GROUPS.values() for name in studies}
SAME = 1e-5  # of a value: breaking ties may cost this much


def anchor_rows(name: str):
    old, new = RELEASE.run(name), TODAY.run(name)
    whole = f"`{name}`", f"{new.seconds:.1f} / {old.seconds:.1f}"
    for objective in new.result.objectives:
        anchor, before = new.result.anchors[objective.name], old.result.anchors[objective.name].value
        worse = anchor.value is None or (
            before is not None
            and (anchor.value - before) * (-1 if objective.maximise else 1) > SAME * abs(before) + 1e-9
        )
        met = not worse and not anchor.timed_out and anchor.status in STATUSES[name]
        values = (number(value, 6) for value in (before, anchor.value, anchor.bound))
        yield *whole, f"`{objective.name}`", anchor_status(anchor), *values, bound_gap(anchor), verdict(met)
        whole = "", ""


def time_rows(names: list[str]):
    for group, (studies, _, most) in GROUPS.items():
        if ran := [name for name in studies if name in names]:
            new, old = (sum(side.run(name).seconds for name in ran) for side in (TODAY, RELEASE))
            yield group, len(ran), f"{new:.1f}", f"{old:.1f}", f"{new / old:.2f}", most, verdict(new <= most * old)


if __name__ == "__main__":
    names = sys.argv[1:] or (["allocation33"] if SMOKE else list(STATUSES))
    if unknown := set(names) - set(STATUSES):
        sys.exit(f"There is no {', '.join(sorted(unknown))}. Choose from {', '.join(STATUSES)}.")
    write_bytecode()
    RELEASE.fill_cache(names)
    TODAY.fill_cache(names)
    header = "Study", f"s, now / {VERSION}", "Objective", "Status", f"In {VERSION}", "Anchor", "Bound", "Within"
    table("anchors", (*header, "Target"), (row for name in names for row in anchor_rows(name)), text_columns=4)
    header = "Group", "Studies", "Now, s", f"{VERSION}, s", "Ratio", "At most", "Target"
    table("anchor_times", header, time_rows(names))
