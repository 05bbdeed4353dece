"""Any file that holds a column of air, recognised by its content."""

from pathlib import Path

from retrieval.column import Column
from skybend.errors import InputError
from skybend.formats import bufr, netcdf, profile_table, soundings
from skybend.formats.soundings import tabular
from skybend.formats.table import NoTableError, table_from_text
from skybend.formats.text import read_bytes, text_from_bytes


def read_column(
    path: Path | str,
    *,
    latitude_deg: float | None = None,
    longitude_deg: float | None = None,
    time_s: float | None = None,
) -> Column:
    """Return a file's column. The place and time choose among several; without them, the first is taken."""
    content, name, near = read_bytes(Path(path)), str(path), (latitude_deg, longitude_deg, time_s)
    if netcdf.is_netcdf(content) or bufr.is_bufr(content):
        return soundings.nearest_column(soundings.ascents(content, name), name, *near)
    text = text_from_bytes(content, name)
    if (found := soundings.ascents_in_layout(text, name)) is not None:
        return soundings.nearest_column(found, name, *near)
    try:
        table = table_from_text(text, name, (*profile_table.COLUMNS, *tabular.COLUMNS))
        if profile_table.recognises(table):
            return profile_table.column_from_table(table)
        if tabular.recognises(table):
            return soundings.nearest_column(tabular.ascents(table), name, *near)
    except NoTableError:
        pass
    raise InputError(
        f"{name}: not a profile (CSV with height_m and refractivity) or a sounding ({soundings.FORMATS})"
    )


def read_air_column(
    path: Path, latitude_deg: float | None, longitude_deg: float | None, time_s: float | None
) -> Column:
    """Return a column that has pressure, temperature and humidity on altitudes above sea level."""
    column = read_column(path, latitude_deg=latitude_deg, longitude_deg=longitude_deg, time_s=time_s)
    parts = (column.pressure_hpa, column.temperature_k, column.vapour_hpa)
    if not column.above_sea_level or any(part is None for part in parts):
        raise InputError(
            f"{path}: a profile, but not a sounding: it needs altitude, pressure, temperature and humidity"
        )
    return column
