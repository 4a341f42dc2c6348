"""What the controls do under one plan, by name. `variables` has each family of the model with the plan first."""

from collections.abc import Mapping
from typing import Any

from dgjax.arrays import Floats
from dgjax.feeder.control_positions import ControlNames, names_by_position
from dgjax.study.study import Study


def positions(study: Study, variables: Mapping[str, Floats]) -> dict[Any, dict[str, list[float]]]:
    named = names_by_position(study.feeder.control_names)._asdict()
    return {kind: _by_name(names, variables[kind][0]) for kind, names in named.items() if names and kind in variables}


def named_positions(names: ControlNames, values: Mapping[str, Floats]) -> dict[str, dict[str, float]]:
    """Of one flow, for each kind that the feeder has. Whole steps are integers."""

    def plain(kind: str, value: float) -> float:
        return int(value) if kind in ("taps", "capacitor_steps") and value.is_integer() else value + 0.0

    return {
        kind: {name: plain(kind, value) for name, value in zip(own, values[kind].tolist(), strict=True)}
        for kind, own in names_by_position(names)._asdict().items()
        if own and kind in values
    }


def by_inverter(study: Study, variables: Mapping[str, Floats], family: str) -> dict[str, list[float]]:
    names = [unit.name for unit in study.units]
    numbered = [f"{names[u]} {names[: u + 1].count(names[u])}" for u in study.inverters]
    return _by_name(numbered, variables[family][0]) if numbered else {}


def _by_name(names: Any, values: Floats) -> dict[str, list[float]]:
    return dict(zip(names, (values.reshape(len(names), -1) + 0.0).tolist(), strict=True))
