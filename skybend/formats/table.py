"""The one reader of text tables."""

import csv
import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from retrieval.arrays import Array
from skybend.errors import InputError
from skybend.formats.text import read_text
from skybend.formats.times import LAST_TIME_S, seconds_from_text

MAX_ROWS = 2_000_000
_TITLE_LINES = 50
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
_EMPTY = re.compile(r'[\s;,|"]*')
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")


class NoTableError(InputError):
    """The text holds nothing like a table."""


@dataclass(frozen=True)
class Table:
    """Cells of text by row. A column is asked for by its name or, without a header, by its index."""

    name: str
    header: tuple[str, ...]  # empty if the table has none
    rows: list[list[str]]
    lines: list[int]  # where each row stands in the file

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.header

    def error(self, row: int, cause: str) -> InputError:
        """Return the error that names a row's line."""
        return InputError(f"{self.name}, line {self.lines[row]}: {cause}")

    def last_row(self) -> "Table":
        """Return a table of the last row alone."""
        if not self.rows:
            raise InputError(f"{self.name}: the table has no rows")
        return Table(self.name, self.header, self.rows[-1:], self.lines[-1:])

    def without_units(self) -> "Table":
        """Return the table without its first row, if that names the columns' units."""
        units = bool(self.rows) and not any(_NUMBER.fullmatch(cell) for cell in self.rows[0])
        return Table(self.name, self.header, self.rows[units:], self.lines[units:])

    def texts(self, column: str | int) -> list[str]:
        """Return a column's cells."""
        if isinstance(column, int):
            return [row[column] if column < len(row) else "" for row in self.rows]
        copies = [self.texts(index) for index, name in enumerate(self.header) if name == column]
        if not copies or any(copy != copies[0] for copy in copies[1:]):
            raise InputError(f"{self.name}: the column {column} {'stands twice' if copies else 'is missing'}")
        return copies[0]

    def width(self) -> int:
        """Return the number of values in a row, which must be the same in all."""
        widths = [
            max((i for i, cell in enumerate(row, 1) if cell), default=0) if not row[-1] else len(row)
            for row in self.rows
        ]
        usual = Counter(widths).most_common(1)[0][0] if widths else len(self.header)
        for row, width in enumerate(widths):
            if width != usual:
                raise self.error(row, f"{width} values, where the other lines have {usual}")
        return usual

    def numbers(
        self, column: str | int, *, missing_ok: bool = False, within: tuple[float, float] | None = None
    ) -> Array:
        """Return a column as finite numbers, with NaN for empty cells if those are allowed."""
        cells = self.texts(column)
        label = column if isinstance(column, str) else f"column {column + 1}"
        values = _plain_numbers(cells)
        if values is None:
            values = self._spelt_numbers(cells, label, missing_ok)
        if within and (outside := np.flatnonzero((values < within[0]) | (values > within[1]))).size:
            row = int(outside[0])
            raise self.error(row, f"{label} is {cells[row][:40]}, outside {within[0]:g} to {within[1]:g}")
        return values

    def _spelt_numbers(self, cells: list[str], label: str, missing_ok: bool) -> Array:
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.lower() in _MISSING:
                if not missing_ok:
                    raise self.error(row, f"{label} has no value")
                continue
            plain = cell.replace("−", "-")
            if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain.replace(",", "."))):
                raise self.error(row, f"{label} is {cell[:40]!r}, which is not a number")
            values[row] = value
        commas = [row for row, cell in enumerate(cells) if "," in cell]
        if commas and any("." in cell for cell in cells):
            raise self.error(
                commas[0], f"{label} mixes decimal commas and points, as in {cells[commas[0]]!r}"
            )
        return values

    def times(self, column: str | int) -> Array:
        """Return a column of Unix seconds or dates as Unix seconds."""
        cells = self.texts(column)
        values = _plain_numbers(cells)
        if values is not None and np.all((values >= 0) & (values < LAST_TIME_S)):
            return values
        seconds = {}
        for cell in dict.fromkeys(cells):
            try:
                seconds[cell] = seconds_from_text(cell.replace(",", ".") if _NUMBER.fullmatch(cell) else cell)
            except ValueError as error:
                raise self.error(cells.index(cell), str(error)) from None
        return np.array([seconds[cell] for cell in cells], float)


def _plain_numbers(cells: list[str]) -> Array | None:
    """Return the cells as numbers if all are finite and plainly written. This is the fast path."""
    try:
        values = np.array([float(cell) for cell in cells], float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None


def column_name(cell: str) -> str:
    """Return a header cell in the form that readers ask for: `Height (m)` becomes `height_m`."""
    return re.sub(r"[^a-z0-9%]+", "_", cell.lower()).strip("_")


def read_table(path: Path, known: Collection[str] = ()) -> Table:
    """Read a file with `table_from_text`."""
    return table_from_text(read_text(path), str(path), known)


def table_from_text(text: str, name: str, known: Collection[str] = (), first_line: int = 1) -> Table:
    """Split text into a table, whatever its separator, past title lines, comments and empty rows.

    The header is the first line that holds two of the `known` column names. Failing that, the table
    has no header and begins at the first line that is mostly numbers.
    """
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{name}: more than the limit of {MAX_ROWS:,} lines")
    numbered = [
        (number, line)
        for number, line in enumerate(text.split("\n"), first_line)
        if not _EMPTY.fullmatch(line)
    ]
    if not numbered:
        raise InputError(f"{name}: the file is empty")
    try:
        first, separator, header = _find_start([line for _, line in numbered[:_TITLE_LINES]], name, known)
        body = [(number, line) for number, line in numbered[first:] if not line.lstrip().startswith("#")]
        table = Table(name, header, [_cells(line, separator) for _, line in body], [n for n, _ in body])
    except csv.Error as error:
        raise InputError(f"{name}: not a table: {error}") from error
    for index, row in enumerate(table.rows):
        if header and any(row[len(header) :]):
            raise table.error(index, f"{len(row)} values under {len(header)} column names")
    return table


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()] if '"' in line else line.split()
    quoted = '"' in line
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if quoted
        else line.split(separator)
    )
    return [cell.strip() for cell in cells]


def _find_start(lines: list[str], name: str, known: Collection[str]) -> tuple[int, str, tuple[str, ...]]:
    """Return the index of the first row of data, the separator and the header."""
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            names = tuple(column_name(cell) for cell in _cells(line, separator))
            if len(set(names) & set(known)) >= 2:
                return index + 1, separator, names
    for index, line in enumerate(lines):
        for separator in ("\t", ";", "|", " ", ","):  # Spaces first: "1,5 2,5" has decimal commas.
            cells = [cell for cell in _cells(line, separator) if cell]
            numbers = sum(_NUMBER.fullmatch(cell) is not None for cell in cells)
            if separator == " " and cells and cells[0].endswith(","):
                continue
            if numbers >= 2 and numbers > 0.6 * len(cells) and not line.lstrip().startswith("#"):
                return index, separator, ()
    expected = f"; expected columns such as {', '.join(list(known)[:6])}" if known else ""
    raise NoTableError(f"{name}: no table found{expected}")
