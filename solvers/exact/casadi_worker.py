"""IPOPT from the CasADi wheel, in a process of its own, so that a hang or a crash can be cut off.

Arguments: the `.nl` file, and IPOPT's options as JSON. Messages are arrays of float64, each after its length. The
first lists the columns that are parameters. Then each request is start, lower and upper bounds, and each reply is a
success flag, the solution, and the optimum's derivative in each parameter.
"""

import json
import os
import sys
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

_DENSE_ROW = 40


def send(stream: BinaryIO, values: ArrayLike) -> None:
    flat = np.ravel(values)
    stream.write(np.concatenate([[len(flat)], flat]).astype(np.float64).tobytes())
    stream.flush()


def receive(stream: BinaryIO) -> NDArray[np.float64]:
    """Raises EOFError if the other side has gone."""

    def numbers(count: int) -> NDArray[np.float64]:
        if len(data := stream.read(8 * count)) < 8 * count:
            raise EOFError
        return np.frombuffer(data)

    return numbers(int(numbers(1)[0]))


def _jacobian(g: Any, x: Any) -> Any:
    """Dense rows apart from the rest. Together with dense columns, they would take CasADi one sweep for each entry."""
    import casadi

    entries = np.bincount(casadi.jacobian_sparsity(g, x).row(), minlength=g.size1())
    parts = [np.flatnonzero(rows).tolist() for rows in (entries <= _DENSE_ROW, entries > _DENSE_ROW)]
    stacked = casadi.vertcat(*(casadi.jacobian(g[rows], x) for rows in parts if rows))
    return stacked[np.argsort(parts[0] + parts[1]).tolist(), :]


def serve(path: str, options: dict[str, object], requests: BinaryIO, replies: BinaryIO) -> None:
    import casadi

    nl = casadi.NlpBuilder()
    nl.import_nl(path)
    whole = casadi.Function("nl", [casadi.vertcat(*nl.x)], [nl.f, casadi.vertcat(*nl.g)]).expand()
    fixed = receive(requests).astype(int)
    free = np.setdiff1d(np.arange(whole.size1_in(0)), fixed)
    x = casadi.SX.sym("x", whole.size1_in(0))
    f, g = whole(x)
    problem = {"x": x[free.tolist()], "p": x[fixed.tolist()], "f": f, "g": g}
    jacobian = casadi.Function("jac_g", [problem["x"], problem["p"]], [g, _jacobian(g, problem["x"])])
    settings = {"ipopt": options, "jac_g": jacobian, "print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
    solver = casadi.nlpsol("ipopt", "ipopt", problem, settings)
    row_bounds = {"lbg": casadi.DM(nl.g_lb), "ubg": casadi.DM(nl.g_ub)}
    multipliers = casadi.SX.sym("multipliers", g.size1())
    gradient = casadi.gradient(f + casadi.dot(multipliers, g), problem["p"])
    slopes_at = casadi.Function("slopes", [problem["x"], problem["p"], multipliers], [gradient])
    send(replies, [])
    while True:
        start, lower, upper = receive(requests).reshape(3, -1)
        found = solver(x0=start[free], p=lower[fixed], lbx=lower[free], ubx=upper[free], **row_bounds)
        solution = lower.copy()
        solution[free] = found["x"].full().ravel()
        slopes = np.zeros(len(solution))
        slopes[fixed] = slopes_at(found["x"], lower[fixed], found["lam_g"]).full().ravel()
        send(replies, np.concatenate([[solver.stats()["success"]], solution, slopes]))


if __name__ == "__main__":
    # IPOPT and MUMPS print to standard output, so the replies take a copy of it and they get standard error.
    reply_stream = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        serve(sys.argv[1], json.loads(sys.argv[2]), sys.stdin.buffer, reply_stream)
    except (EOFError, BrokenPipeError):
        os._exit(0)
