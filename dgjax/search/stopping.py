"""Why a run ended."""

from typing import Literal

Stopped = Literal["finished", "time limit", "interrupted"]
