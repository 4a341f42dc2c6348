"""A plan's new conductors and transformers, in the tables of the user's network."""

import math
from collections.abc import Sequence
from typing import Any

from dgjax.errors import InputError
from dgjax.feeder.feeder import Feeder
from dgjax.feeder.reinforcement import Replacement, replaced_branch


def set_upgrades(net: Any, feeder: Feeder, replacements: Sequence[Replacement]) -> None:
    for new in replacements:
        old, kva = feeder.branches[new.branch], replaced_branch(feeder, new).rating_kva
        name, index = old.label.split()[:2]
        row, size = _Row(net[name], int(index), old.label), kva / old.rating_kva if kva and old.rating_kva else 1.0
        ka = (kva or 0) / (math.sqrt(3) * feeder.bus_data[feeder.position(old.from_bus)].kv * 1e3)
        if name == "line":
            row.scale(new.r_factor, "r_ohm_per_km", "r0_ohm_per_km")
            row.scale(new.x_factor, "x_ohm_per_km", "x0_ohm_per_km")
            share = row.number("parallel", 1) * row.number("df", 1) * row.number("max_loading_percent", 100) / 100
            row.set(max_i_ka=ka / share if kva != old.rating_kva else None)
        elif name == "trafo":
            _transformer(row, new, size, by_phase=feeder.circuit is not None)
        elif name == "impedance":
            row.scale(new.r_factor, "rft_pu", "rtf_pu", "rft0_pu", "rtf0_pu")
            row.scale(new.x_factor, "xft_pu", "xtf_pu", "xft0_pu", "xtf0_pu")
        elif name == "switch":
            if row.number("z_ohm", 0) and new.r_factor != new.x_factor:
                raise row.refusal("a switch's resistance and reactance change only together")
            row.scale(new.r_factor, "z_ohm")
            row.set(in_ka=ka if kva != old.rating_kva else None)
        else:
            raise row.refusal("one winding of three cannot be changed alone")
        row.forget_type()


class _Row:
    def __init__(self, table: Any, index: int, label: str) -> None:
        self._table, self._index, self._label = table, index, label

    def number(self, column: str, default: float) -> float:
        """pandapower reads 0 as it does a blank, in all the columns that have a default here."""
        value = self._table[column].astype(float)[self._index] if column in self._table else 0
        return float(value) if value and math.isfinite(value) else default

    def set(self, **values: float | None) -> None:
        for column, value in values.items():
            if value is not None:
                self._table[column] = self._table[column].astype(float) if column in self._table else math.nan
                self._table.loc[self._index, column] = value

    def scale(self, factor: float, *columns: str) -> None:
        self.set(**{column: value * factor for column in columns if (value := self.number(column, 0))})

    def forget_type(self) -> None:
        if "std_type" in self._table:
            self._table.loc[self._index, "std_type"] = None

    def refusal(self, why: str) -> InputError:
        return InputError(f"is upgraded, and in pandapower {why}. Export it as .dss.", place=f"branch {self._label}")


def _transformer(row: _Row, new: Replacement, size: float, by_phase: bool) -> None:
    """Its percentages are of its rating, so they follow that as well."""
    if row.number("tap_dependency_table", 0):
        raise row.refusal("its impedance comes from a tap characteristic, which other transformers may share")
    if by_phase and new.r_factor != new.x_factor:
        raise row.refusal("the resistance and reactance of its zero sequence change only together")
    vk, vkr = row.number("vk_percent", 0), row.number("vkr_percent", 0)
    is_earthed_through = row.number("rn_ohm", 0) or row.number("xn_ohm", 0)
    zero = 1.0 if is_earthed_through else new.r_factor, 1.0 if is_earthed_through else new.x_factor
    sequences = {"": (vk, vkr, new.r_factor, new.x_factor)}
    if by_phase or row.number("vk0_percent", 0):
        sequences["0"] = (row.number("vk0_percent", vk), row.number("vkr0_percent", vkr), *zero)
    for mark, (whole, real, r_factor, x_factor) in sequences.items():
        r, x = real * r_factor * size, math.sqrt(max(whole**2 - real**2, 0)) * x_factor * size
        row.set(**{f"vk{mark}_percent": math.copysign(math.hypot(r, x), whole), f"vkr{mark}_percent": r})
    row.scale(size, "sn_mva")
    row.scale(1 / size, "i0_percent")
