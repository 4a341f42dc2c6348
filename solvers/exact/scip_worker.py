"""SCIP on one `.nl` file, in a process of its own, so that a hang or a crash can be cut off.

Arguments: the file, the seconds allowed, and a value that a known plan reaches. The file's initial values are that
plan, which SCIP takes as its first solution. A lower bound is written beside the file, as JSON.
"""

import json
import sys
from pathlib import Path

# Half the gap that counts as proof, which leaves room for the tolerances on both sides.
_GAP = 5e-4


def bound(path: Path, seconds: float, known: float) -> dict[str, object]:
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": seconds, "limits/gap": _GAP, "limits/memory": 8000.0})
    # A bound is all that is wanted, and a good solution is known, so time spent on finding others is lost.
    model.setHeuristics(3)
    model.setParams({"propagating/obbt/freq": -1, "limits/dual": known - _GAP * abs(known)})
    model.optimize()
    lowest = model.getDualbound()
    return {"status": model.getStatus(), "bound": None if model.isInfinity(abs(lowest)) else lowest}


if __name__ == "__main__":
    problem = Path(sys.argv[1])
    problem.with_suffix(".json").write_text(
        json.dumps(bound(problem, float(sys.argv[2]), float(sys.argv[3]))), encoding="utf-8"
    )
