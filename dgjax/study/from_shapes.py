"""The feeder's own shapes, as series for its loads and generators."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

import numpy as np

from dgjax.errors import InputError, some_of
from dgjax.feeder.circuit import NONE, Circuit
from dgjax.feeder.feeder import Feeder
from dgjax.formats.bundled import bundled_script
from dgjax.formats.series.shapes import OwnShapes, Shaped
from dgjax.spelling import spelt_as
from dgjax.study.followers import Followers
from dgjax.study.schema import StudyFile

# How the readers' notes start that say that shapes are set aside.
_NOT_FOLLOWED = ("Load shapes are not followed", "The saved loads and generation are used", "These keep the output")


def has_shapes(feeder: Feeder) -> bool:
    return feeder.own_profiles is not None or any(note.startswith(_NOT_FOLLOWED[0]) for note in feeder.notes)


def notes_with_shapes(feeder: Feeder) -> tuple[str, ...]:
    return tuple(note for note in feeder.notes if not note.startswith(_NOT_FOLLOWED))


def read_own_shapes(spec: StudyFile, feeder: Feeder, names: Collection[str]) -> OwnShapes:
    mode, script = str(spec.periods.shapes), feeder.source_file or str(bundled_script(feeder.origin) or "")
    try:
        if script.lower().endswith(".dss"):
            from dgjax.formats.opendss.load_shapes import read_shapes

            own = read_shapes(Path(script), spec.feeder_options.encoding, mode, names)
        elif feeder.own_profiles is None:
            raise InputError("has no shapes. OpenDSS circuits may have them, and SimBench's networks have profiles.")
        elif mode == "daily":
            raise InputError('has profiles, which are not for one day. Set shapes = "yearly".')
        else:
            from dgjax.formats.pandapower.own_profiles import read_profiles

            alone = not (spec.periods.file or spec.periods.bus_loads)
            own = read_profiles(feeder.own_profiles, set(feeder.buses), names, alone)
        if not any(each.courses for each in own.elements):
            raise InputError(f"none of its loads and generators has a {mode} shape.")
    except InputError as error:
        raise InputError(error.cause, file=error.file or feeder.origin, place=error.place) from None
    return own


def follow_shapes(own: OwnShapes, spec: StudyFile, feeder: Feeder, followers: Followers) -> None:
    """A meter, and then a load class, goes before a load's own shape."""
    buses = set(feeder.buses)
    taken = {spelt_as(bus, buses) for one in spec.load_class for bus in one.buses}
    taken |= {each.bus for each in followers.found if not each.name}
    metered = {leg for each in followers.found for leg in each.legs}
    elements = [each for each in own.elements if each.bus in buses]
    legs_of = _legs(elements, feeder, feeder.circuit) if feeder.circuit else {}
    stated: defaultdict[str, complex] = defaultdict(complex)
    for each in elements:
        stated[each.bus] += 0 if each.is_generator else each.nominal_kva
    followed, unshaped = [0, 0], []
    for each in elements:
        legs = legs_of.get(each.name, [])
        if (not each.is_generator and each.bus in taken) or metered.intersection(legs) or (feeder.circuit and not legs):
            continue
        if each.courses is None:
            unshaped += [each.name] * (not each.is_generator and each.nominal_kva != 0)
            continue
        bus, nominal = feeder.bus_data[feeder.position(each.bus)], (each.nominal_kva.real, each.nominal_kva.imag)
        gain = [1.0, 1.0]
        if own.loads_are_fitted and not each.is_generator:
            wholes = zip((bus.load_kw, bus.load_kvar), (stated[each.bus].real, stated[each.bus].imag), strict=True)
            gain = [fitted / whole if abs(whole) > 1e-9 else 1.0 for fitted, whole in wholes]
        replaces, sizes = [part * by for part, by in zip(nominal, gain, strict=True)], []
        for part, course in enumerate(each.courses):
            size = nominal[part] if course.size is None else course.size
            if course.size is None and feeder.circuit:  # which holds the script's multipliers too
                drawn = (feeder.circuit.legs.kw, feeder.circuit.legs.kvar)[part][legs].sum()
                size = float(-drawn if each.is_generator else drawn)
                gain[part] = replaces[part] / size if size else 1.0
            sizes.append(size)
        kw_series, kvar_series = (
            followers.series(each.is_generator, course.shape, own.shapes[course.shape] if course.shape else None)
            for course in each.courses
        )
        followers.add(
            **{"name": each.name, "bus": each.bus, "is_generator": each.is_generator, "kw": sizes[0], "kvar": sizes[1]},
            **{"kw_series": kw_series, "kvar_series": kvar_series, "legs": legs, "replaces": replaces, "gain": gain},
        )
        followed[each.is_generator] += 1
    followers.notes += [
        f"{followed[0]:,} load(s) and {followed[1]:,} generator(s) follow their own shapes.",
        *own.notes,
    ]
    if unshaped:
        followers.notes.append(f"These loads have no shape, and follow `load`: {some_of(unshaped, 4)}.")
    followers.warnings += own.warnings


def _legs(elements: list[Shaped], feeder: Feeder, circuit: Circuit) -> dict[str, list[int]]:
    """A circuit names its loads, and has its generators' legs in the order of the file."""
    of_load, at_bus = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for leg, (load, bus) in enumerate(np.column_stack([circuit.legs.load, circuit.legs.bus]).tolist()):
        (at_bus[feeder.buses[bus]] if load == NONE else of_load[circuit.load_names[load]]).append(leg)
    found = {each.name: of_load[each.load_name] for each in elements if not each.is_generator}
    generators = [each for each in elements if each.is_generator]
    for bus in {each.bus for each in generators if each.courses}:
        here, legs = [each for each in generators if each.bus == bus], at_bus[bus]
        if sum(each.legs for each in here) != len(legs):
            raise InputError(f"the generators at bus '{bus}' are not those that the feeder was read with.")
        for each in here:
            found[each.name], legs = legs[: each.legs], legs[each.legs :]
    return found
