"""The verdicts on plans over a whole profile, kept so that a run that was stopped need not find them again."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from time import monotonic

import numpy as np

from dgjax import __version__
from dgjax.files import write_atomically
from dgjax.plans.decisions import Decisions
from dgjax.replaying.profile_runner import Verdict

_SECONDS_BETWEEN_WRITES = 2.0


class VerdictMemo:
    def __init__(self, path: Path | None, resume: bool) -> None:
        self._path, self._saved_at, self._changed = path, monotonic(), False
        self._known: dict[str, Verdict] = {}
        if path and resume:
            with suppress(OSError, ValueError, TypeError, AttributeError):  # a damaged file only costs the work again
                self._known = {key: Verdict(**each) for key, each in json.loads(path.read_bytes()).items()}

    @staticmethod
    def key(problem: str, plan: Decisions) -> str:
        """`problem` stands for all else that the verdict depends on."""
        digest = hashlib.sha256(f"{__version__} {problem}".encode())
        for array in plan:
            digest.update(np.ascontiguousarray(array, dtype=float).tobytes())
        return digest.hexdigest()[:32]

    def get(self, key: str) -> Verdict | None:
        return self._known.get(key)

    def add(self, key: str, verdict: Verdict) -> None:
        self._known[key], self._changed = verdict, True
        if monotonic() - self._saved_at > _SECONDS_BETWEEN_WRITES:
            self.save()

    def save(self) -> None:
        if self._path and self._changed:
            write_atomically(self._path, json.dumps({key: each._asdict() for key, each in self._known.items()}))
        self._saved_at, self._changed = monotonic(), False
