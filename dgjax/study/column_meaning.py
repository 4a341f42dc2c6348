"""A profile's column as the quantity that a key needs, by its unit or by the scale that the study gives."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dgjax.arrays import Floats
from dgjax.errors import InputError
from dgjax.formats.read_options import setting
from dgjax.formats.series.header_units import CENTS, ColumnUnit

Need = Literal["load", "availability", "factor", "kw", "price", "hours"]
_NEEDED = {"kw": "power", "price": "a price", "hours": "hours"}
_PART_OF_SUNLIGHT = re.compile(r"\b(dni|dhi|etrn?|beam|diffuse|direct|infrared)\b|^(g[bdr]|ir)\(", re.IGNORECASE)
_PEAK_RATIO = 5  # how far a column's peak may be from the feeder's load or the unit's size, and still be theirs
_LARGEST_FACTOR = 2  # beyond this, numbers are not factors already


@dataclass
class Column:
    """One column as one key uses it. What is done to it gathers in `notes` and `warnings`."""

    header: str
    values: Floats
    unit: ColumnUnit | None
    need: Need
    highest: float  # that the key allows
    step_hours: float
    whole_kw: float | None = None  # the load that it scales, or the unit's fixed size
    stated_kw: float | None = None  # the size of the plant, where the file gives it
    price_factor: float = 1.0  # the largest that the study applies to this price
    currency: str = "$"
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def peak(self) -> float:
        return float(self.values.max())

    def scaling(self, scale: float | str) -> str:
        return setting(scale={self.header: scale if isinstance(scale, str) else float(f"{scale:.6g}")})

    def scaled(self, scale: float | str) -> Floats:
        """The study's own scale takes the place of any conversion."""
        if isinstance(scale, str) and self.peak <= 0:
            raise InputError(f"column '{self.header}' has no value above 0, so it has no peak to be scaled to.")
        how = f"divided by its peak, {self.peak:g}" if isinstance(scale, str) else f"multiplied by {scale:g}"
        instead = f", in place of any conversion from {self.unit.text}" if self.unit else ""
        self.notes.append(f"Column '{self.header}' is {how}{instead}.")
        if self.need == "price" and self.unit and self.unit.factor < 1 and not isinstance(scale, str):
            if abs(scale) * self.price_factor > math.sqrt(self.unit.factor) > 0:
                self.warnings.append(f"Column '{self.header}' is in {self.unit.text}: its scale must make it per kWh.")
            elif self.price_factor < math.sqrt(self.unit.factor) > abs(scale):
                self.warnings.append(f"Column '{self.header}' is made smaller twice: by `scale` and `price_factor`.")
        return self.values / self.peak if isinstance(scale, str) else self.values * scale

    def converted(self) -> Floats:
        if self.unit is None:
            return self._without_unit()
        unit, is_factor = self.unit, self.need in ("load", "availability", "factor")
        per_hour = unit.factor / (self.step_hours if unit.measure in ("energy", "yield", "irradiation") else 1)
        if self.need == "price" and unit.measure in ("price", "energy"):  # "price_mwh" is per MWh
            return self._price(unit, unit.factor if unit.measure == "price" else 1 / unit.factor)
        if unit.measure == "time":  # under another key, "(min)" and "(day)" are no units
            return self._times(unit.factor, "hours") if self.need == "hours" else self._without_unit()
        if self.need == "kw" and unit.measure in ("power", "energy"):
            return self._times(per_hour, "kW")
        if self.need == "kw" and self.whole_kw and unit.measure in ("share", "yield"):
            return self._times(per_hour * self.whole_kw, "kW, at the unit's size")
        if is_factor and unit.measure in ("share", "yield"):
            if unit.text == "%" and unit.factor != 1 and 0 < self.peak <= _LARGEST_FACTOR:
                # A spreadsheet holds 40% as 0.4.
                return self._doubted(f"but never exceeds {self.peak:g}, so it is taken to hold shares already", 0.01)
            return self._times(per_hour, "a share")
        if self.need in ("availability", "factor") and unit.measure in ("irradiance", "irradiation"):
            return self._sunlight(unit, per_hour)
        if is_factor and unit.measure in ("power", "energy", "apparent"):
            return self._power(unit, per_hour)
        return self._unfitting(unit)

    def _without_unit(self) -> Floats:
        if bracket := re.search(r"[(\[]([^()\[\]]+)[)\]]$", self.header):
            self.notes.append(f"Column '{self.header}' is taken as written: '{bracket[1]}' is no unit that converts.")
        typical = float(np.median(self.values)) * self.price_factor
        if self.need == "price" and typical > 5 and self.currency.upper() in ("$", "€", "£", "USD", "EUR", "GBP"):
            self.warnings.append(
                f"Column '{self.header}' has no unit, so it is taken as about {typical:g} {self.currency} per kWh. "
                f"If it is per MWh, set {self.scaling(0.001)}."
            )
        return self.values

    def _times(self, factor: float, result: str) -> Floats:
        if factor != 1 and self.unit:
            said = f"Column '{self.header}' is in {self.unit.text}, and is multiplied by {factor:.6g}"
            self.notes.append(f"{said} to give {result}.")
        return self.values * factor

    def _doubted(self, reading: str, otherwise: float | str) -> Floats:
        said = f"Column '{self.header}' is in {self.unit.text if self.unit else ''}, {reading}."
        self.warnings.append(f"{said} Otherwise set {self.scaling(otherwise)}.")
        return self.values

    def _price(self, unit: ColumnUnit, factor: float) -> Floats:
        if unit.is_inferred and factor < 1 and self.peak <= _LARGEST_FACTOR and self.price_factor >= 1:
            return self._doubted("but only by a title: numbers so small are taken as per kWh", factor)
        if re.fullmatch(CENTS, self.currency.lower()):
            factor *= 100
        if factor < 1 and self.price_factor < math.sqrt(factor):
            said = f"Column '{self.header}' is in {unit.text}, and is taken as written"
            self.notes.append(f"{said}, since `price_factor` converts it.")
            return self.values
        if factor != 1 and self.price_factor != 1:
            said = f"Column '{self.header}' is converted from {unit.text}, and `price_factor` applies as well."
            self.warnings.append(f"{said} If that factor converts it already, set {self.scaling(1)}.")
        return self._times(factor, "money per kWh")

    def _sunlight(self, unit: ColumnUnit, to_kw_m2: float) -> Floats:
        if unit.is_inferred and self.peak <= min(self.highest, _LARGEST_FACTOR):
            return self._doubted("but only by its name: numbers so small are taken as shares", to_kw_m2)
        self.notes.append(
            f"Column '{self.header}' is sunlight, in {unit.text}. Availability is irradiance over 1,000 W/m², at "
            "most 1, with no allowance for tilt, temperature or losses."
        )
        if _PART_OF_SUNLIGHT.search(self.header):
            self.warnings.append(f"Column '{self.header}' is not the light on a panel, which GHI is nearer to.")
        return np.clip(self.values * to_kw_m2, 0, 1)

    def _power(self, unit: ColumnUnit, to_kw: float) -> Floats:
        """Power is a factor only over some other power: the plant's size, the load's, or its own peak."""
        peak_kw, said = self.peak * to_kw, f"Column '{self.header}' is in {unit.text}"
        is_active, is_load = unit.measure != "apparent", self.need == "load"
        if is_active and not is_load and self.stated_kw and peak_kw <= self.stated_kw:
            self.notes.append(f"{said}, and is taken over the {self.stated_kw:g} kW that the file gives as its size.")
            return np.maximum(self.values * to_kw / self.stated_kw, 0)
        if unit.is_inferred and self.peak <= min(self.highest, _LARGEST_FACTOR):
            return self._doubted("but only by a title: numbers so small are taken as factors", "peak")
        whole = self.whole_kw if is_active else None
        if whole and whole / _PEAK_RATIO <= peak_kw <= whole * (_PEAK_RATIO if is_load else 1):
            what = f"the total of these loads, which is {whole:,g} kW in the feeder" if is_load else "the unit's output"
            self.warnings.append(f"{said}, and is taken as {what}. For its shape alone, set {self.scaling('peak')}.")
            return self.values * to_kw / whole
        if self.peak > self.highest:
            raise InputError(
                f"column '{self.header}' is in {unit.text}, and a factor is needed. Set {self.scaling('peak')}, "
                'or put the number to multiply it by in place of "peak".'
            )
        if self.peak <= 0:
            return self.values
        # Release 0.1.0 ran such a study, so it is not refused.
        self.warnings.append(
            f"{said}, and a factor is needed, so it is divided by its peak, {self.peak:g}. "
            f"If it holds factors already, set {self.scaling(1)}."
        )
        return self.values / self.peak

    def _unfitting(self, unit: ColumnUnit) -> Floats:
        needed = _NEEDED.get(self.need, "a factor")
        if self.peak <= self.highest:
            said = f"Column '{self.header}' is in {unit.text}, which is not {needed}, and is taken as written."
            self.warnings.append(f"{said} If that is meant, set {self.scaling(1)}.")
            return self.values
        cause = f"column '{self.header}' is in {unit.text}, and {needed} is needed."
        if self.need == "availability" and unit.text.lower() in ("m/s", "km/h", "mph", "knots"):
            raise InputError(f"{cause} Add a column of output over size, from the turbine's power curve.")
        raise InputError(f"{cause} Name another column, or for its shape alone set {self.scaling('peak')}.")
