"""Run a NumPy batch of any size through one compiled program, on every core.

A library may not change its host's device count, so the cores are reached with threads: JAX releases the interpreter
lock while a program runs, and programs started by different threads run side by side. The program takes a block of
fixed size and the number of chunks in it that hold flows.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dgjax.arrays import Floats
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.flow.kernel import best_chunk
from dgjax.flow.readings import meter_of
from dgjax.runtime.compile import jit
from dgjax.runtime.devices import Hardware
from dgjax.runtime.memory import memory_for, require_memory
from dgjax.runtime.precision import isolated
from dgjax.runtime.process import usable_cores

Reading = Callable[..., Any]  # of a meter, and of a chunk of each of the arrays that give the loads

_BLOCK_VALUES = 2**17  # enough work to hide a call from Python
_LEAST_VALUES_TO_SHARE = 2**15  # less is done before a second thread has started
_SIZE_STEP = 16  # an accelerator's chunk is too large to pad a small batch to, so it comes in a few sizes
_ALIGNMENT_BYTES = 64  # JAX reads a NumPy array in place only if it is aligned like its own
_FEWER_FLOWS = "Solve fewer at a time: pass fewer rows, or give `dgjax bench` fewer --flows."
_UNCHECKED_BYTES = 2**27  # asking how much memory is free would slow a small batch


class _Runner:
    """One reading of one feeder, compiled for each device that it will use."""

    def __init__(
        self, read: Reading, meter: Any, nodes: int, widths: tuple[int, ...], hardware: Hardware, chunk: int
    ) -> None:
        self.nodes, self.chunk = nodes, chunk
        self.block = chunk if hardware.wide else chunk * max(1, _BLOCK_VALUES // (chunk * self.nodes))
        devices = hardware.devices if hardware.wide else hardware.devices[:1]
        with jax.ensure_compile_time_eval():  # the host may be tracing a function of its own
            meters = [jax.device_put(meter, device) for device in devices]
        loads = [jax.ShapeDtypeStruct((self.block, width), np.float64) for width in widths]  # type: ignore[no-untyped-call]
        compiled = [_program.lower(read, self.chunk, placed, loads, np.int32(0)).compile() for placed in meters]
        self.shapes = compiled[0].out_info
        programs = [partial(program, placed) for program, placed in zip(compiled, meters, strict=True)]
        # One thread more than cores fills the gaps in which a thread waits for XLA to wake.
        self.workers = programs if hardware.wide else programs * (usable_cores() + 1)

    def solve(self, given: tuple[Floats, ...]) -> Any:
        count = len(given[0])
        held = count * sum(block.size * block.dtype.itemsize for block in jax.tree.leaves(self.shapes)) // self.block
        if held > _UNCHECKED_BYTES:
            require_memory(held, f"{count:,} flows", _FEWER_FLOWS)
        results = jax.tree.map(lambda block: np.empty((count, *block.shape[1:]), block.dtype), self.shapes)
        chunks_each = max(1, -(-count // (self.chunk * len(self.workers))))
        size = self.block if count * self.nodes < _LEAST_VALUES_TO_SHARE else min(self.block, chunks_each * self.chunk)
        blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
        work = partial(self._work, blocks, given, jax.tree.leaves(results))
        own, *others = self.workers[: max(1, len(blocks))]
        with ThreadPoolExecutor(len(self.workers)) as pool:
            futures = [pool.submit(work, program) for program in others]
            try:
                work(own)
            finally:
                blocks.clear()  # after an interrupt, the others stop at the end of their block
        for future in futures:
            future.result()
        return results

    @isolated()
    def _work(self, blocks: list[slice], given: tuple[Floats, ...], results: list[Any], program: Any) -> None:
        """Take blocks from the shared list until none is left."""
        stages = [_aligned(self.block, loads.shape[1]) for loads in given]
        while (rows := _take(blocks)) is not None:
            count = rows.stop - rows.start
            chunks = -(-count // self.chunk)
            for staged, loads in zip(stages, given, strict=True):
                staged[:count] = loads[rows]
                staged[count : chunks * self.chunk] = 0
            outputs = program(stages, np.int32(chunks))
            for result, output in zip(results, jax.tree.leaves(outputs), strict=True):
                result[rows] = np.asarray(output)[:count]


_RUNNERS: WeakKeyDictionary[Feeder, dict[tuple[object, ...], _Runner]] = WeakKeyDictionary()


def solve_batch(read: Reading, feeder: Feeder, p_kw: Floats, q_kvar: Floats, hardware: Hardware) -> Any:
    """``read`` of every row of the loads, as NumPy arrays."""
    chunk = best_chunk(network_of(feeder), hardware.wide)
    return run_batch(read, feeder, partial(meter_of, feeder, hardware.wide), (p_kw, q_kvar), hardware, chunk)


def run_batch(
    read: Reading, feeder: Feeder, meter: Callable[[], Any], given: tuple[Floats, ...], hardware: Hardware, chunk: int
) -> Any:
    """The same with any kind of meter, which is made only if the reading must be compiled."""
    count, widths = len(given[0]), tuple(loads.shape[1] for loads in given)
    while hardware.wide and chunk // _SIZE_STEP >= max(count, _SIZE_STEP):
        chunk //= _SIZE_STEP
    runners = _RUNNERS.setdefault(feeder, {})
    if (key := (read, widths, hardware, chunk)) not in runners:
        with isolated():
            runners[key] = _Runner(read, meter(), len(feeder.nodes), widths, hardware, chunk)
    with memory_for(f"{count:,} flows", _FEWER_FLOWS):
        return runners[key].solve(given)


def _read_block(read: Reading, chunk: int, meter: Any, given: list[Array], chunks: Array) -> Any:
    if len(given[0]) == chunk:
        return read(meter, *given)

    def read_chunk(number: Array) -> Any:
        return read(meter, *(lax.dynamic_slice_in_dim(loads, number * chunk, chunk) for loads in given))

    def fill(number: Array, outputs: Any) -> Any:
        write = partial(lax.dynamic_update_slice_in_dim, start_index=number * chunk, axis=0)
        return jax.tree.map(write, outputs, read_chunk(number))

    shapes = jax.eval_shape(read_chunk, chunks)
    blank = jax.tree.map(lambda part: jnp.zeros((len(given[0]), *part.shape[1:]), part.dtype), shapes)
    return lax.fori_loop(np.int32(0), chunks, fill, blank)


_program = jit(_read_block, static_argnums=(0, 1))


def _take(blocks: list[slice]) -> slice | None:
    try:
        return blocks.pop()
    except IndexError:
        return None


def _aligned(rows: int, columns: int) -> Floats:
    spare = np.empty(rows * columns + _ALIGNMENT_BYTES // 8)
    start = -spare.ctypes.data % _ALIGNMENT_BYTES // 8
    return spare[start : start + rows * columns].reshape(rows, columns)
