"""The account of what a MATPOWER case states and the feeder does not hold.

It goes through every field and column that the reader does not list as used, so none is passed over in silence.
"""

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import some_of
from dgjax.formats.matlab.workspace import INDICES, Workspace

# MATPOWER's own fields that play no part in its power flow. Any other may be equipment.
_HARMLESS = {
    *("gencost", "areas", "bus_name", "branch_name", "gen_name", "gentype", "genfuel", "dclinecost", "reserves"),
    *("softlims", "order", "et", "success", "iterations", "f", "x", "om", "mu", "var", "nle", "nli", "lin", "raw"),
    *("A", "l", "u", "N", "fparm", "H", "Cw", "z0", "zl", "zu", "name", "casename"),
}
_NO_LIMIT = {"ANGMIN": -360, "ANGMAX": 360, "BUS_AREA": 1, "ZONE": 1}  # like 0, these say nothing
_BUS, _GEN, _BRANCH = (
    {name: number - 1 for name, number in INDICES[function].items()} for function in ("idx_bus", "idx_gen", "idx_brch")
)
_TYPES = ("PQ", "PV", "REF", "NONE")


def account_for_case(
    workspace: Workspace, prefix: str, columns: dict[str, tuple[str, str]], other_fields: list[str]
) -> tuple[list[str], list[str]]:
    """Notes and warnings. `columns` has, for each matrix that is read, its index function and the columns used."""
    matrices = {field: _matrix(workspace, prefix + field) for field in columns}
    notes, warnings = _rows(matrices["bus"], matrices["gen"], matrices["branch"])
    unread = []
    for field, (function, used) in columns.items():
        names = {number - 1: name for name, number in INDICES[function].items() if name not in _TYPES}
        for position, values in enumerate(matrices[field].T):
            name = names.get(position, "")
            if name in used.split() or np.isin(values, (0, _NO_LIMIT.get(name, 0))).all():
                continue
            # Results come as a full set of columns. Fewer or more are the author's own.
            if name and (position < 13 or field == "gen" or matrices[field].shape[1] in (15, 17, 21)):
                unread.append(name)
            else:
                warnings.append(f"Column {position + 1} of {prefix}{field} is not one of MATPOWER's, and is not read.")
    fields = dict.fromkeys(
        name.removeprefix(prefix).partition(".")[0] for name in workspace.names if name.startswith(prefix)
    )
    others = [field for field in fields if field not in (*columns, *other_fields, "version")]
    unread += [prefix + field for field in others if field in _HARMLESS or not prefix]
    if unread:
        notes.append(f"Not read, as a power flow does not use them: {some_of(unread, 80)}.")
    if prefix and (unknown := [prefix + field for field in others if field not in _HARMLESS]):
        warnings.append(f"Not understood, and not read: {some_of(unknown, 40)}.")
    return notes, warnings


def _matrix(workspace: Workspace, name: str) -> Floats:
    matrix = workspace.get(name)
    return np.zeros((0, 13)) if matrix is None or not matrix.size else matrix


def _rows(bus: Floats, gen: Floats, branch: Floats) -> tuple[list[str], list[str]]:
    """What the used columns state in rows where they do not count."""
    number, kind = bus[:, _BUS["BUS_I"]], bus[:, _BUS["BUS_TYPE"]]
    at, running = gen[:, _GEN["GEN_BUS"]], gen[:, _GEN["GEN_STATUS"]] > 0
    at_source, isolated = np.isin(at, number[kind == 3]), number[kind == 4]
    holding = running & np.isin(at, number[kind == 2])
    has_range = gen[:, [_GEN["QMAX"], _GEN["QMIN"]]].any(axis=1)
    generators, branches = np.arange(1, len(gen) + 1), np.arange(1, len(branch) + 1)
    has_output = gen[:, [_GEN["PG"], _GEN["QG"]]].any(axis=1)
    is_solved = ((bus[:, _BUS["VM"]] != 1) | ((bus[:, _BUS["VA"]] != 0) & (kind != 3))) & ~(
        (kind == 3) & ~running.any()
    )
    is_unrated = (branch[:, _BRANCH["RATE_A"]] == 0) & branch[:, [_BRANCH["RATE_B"], _BRANCH["RATE_C"]]].any(axis=1)
    is_loaded = bus[:, [_BUS["PD"], _BUS["QD"]]].any(axis=1) | np.isin(number, at[running & has_output])
    notes = {
        "Buses marked isolated (type 4) are left out: {}.": isolated,
        "Branch(es) {} reach an isolated bus, and are left out.": branches[
            np.isin(branch[:, :2], isolated).any(axis=1)
        ],
        "Generator(s) {} are out of service, and are left out.": generators[~running],
        "Bus(es) {} are of type 2 with no generator in service, and so are load buses.": number[
            (kind == 2) & ~np.isin(number, at[running])
        ],
        "Generator(s) {} hold VG within QMIN to QMAX, as with pf.enforce_q_lims, so QG is not read.": generators[
            holding
        ],
        "QMAX and QMIN of generator(s) {} are not read: they count only at a bus of type 2.": generators[
            running & ~holding & has_range
        ],
        "PG and QG of generator(s) {} are not read: a source supplies what the flow needs.": generators[
            running & at_source & has_output
        ],
        "VG of generator(s) {} is not read: at a load bus, PG and QG are fixed.": generators[
            running & ~at_source & ~holding & (gen[:, _GEN["VG"]] != 1)
        ],
        "VM and VA of bus(es) {} are only a starting point. A source's voltage is its generator's VG.": number[
            is_solved
        ],
    }
    warnings = {
        "Generator(s) {} have QMAX and QMIN of 0, so they cannot hold their voltage.": generators[holding & ~has_range],
        "The load or generation of isolated bus(es) {} is left out.": number[(kind == 4) & is_loaded],
        "Branch(es) {} have RATE_B or RATE_C but no RATE_A, and count as unrated.": branches[is_unrated],
    }
    return _worded(notes), _worded(warnings)


def _worded(sentences: dict[str, Floats]) -> list[str]:
    return [text.format(some_of([f"{n:.15g}" for n in numbers])) for text, numbers in sentences.items() if len(numbers)]
