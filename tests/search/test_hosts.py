"""Two real processes on loopback, in lockstep."""

import json
import socket

from support.flow_processes import finish, start_python

# Only the second host is interrupted, and each has its own checkpoint path, which shows who writes.
HOST = """
import json, os, signal, sys
from pathlib import Path
from dgjax.runtime.process import configure_process, is_lead_process
configure_process()
from support.benchmark_problems import parabola_problem
from dgjax.search.driver import Control, Settings, run_search
from dgjax.solvers.de import ALGORITHM

def progress(generation, *_):
    if generation > 1 and not is_lead_process() and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
control = Control(progress=progress, checkpoint=Path(sys.argv[1]))
outcome = run_search(parabola_problem(), ALGORITHM, Settings(20, 10**9), control)
print(json.dumps([outcome.stopped, outcome.generations, outcome.genes.tolist()]))
"""


def test_hosts_stop_together_and_only_the_lead_writes(tmp_path, request):
    with socket.create_server(("127.0.0.1", 0)) as unused:
        coordinator = f"127.0.0.1:{unused.getsockname()[1]}"
    shared = {"DGJAX_COORDINATOR": coordinator, "DGJAX_PROCESSES": 2, "DGJAX_CACHE_DIR": tmp_path / "cache"}
    shared |= {"JAX_NUM_CPU_DEVICES": 1, "PYTHONPATH": request.path.parents[1]}
    hosts = [start_python("-c", HOST, tmp_path / f"{k}.npz", DGJAX_PROCESS_ID=k, **shared) for k in (0, 1)]
    lead, other = (json.loads(out.splitlines()[-1]) for out, _ in finish(*hosts))
    assert lead == other
    assert lead[0] == "interrupted"
    assert [path.name for path in tmp_path.glob("*.npz")] == ["0.npz"]
