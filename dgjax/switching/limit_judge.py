"""A configuration against the limits, and against the feeder as given.

Each rating and each source is a limit of its own. A voltage limit is one for the feeder, judged at its worst bus. A
search looks only at the periods in which some configuration has been at its worst.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats, Ints
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.network import network_of
from dgjax.feeder.stated_voltages import VoltageLimits
from dgjax.switching.limit_readings import Loads, Reader, Readings

_BLOCK = 512  # periods that are read at a time
_ROUNDING = 1e-7
_DIVERGED = 1e3  # the excess of a flow that does not converge
_BAND_PU = 0.1  # a voltage this far out counts as much as twice a rating
_OF_BUSES = Readings._fields[:3]
_WORDS = {
    "v_min": "bus {} is at {:.4f} pu, below {:g}",
    "v_max": "bus {} is at {:.4f} pu, above {:g}",
    "unbalance": "the unbalance at bus {} is {:.3g}%, above {:g}%",
    "thermal": "branch {} carries {:.1%} of its rating, above {:.0%}",
    "substation_mva": "the source at bus {} gives {:.4g} MVA, above {:g}",
}


class SwitchingLimits(NamedTuple):
    voltages: VoltageLimits
    max_loading: float | None = 1.0
    branch_kva: float | None = None  # the rating of a branch that has none
    unbalance: float | None = None
    substation_mva: float | None = None
    advisory: Collection[str] = ()  # those that switching keeps if it can, and may make worse if it cannot


class Verdict(NamedTuple):
    worse: float  # how far limits are broken beyond what they are in the feeder as given
    broken: dict[str, float]  # how far each kind is broken
    breaches: tuple[str, ...] = ()  # the worst of each, in words


class Judge:
    def __init__(self, feeder: Feeder, limits: SwitchingLimits, loads: Loads) -> None:
        self._loads, self._reader = loads, _reader_of(feeder, loads, limits.branch_kva)
        sources, bounds = [source.bus for source in feeder.sources], _bounds(feeder, limits)
        self._bounds = {kind: bound[:, None] for kind, bound in bounds.items() if not np.isnan(bound).all()}
        self._places = dict.fromkeys(_OF_BUSES, feeder.buses) | {
            "thermal": tuple(branch.label for branch in feeder.branches),
            "substation_mva": tuple(sources),
        }
        given, breaches = self._survey(feeder)
        self._allowed = {kind: np.maximum(each, 0) for kind, each in given.items() if kind not in limits.advisory}
        self._watched = np.zeros(0, int)
        self.as_given = self._verdict(given, slice(None))._replace(breaches=breaches)

    def verdict(self, switched: Feeder) -> Verdict:
        """Over every period. Later estimates look at its worst ones too."""
        excess, breaches = self._survey(switched)
        worst = [each.max(axis=0) for each in (*excess.values(), *self._worsening(excess, slice(None)))]
        more = [int(each.argmax()) for each in worst if each.max() > _ROUNDING]
        self._watched = np.union1d(self._watched, np.array(more, int))
        if len(self._watched):
            self._drawn, self._corrections = self._loads.drawn(self._watched), dict[str, Floats]()
            for kind, rough in self._rough(switched).items() if self._reader.has_shortcut else ():
                exact = excess[kind][:, self._watched]
                self._corrections[kind] = np.where(np.maximum(exact, rough) < _DIVERGED, exact - rough, 0)
        return self._verdict(excess, slice(None))._replace(breaches=breaches)

    def estimate(self, switched: Feeder) -> Verdict:
        """After a verdict that found a limit broken. Controls are taken to help as much as they did then."""
        excess = {kind: rough + self._corrections.get(kind, 0) for kind, rough in self._rough(switched).items()}
        return self._verdict(excess, self._watched)

    def _rough(self, switched: Feeder) -> dict[str, Floats]:
        readings = self._reader.read(switched, self._drawn, exact=False)
        return {kind: _as_limits(kind, self._excess(kind, readings)) for kind in self._bounds}

    def _excess(self, kind: str, readings: Readings) -> Floats:
        """(place, period)"""
        values, bound = getattr(readings, kind), self._bounds[kind]
        scale = {"v_min": -_BAND_PU, "v_max": _BAND_PU}.get(kind, bound)
        return np.where(np.isnan(bound), -1, np.nan_to_num((values - bound) / scale, nan=_DIVERGED))

    def _survey(self, switched: Feeder) -> tuple[dict[str, Floats], tuple[str, ...]]:
        blocks: dict[str, list[Floats]] = {kind: [] for kind in self._bounds}
        worst = dict.fromkeys(self._bounds, (_ROUNDING, ""))
        for first in range(0, self._loads.periods, _BLOCK):
            periods = np.arange(first, min(first + _BLOCK, self._loads.periods))
            readings = self._reader.read(switched, self._loads.drawn(periods), exact=True)
            for kind, own in blocks.items():
                own.append(_as_limits(kind, excess := self._excess(kind, readings)))
                place, period = divmod(int(excess.argmax()), len(periods))
                if excess[place, period] > worst[kind][0]:
                    value = getattr(readings, kind)[place, period]
                    worst[kind] = excess[place, period], self._words(kind, place, first + period, value)
        breaches = tuple(dict.fromkeys(words for _, words in worst.values() if words))
        return {kind: np.hstack(own) for kind, own in blocks.items()}, breaches

    def _words(self, kind: str, place: int, period: int, value: float) -> str:
        when = f" ({self._loads.name(period)})" * (self._loads.periods > 1)
        if np.isnan(value):
            return f"the power flow does not converge{when}"
        return _WORDS[kind].format(self._places[kind][place], value, self._bounds[kind][place, 0]) + when

    def _worsening(self, excess: dict[str, Floats], periods: Ints | slice) -> list[Floats]:
        return [excess[kind] - allowed[:, periods] for kind, allowed in self._allowed.items()]

    def _verdict(self, excess: dict[str, Floats], periods: Ints | slice) -> Verdict:
        broken = {kind: amount for kind, each in excess.items() if (amount := _total(each))}
        return Verdict(sum(map(_total, self._worsening(excess, periods))), broken)


def _as_limits(kind: str, excess: Floats) -> Floats:
    return excess.max(axis=0, keepdims=True) if kind in _OF_BUSES else excess


def _total(excess: Floats) -> float:
    worst = excess.max(axis=1)
    return float(worst[worst > _ROUNDING].sum())


def _bounds(feeder: Feeder, limits: SwitchingLimits) -> dict[str, Floats]:
    """NaN where there is none."""
    network, is_real = network_of(feeder), feeder.column("internal") == 0
    if feeder.circuit:
        is_real &= np.isin(np.arange(len(is_real)), feeder.circuit.customers.bus)
    is_limited = is_real & (network.node_of_bus >= network.sources)
    low, high = (np.where(is_limited, side[network.node_of_bus], np.nan) for side in limits.voltages)
    has_rating = bool(limits.branch_kva or feeder.circuit or any(branch.rating_kva for branch in feeder.branches))
    return {
        "v_min": low,
        "v_max": high,
        "unbalance": np.where(is_limited, limits.unbalance or np.nan, np.nan),
        "thermal": np.full(len(feeder.branches), (has_rating and limits.max_loading) or np.nan),
        "substation_mva": np.full(len(feeder.sources), limits.substation_mva or np.nan),
    }


def _reader_of(feeder: Feeder, loads: Loads, branch_kva: float | None) -> Reader:
    if feeder.circuit:
        from dgjax.switching.circuit_readings import CircuitReader

        return CircuitReader(feeder.circuit, branch_kva)
    from dgjax.switching.balanced_readings import BalancedReader  # imports JAX

    return BalancedReader(loads.periods, branch_kva)
