"""Formats whose columns have fixed meanings and no header. Each is given one."""

from dataclasses import replace

from dgjax.formats.sheets.grid import Cell, Grid, Row, as_text
from dgjax.formats.sheets.numbers import is_number

# EnergyPlus weather: each field, and the number that marks a missing value in it.
_EPW: dict[str, float | None] = {
    **dict.fromkeys(("Year", "Month", "Day", "Hour ending", "Minute", "Flags")),
    **{"Dry bulb (°C)": 99.9, "Dew point (°C)": 99.9, "Humidity (%)": 999, "Pressure (Pa)": 999999},
    **{f"{name} (W/m²)": 9999 for name in ("ETR", "ETRN", "Infrared", "GHI", "DNI", "DHI")},
    **{f"{name} illuminance (lux)": 999999 for name in ("Global", "Direct", "Diffuse")},
    **{"Zenith luminance (cd/m²)": 9999, "Wind direction (°)": 999, "Wind speed (m/s)": 999},
    **dict.fromkeys(("Sky cover", "Opaque sky cover", "Visibility", "Ceiling", "Observation", "Weather codes")),
    **dict.fromkeys(("Water", "Aerosol", "Snow depth", "Days since snow", "Albedo", "Rain depth", "Rain hours")),
}
_OMIE = ("Year", "Month", "Day", "Period", "Portugal (EUR/MWh)", "Spain (EUR/MWh)")


def with_known_header(grid: Grid) -> tuple[Grid, str] | None:
    """The sheet with a header over its data, and the name of its format."""
    title = as_text(grid.rows[0].at(0)).upper()
    first = next((k for k, row in enumerate(grid.rows) if all(is_number(row.at(n)) for n in range(4))), None)
    if not first:
        return None
    above, data = grid.rows[:first], grid.rows[first:]
    if title == "LOCATION" and any(as_text(row.at(0)).upper() == "DATA PERIODS" for row in above):
        header: list[Cell] = [*_EPW]
        data, name = [_without_marks(row) for row in data], "an EPW weather file"
    elif title.startswith("MARGINALPDBC"):
        header, name = [*_OMIE], "OMIE's marginal prices"
    else:
        return None
    width = max(len(row.cells) for row in data)
    return replace(grid, rows=[*above, Row(above[-1].number, header[:width]), *data]), name


def _without_marks(row: Row) -> Row:
    cells = list(row.cells)
    for k, (cell, mark) in enumerate(zip(cells, _EPW.values(), strict=False)):
        if mark and (text := as_text(cell)).startswith("99") and text.rstrip("0").rstrip(".") == f"{mark:g}":
            cells[k] = "-9999"
    return Row(row.number, cells)
