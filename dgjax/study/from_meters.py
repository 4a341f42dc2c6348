"""A file of loads by bus, as series for those buses. On a circuit, a meter may also be one load's or one node's."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError, some_of, suggest
from dgjax.feeder.circuit import NONE
from dgjax.feeder.feeder import Feeder
from dgjax.formats.read_options import setting
from dgjax.formats.series.header_units import unit_in
from dgjax.formats.series.long_readings import Meter
from dgjax.formats.series.meter_file import read_meters
from dgjax.formats.series.meter_names import is_reactive, power_unit_in, readings_of
from dgjax.formats.series.profiles import Profile
from dgjax.spelling import normalised
from dgjax.study.data_files import DataFile
from dgjax.study.fields import MAX_KW
from dgjax.study.followers import Followers

_LIKELY_RATIO = 30  # how far the meters' peak may be from the feeder's own load before their unit is in doubt


class _Place(NamedTuple):
    bus: str
    name: str  # none for the whole bus
    legs: tuple[int, ...]
    kva: complex  # in the feeder's file


class _Places:
    """Buses go before loads and nodes, and an exact name before one in another case."""

    def __init__(self, feeder: Feeder) -> None:
        own = [bus for bus in feeder.bus_data if not bus.internal]
        self.exact = {bus.label: _Place(bus.label, "", (), complex(bus.load_kw, bus.load_kvar)) for bus in own}
        if circuit := feeder.circuit:
            legs, named = circuit.legs, defaultdict[str, list[int]](list)
            self.exact = {label: place._replace(kva=0j) for label, place in self.exact.items()}
            for leg in np.flatnonzero(legs.load != NONE).tolist():
                place = self.exact[feeder.buses[legs.bus[leg]]]
                self.exact[place.bus] = place._replace(kva=place.kva + complex(legs.kw[leg], legs.kvar[leg]))
                for name in (f"load.{circuit.load_names[legs.load[leg]]}", circuit.nodes[legs.start[leg]]):
                    named[name].append(leg)
            for name, at in named.items():
                kva = complex(legs.kw[at].sum(), legs.kvar[at].sum())
                for spelling in (name, name.removeprefix("load.")):
                    self.exact.setdefault(spelling, _Place(feeder.buses[legs.bus[at[0]]], name, tuple(at), kva))
        self._folded = {normalised(name).casefold(): place for name, place in reversed(self.exact.items())}

    def find(self, label: str) -> _Place | None:
        return self.exact.get(label) or self._folded.get(label.casefold()) or self.exact.get(label.removesuffix(".0"))


def follow_meters(
    file: DataFile, feeder: Feeder, hours: float | None, others: Collection[str], into: Followers
) -> Profile:
    """`hours` is a row's length where the file has no times. `others` are columns that keys of the study name."""
    path, options, places = file.path, file.options, _Places(feeder)
    profile, meters = read_meters(path, options, lambda label: places.find(label) is not None, others, file.held)
    placed = _placed(meters, places, path)
    scales, notes, warnings = dict(options.scale or {}), list[str](), list[str]()
    used_scales, sums, counts = set(others), dict[tuple[_Place, bool], Floats](), defaultdict[_Place, int](int)
    for header, place in placed.items():
        meter, values = meters[header], profile.column(header)
        reactive = is_reactive(meter.unit)
        if (key := next((key for key in (meter.header, meter.label, "*") if key in scales), None)) is None:
            values = values * _to_kilo(meter, profile, header, hours, notes)
        else:
            used_scales.add(key)
            values = _scaled(values, scales[key], place.kva.imag if reactive else place.kva.real, header, path)
            notes.append(f"Scaled, in place of any conversion: '{key}' by {scales[key]}.")
        if np.abs(values).max() > MAX_KW:
            raise InputError(
                f"has {np.abs(values).max():g} kW, beyond the limit of {MAX_KW:g}", file=path, place=header
            )
        sums[place, reactive] = sums.get((place, reactive), 0) + values
        counts[place] += not reactive
    if lone := [place.name or place.bus for place, count in counts.items() if not count]:
        raise InputError(f"gives kvar and no kW for {some_of(lone)}", file=path)
    for place in counts:
        series = [
            into.series(False, (place, reactive), (profile.axis, sums[place, reactive]))
            for reactive in (False, True)
            if (place, reactive) in sums
        ]
        kvar = 1.0 if len(series) == 2 else place.kva.imag / place.kva.real if place.kva.real else 0.0
        into.add(
            **{"name": place.name, "bus": place.bus, "kw": 1.0, "kvar": kvar, "legs": list(place.legs)},
            **{"kw_series": series[0], "kvar_series": series[-1], "replaces": [place.kva.real, place.kva.imag]},
        )
    with_kvar = sum(reactive for _, reactive in sums)
    notes.insert(0, f"It gives the kW of {len(counts):,} bus(es) or load(s), and the kvar of {with_kvar:,}.")
    if shared := [place.name or place.bus for place, count in counts.items() if count > 1]:
        notes.append(f"Several meters are added up at: {some_of(shared)}.")
    if new := [place.bus for place in counts if not place.kva.real and (place, True) not in sums]:
        notes.append(f"These buses have no load in the feeder's file, so their power factor is 1: {some_of(new)}.")
    warnings += [f"The scale of '{key}' has no effect: it has no such meter." for key in scales.keys() - used_scales]
    nominal_kw = sum(place.kva.real for place in counts)
    peak_kw = float(np.abs(sum(sums[place, False] for place in counts if place.kva.real)).max())
    if nominal_kw > 0 and not 1 / _LIKELY_RATIO < peak_kw / nominal_kw < _LIKELY_RATIO:
        warnings.append(
            f"Its loads peak at {peak_kw:,.4g} kW, and the feeder's file gives them {nominal_kw:,.4g} kW. If it is not "
            f"in kW, head it with its unit, or set {setting(scale={'*': 1000 if peak_kw < nominal_kw else 0.001})}."
        )
    into.notes += [f"{path.name}: {text}" for text in dict.fromkeys(notes)]
    into.warnings += [f"{path.name}: {text}" for text in warnings]
    return profile


def _placed(meters: dict[str, Meter], places: _Places, path: Path) -> dict[str, _Place]:
    found = {
        header: next(filter(None, (places.find(name) for name, _ in readings_of(meter.label))), None)
        for header, meter in meters.items()
    }
    if unknown := list(dict.fromkeys(meters[header].label for header, place in found.items() if place is None)):
        hint = suggest(unknown[0], [name for name, place in places.exact.items() if not place.name])
        cause = f"the feeder has no bus {some_of([f'{label!r}' for label in unknown])}. {hint}"
        raise InputError(f"{cause} To leave data out, set {setting(ignore=unknown[:3])}.", file=path)
    if not (placed := {header: place for header, place in found.items() if place}):
        raise InputError("has no column of loads", file=path)
    distinct = list(dict.fromkeys(placed.values()))
    whole, owners = {place.bus for place in distinct if not place.name}, dict[int, str]()
    for place in (place for place in distinct if place.name):
        others = [f"bus {place.bus}"] * (place.bus in whole) + [owners[leg] for leg in place.legs if leg in owners]
        if others:
            raise InputError(f"gives one load twice: as {place.name}, and as {others[0]}", file=path)
        owners |= dict.fromkeys(place.legs, place.name)
    return placed


def _to_kilo(meter: Meter, profile: Profile, header: str, hours: float | None, notes: list[str]) -> float:
    stated = profile.units[header]
    if meter.header == meter.label and stated == unit_in(meter.label):  # a bus may be named "Mill W", or "A 11kV"
        stated = None
    unit = power_unit_in(meter.unit) or (stated and power_unit_in(stated.text))
    if (unit and unit.is_apparent) or (stated and not unit):
        text = unit.text if unit else stated.text if stated else ""
        cause = f"is in {text}, and kW or kvar are needed. Set {setting(ignore=[meter.header])}, or give it a scale."
        raise profile.series.grid.error(cause, column=meter.header)
    if not unit:
        return 1.0
    if unit.is_energy and not (hours := profile.step_hours or hours):
        raise profile.series.grid.error("holds energy, and has no times: give each row's length, e.g. hours = 1.")
    if (factor := unit.to_kilo / (hours if unit.is_energy and hours else 1)) != 1:
        notes.append(f"Readings in {unit.text} are multiplied by {factor:.6g}.")
    return factor


def _scaled(values: Floats, scale: float | str, nominal: float, header: str, path: Path) -> Floats:
    """At its peak, a meter draws what its load has in the feeder's file."""
    if not isinstance(scale, str):
        return values * scale
    if values.max() <= 0 or not nominal:
        lack = "has no value above 0" if nominal else "is at a bus with no such load in the feeder's file"
        raise InputError(f"{lack}, so it cannot be scaled to its peak", file=path, place=f"column '{header}'")
    return values / float(values.max()) * nominal
