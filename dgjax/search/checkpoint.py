"""Checkpoints: an .npz of named arrays and a JSON header, without pickle.

Format 1 has ``header``, ``generation``, ``history``, ``population.*``, ``ledger.*`` and the solver's ``memory.*``.
A run may be resumed with another budget, but with nothing else changed.
"""

import io
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dgjax.errors import InputError
from dgjax.files import write_atomically
from dgjax.search.generations import Carry
from dgjax.search.settings import Settings
from dgjax.search.solver_code import SolverCode

FORMAT = 1
_AFRESH = "Run again without resuming."
_BUDGETS = "generations", "evaluations", "seconds"


@dataclass(frozen=True)
class Stored:
    arrays: dict[str, Any]
    seconds: float
    header: dict[str, Any]


@dataclass(frozen=True)
class Checkpoint:
    """The file of one run, which knows the run it belongs to."""

    path: Path
    fingerprint: str
    solver: str
    settings: Settings
    code: SolverCode | None = None  # of a solver from another package
    signature: tuple[float, ...] = ()

    def write(self, carry: Carry, seconds: float) -> None:
        header = {"format": FORMAT, "fingerprint": self.fingerprint, "run": self._run(), "seconds": seconds}
        header |= {"code": self.code, "signature": self.signature}
        arrays: dict[str, Any] = {_name(path): np.asarray(leaf) for path, leaf in jax.tree.leaves_with_path(carry)}
        stream = io.BytesIO()
        np.savez(stream, header=json.dumps(header), allow_pickle=False, **arrays)
        write_atomically(self.path, stream.getvalue())

    def read(self) -> Stored:
        if not self.path.exists():
            raise self._error("there is no checkpoint to resume.")
        try:
            with self.path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").item())
            self._check(header)
            self._check_budget(int(arrays["generation"]))
            return Stored(arrays, float(header["seconds"]), header)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # zipfile, zlib, NumPy and json each have their own ways to fail
            raise self._error("the checkpoint is damaged or cannot be read.") from error

    def restore(self, stored: Stored, fresh: Carry) -> Carry:
        """The stored carry. Memory that the solver has gained or reshaped since it was written starts afresh."""
        self._check_code(stored.header)

        def restored(path: Any, leaf: Any) -> Any:
            name = _name(path)
            array = stored.arrays.get(name)
            if array is not None and (array.shape, array.dtype) == (leaf.shape, leaf.dtype):
                return array
            if name.startswith("memory."):
                return np.asarray(leaf)
            raise self._error(f"the checkpoint's array '{name}' does not fit this run's genes or precision.")

        carry: Carry = jax.tree.map_with_path(restored, fresh)
        return carry

    def _run(self) -> dict[str, Any]:
        settings = asdict(self.settings)
        parameters = {f"parameter {name}": value for name, value in settings.pop("parameters").items()}
        return {"solver": self.solver} | settings | parameters

    def _check(self, header: dict[str, Any]) -> None:
        if header["format"] > FORMAT:
            raise InputError(f"the checkpoint has format {header['format']}, which needs a later dgjax", file=self.path)
        if header["fingerprint"] != self.fingerprint:
            raise self._error("the checkpoint is of another study, or the study has changed.")
        was = header.get("signature", self.signature)  # release 0.1.0 did not record it
        if len(was) != len(self.signature) or not np.allclose(was, self.signature, rtol=1e-6, atol=1e-9):
            raise self._error("the objectives or constraints that were added in Python have changed.")
        for name, value in self._run().items():
            if name not in _BUDGETS and (was := header["run"].get(name, value)) != value:
                raise InputError(
                    f"the checkpoint was written with {name} = {was}, not {value}. Resume with the same settings.",
                    file=self.path,
                )

    def _check_budget(self, done: int) -> None:
        if (wanted := self.settings.generations) is not None and wanted < done:
            raise InputError(
                f"the checkpoint has already run {done:,} generations, and cannot go back to {wanted:,}. "
                f"Resume with --generations {done} or more, or run again without resuming.",
                file=self.path,
            )

    def _check_code(self, header: dict[str, Any]) -> None:
        if "code" not in header:  # release 0.1.0 did not record it
            return
        was = header["code"] and SolverCode(*header["code"])
        if not (was.matches(self.code) if was and self.code else was == self.code):
            raise self._error(f"the solver {self.solver} has changed, in its code or in something that it reads.")

    def _error(self, cause: str) -> InputError:
        return InputError(f"{cause} {_AFRESH}", file=self.path)


def stored_fingerprint(path: Path) -> str | None:
    """None for a checkpoint that cannot be read, which resuming then reports."""
    with suppress(Exception), path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        return str(json.loads(archive["header"].item())["fingerprint"])
    return None


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")
