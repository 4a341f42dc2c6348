"""Run Python in a process of its own. As a script, evaluate a population on whatever devices and hosts there are."""

import json
import os
import subprocess
import sys

_started = []


def start_python(*arguments, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "XLA_", "DGJAX_"))}
    environment = inherited | {"JAX_PLATFORMS": "cpu", "PYTHONIOENCODING": "utf-8"}
    environment |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": environment["PYTHONIOENCODING"]}
    _started.append(subprocess.Popen(command, env=environment, **streams))
    return _started[-1]


def end_all():
    """Whatever a test has left running, as it does if it fails."""
    while _started:
        with _started.pop() as process:
            process.kill()


def finish(*processes):
    """Each process's standard output and error. All must succeed."""
    try:
        outputs = [process.communicate(timeout=300) for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [0] * len(processes), outputs
    return outputs


def evaluate_population():
    from dgjax.runtime.process import configure_process, is_lead_process

    configure_process()

    import jax
    import numpy as np

    from dgjax import load_feeder
    from dgjax.feeder.network import network_of
    from dgjax.flow.flow_state import Demand
    from dgjax.flow.kernel import prepare_flow, solve_flow
    from dgjax.runtime.chunks import map_chunks
    from dgjax.runtime.compile import jit
    from dgjax.runtime.devices import choose_hardware
    from dgjax.runtime.precision import x64

    def score(kernel, loads):
        state = solve_flow(kernel, Demand(loads.T, loads.T / 2))
        return {"v": state.v_squared[-2:].T, "converged": state.converged, "worst": state.v_squared.argmin(axis=0)}

    def generations(kernel, loads, key):
        def generation(_, loads):
            return loads * map_chunks(score, kernel, loads, 16, hardware)["v"][:, :1]

        loads = jax.lax.fori_loop(0, 2, generation, loads * jax.random.uniform(key, loads.shape))
        return map_chunks(score, kernel, loads, 16, hardware)

    hardware = choose_hardware("cpu")
    loads = np.full((101, 33), 0.02)
    loads[7], loads[90] = np.nan, 1e3
    with x64():
        arguments = prepare_flow(network_of(load_feeder("ieee33"))), loads, jax.random.key(0)
        program = jit(generations).lower(*hardware.put(arguments)).compile()
        scores = {name: np.asarray(values).tolist() for name, values in program(*hardware.put(arguments)).items()}
    facts = {"devices": len(hardware.devices), "lead": is_lead_process(), "local": len(hardware.local().devices)}
    print(json.dumps(facts | {"scores": scores, "native": "xla_cpu_small_call" in program.as_text()}))


if __name__ == "__main__":
    evaluate_population()
