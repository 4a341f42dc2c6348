"""A network's tap and shunt controllers. Only their settings are read: none is built or called."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dgjax.errors import InputError, some_of
from dgjax.feeder.balanced_controls import BalancedControls, Stepper, SwitchedShunt, TapChanger
from dgjax.feeder.feeder import Feeder
from dgjax.formats.flags import ask
from dgjax.formats.pandapower.elements import Element, Tables
from dgjax.formats.pandapower.net_json import parsed

_TAP_CONTROLS = ("DiscreteTapControl", "ContinuousTapControl")
_SHUNT_CONTROL = "DiscreteShuntController"
_IDLE = "ConstControl"  # it acts only between the steps of a time series
_BEFORE_VERSION_3 = {"tid": "element_index", "trafotable": "element"}


def with_controllers(feeder: Feeder, tables: Tables, run: bool) -> Feeder:
    """Frozen, they only name the equipment whose positions are shown, so none is refused."""
    if not (rows := [row for row in tables["controller"] if row.in_service]):
        return feeder
    steppers: dict[str, Stepper] = {}
    idle = []
    for row in rows:
        with suppress(*[] if run else [InputError]):
            found = list(_steppers(row, feeder, tables))
            idle += [] if found else [row.label]
            for each in found if run else [replace(each, start=each.saved) for each in found]:
                if steppers.setdefault(each.name, each) is not each:
                    raise _refusal(row, f"{each.name} has another controller too")
    notes, warnings = [], []
    if not run:
        how = f" Run them with {ask(controls='run')}." if steppers else ""
        warnings.append(f"The network's controllers are not run: taps and set points stay as they were saved.{how}")
    elif idle:
        notes.append(f"As in run_control, these have nothing to do in a power flow: {some_of(idle)}.")
    controls = replace(
        feeder.controls or BalancedControls(),
        tap_changers=tuple(each for each in steppers.values() if isinstance(each, TapChanger)),
        shunts=tuple(each for each in steppers.values() if isinstance(each, SwitchedShunt)),
        run=run,
    )
    return replace(
        feeder,
        controls=controls if steppers else feeder.controls,
        notes=(*feeder.notes, *notes),
        warnings=(*feeder.warnings, *warnings),
    )


def _refusal(row: Element, cause: str) -> InputError:
    return row.error(f"{cause}. Take the controller out of service, or use {ask(controls='frozen')}.")


def _steppers(row: Element, feeder: Feeder, tables: Tables) -> Iterator[Stepper]:
    kind, settings = _settings(row)
    if kind == _IDLE:
        return
    if kind not in (*_TAP_CONTROLS, _SHUNT_CONTROL):
        raise _refusal(row, f"dgjax cannot run a {kind[:80]}, only {some_of([*_TAP_CONTROLS, _SHUNT_CONTROL])}")
    if len(levels := _listed(_plain(row.cells.get("level", 0)))) != 1:
        raise _refusal(row, "dgjax cannot run a controller at several levels")
    settings |= {name: settings[old] for old, name in _BEFORE_VERSION_3.items() if old in settings}
    is_shunt = kind == _SHUNT_CONTROL
    table, key = ("shunt", "shunt_index") if is_shunt else (settings.get("element"), "element_index")
    if table not in ("shunt", "trafo", "trafo3w"):
        raise _refusal(row, "it names no table of transformers")
    count = len(_listed(settings.get(key)))
    for k in range(count):
        cells = {
            name: each[k] if isinstance(each, list) and len(each) == count else each for name, each in settings.items()
        }
        own = Element(row.table, row.index, cells | {"level": levels[0], "name": row.cells.get("name")})
        element = next((each for each in tables[table] if each.index == own.reference(key)), None)
        if element is None:
            raise _refusal(own, f"there is no {table} {own.reference(key)}")
        if not own.flag("check_step_bounds" if is_shunt else "check_tap_bounds", True):
            raise _refusal(own, f"dgjax cannot move {element.label} beyond its limits")
        if not element.in_service:
            continue
        found = _shunt(own, element, feeder) if is_shunt else _tap(own, element, feeder, kind != _TAP_CONTROLS[0])
        if found and found.sensed_bus in feeder.buses and not _is_at_a_grid(found, tables):
            yield _checked(own, found)


def _is_at_a_grid(stepper: Stepper, tables: Tables) -> bool:
    return any(grid.in_service and grid.reference("bus") == stepper.sensed_bus for grid in tables["ext_grid"])


def _settings(row: Element) -> tuple[str, dict[str, Any]]:
    """The controller's class and attributes, from the object itself or from its JSON."""
    stored = row.cells.get("object")
    stored = parsed(stored, row.label) if isinstance(stored, str) else stored
    if isinstance(stored, Mapping):
        module, kind, state = (stored.get(key) for key in ("_module", "_class", "_object"))
        state = parsed(state, row.label) if isinstance(state, str) else state
    else:
        module, kind, state = type(stored).__module__, type(stored).__name__, getattr(stored, "__dict__", None)
    if not isinstance(state, Mapping):
        raise _refusal(row, "its settings cannot be read")
    name = str(kind) if str(module).startswith("pandapower.") else f"{module}.{kind}"
    return name, {str(key): _plain(value) for key, value in state.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping) and "_object" in value:
        return _plain(value["_object"])
    if isinstance(value, np.ndarray | np.generic) or hasattr(value, "to_numpy"):
        return np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return {"true": True, "false": False}.get(value, value) if isinstance(value, str) else value


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _tap(own: Element, trafo: Element, feeder: Feeder, continuous: bool) -> TapChanger | None:
    winding, side = trafo.text("tap_side"), own.text("side")
    sides = ("hv", "lv") if trafo.table == "trafo" else ("hv", "mv", "lv")
    if "tap_changer_type" in trafo.cells:
        is_ratio = trafo.text("tap_changer_type") in ("Ratio", "Symmetrical")
    else:
        is_ratio = not trafo.flag("tap_phase_shifter")
    for is_fault, cause in (
        (side not in sides, f"has no side '{side[:20]}'"),
        (winding not in sides, "has no tap_side"),
        (not is_ratio, "has no tap changer of the type Ratio"),
        (trafo.number("tap_step_degree", 0), "has a tap that shifts the phase, which dgjax cannot move"),
        (trafo.flag("tap_dependency_table"), "has a tap characteristic, which dgjax cannot follow as the tap moves"),
        (trafo.flag("tap_at_star_point"), "has its tap at the star point, where dgjax cannot move it"),
        (not trafo.number("tap_step_percent", 0), "has no tap_step_percent"),
    ):
        if is_fault:
            raise _refusal(own, f"{trafo.label} {cause}")
    name = trafo.label if trafo.table == "trafo" else f"{trafo.label} {winding}"
    if not any(branch.label == name for branch in feeder.branches):
        return None
    neutral, step = trafo.number("tap_neutral"), trafo.number("tap_step_percent") / 100
    position = trafo.number("tap_pos", neutral) - neutral
    low, high = (own.positive("vm_set_pu" if continuous else f"vm_{edge}_pu") for edge in ("lower", "upper"))
    return TapChanger(
        name=name,
        sensed_bus=trafo.reference(f"{side}_bus"),
        low_pu=low,
        high_pu=high,
        least=trafo.number("tap_min") - neutral,
        most=trafo.number("tap_max") - neutral,
        raising=(1.0 if (winding == "hv") == (side == "hv") else -1.0) * float(np.sign(step)),
        saved=position,
        start=position,
        level=own.number("level"),
        continuous=continuous,
        at_from=winding == "hv",
        step=step,
    )


def _shunt(own: Element, shunt: Element, feeder: Feeder) -> SwitchedShunt | None:
    if (bus := shunt.reference("bus")) not in feeder.buses:
        return None
    kv = feeder.bus_data[feeder.position(bus)].kv
    kva = shunt.power_kva("p_mw", "q_mvar") * (kv / shunt.positive("vn_kv", kv)) ** 2
    if not kva.imag:
        raise _refusal(own, f"{shunt.label} has no reactive power")
    v_pu, margin_pu = own.positive("vm_set_pu"), own.positive("tol")
    return SwitchedShunt(
        name=shunt.label,
        sensed_bus=own.reference("controlled_bus"),
        low_pu=v_pu - margin_pu,
        high_pu=v_pu + margin_pu,
        least=own.number("step_min", 0),
        most=own.number("step_max"),  # the controller's own copy, which is what it goes by
        raising=-own.positive("increment", 1) * float(np.sign(kva.imag)),
        saved=shunt.number("step", 1),
        start=0.0 if own.flag("reset_at_init") else shunt.number("step", 1),
        level=own.number("level"),
        bus=bus,
        step_kw=kva.real,
        step_kvar=kva.imag,
    )


def _checked(own: Element, stepper: Stepper) -> Stepper:
    if fault := stepper.fault:
        raise _refusal(own, f"{stepper.name} {fault}")
    return stepper
