"""Series for single loads and generators of the feeder, as a study holds them once their files are read."""

import base64
import binascii
import math
import zlib
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dgjax.arrays import Floats
from dgjax.study.fields import Table

MAX_VALUES = 50_000_000  # in all series together: 400 MB
_DIGITS = 8  # of a series' largest value
_Position = Annotated[int, Field(ge=0)]


class Packed(Table):
    """A series as whole numbers of `quantum`: their differences in 32 bits, plane by plane, deflated, in base 64."""

    quantum: float = Field(gt=0)
    data: str


class Follower(Table):
    """A load or a generator, or all the loads of a bus. It draws, or feeds in, `kw` and `kvar` times their series."""

    name: str = ""  # the element's, with its class or table; none for a whole bus
    bus: str
    is_generator: bool = False
    kw: float
    kvar: float
    kw_series: _Position
    kvar_series: _Position
    legs: list[_Position] = Field(default=[])  # of a circuit; none for a whole bus
    # On a balanced feeder: the kW and kvar of its bus that it replaces, and the factors on its own.
    replaces: Annotated[list[float], Field(min_length=2, max_length=2)] = Field(default=[0.0, 0.0])
    gain: Annotated[list[float], Field(min_length=2, max_length=2)] = Field(default=[1.0, 1.0])


class OwnSeries(Table):
    periods: int = Field(ge=1)
    of_loads: list[Packed] = Field(default=[])
    of_generators: list[Packed] = Field(default=[])
    followers: list[Follower] = Field(default=[])

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.periods * (len(self.of_loads) + len(self.of_generators)) > MAX_VALUES:
            raise ValueError(f"holds more than {MAX_VALUES:,} values")
        for each in self.followers:
            if max(each.kw_series, each.kvar_series) >= len(self.of_generators if each.is_generator else self.of_loads):
                raise ValueError(f"lacks a series of bus '{each.bus}'")
        return self


def packed(values: Floats) -> Packed:
    """Exact for numbers of up to eight digits, as meters and profiles give them."""
    most = _DIGITS - math.ceil(math.log10(max(float(np.abs(values).max()), 1e-30)))
    for decimals in range(min(0, most), most + 1):
        counts = np.round(scaled := values * 10.0**decimals)
        if counts.any() and np.abs(scaled - counts).max() < 1e-7:
            break
    steps = np.diff(counts.astype("<i4"), prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).view(np.uint8).reshape(-1, 4).T  # small either way, so high planes are 0
    return Packed(quantum=10.0**-decimals, data=base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode())


def unpacked(series: Sequence[Packed], periods: int) -> Floats:
    """(series, period). Damage is a ValueError."""
    values = np.empty((len(series), periods))
    for row, each in zip(values, series, strict=True):
        inflater = zlib.decompressobj()
        try:
            planes = inflater.decompress(base64.b64decode(each.data), 4 * periods + 1)
        except (zlib.error, binascii.Error) as error:
            raise ValueError("a series is damaged") from error
        if len(planes) != 4 * periods or not inflater.eof:
            raise ValueError("a series is damaged")
        folded = np.frombuffer(planes, np.uint8).reshape(4, -1).T.copy().view("<i4")[:, 0]
        row[:] = np.cumsum((folded >> 1) ^ -(folded & 1)) * each.quantum
    return values
