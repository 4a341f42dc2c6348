"""The checkpoint of hosting over a profile: the buses that are settled."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from dgjax import __version__
from dgjax.errors import InputError
from dgjax.files import write_atomically
from dgjax.results.stored_study import fingerprint
from dgjax.study.study import Study

Entry = TypeVar("Entry")


class SettledBuses:
    def __init__(self, folder: Path, study: Study) -> None:
        self.path = folder / "checkpoint-hosting.json"
        self._key = fingerprint(study, __version__, study.timeline.when(0))

    def write(self, found: Iterable[Any]) -> None:
        write_atomically(self.path, json.dumps({"study": self._key, "buses": list(map(asdict, found))}))

    def read(self, entry: Callable[..., Entry]) -> list[Entry]:
        try:
            kept = json.loads(self.path.read_bytes())
            is_ours, found = kept["study"] == self._key, [entry(**each) for each in kept["buses"]]
        except FileNotFoundError:
            raise InputError("there is no checkpoint to resume from. Drop --resume.", file=self.path.parent) from None
        except (OSError, ValueError, TypeError, KeyError):
            raise InputError("is damaged. Drop --resume.", file=self.path) from None
        if not is_ours:
            raise InputError("is of another study, or of other flags. Drop --resume.", file=self.path)
        return found
