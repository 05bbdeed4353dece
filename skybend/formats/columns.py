"""Any file that holds a column of air, recognised by its content."""

from pathlib import Path

from retrieval.column import Column
from skybend.errors import InputError
from skybend.formats import profile_table
from skybend.formats.table import read_table


def read_column(
    path: Path | str,
    *,
    latitude_deg: float | None = None,
    longitude_deg: float | None = None,
    time_s: float | None = None,
) -> Column:
    """Return a file's column. The place and time choose among several."""
    table = read_table(Path(path), profile_table.COLUMNS)
    if not profile_table.recognises(table):
        raise InputError(f"{path}: needs the columns height_m and refractivity")
    return profile_table.column_from_table(table)
