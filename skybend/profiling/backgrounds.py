"""Choosing a window's background from the settings, the folder of files and the surface readings."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path

from retrieval import air
from retrieval.bending.atmosphere import Surface
from retrieval.bending.background import Background, build_background
from retrieval.bending.levels import PROFILE_RISE_M
from retrieval.bending.temperatures import Temperatures
from retrieval.column import Column
from skybend.errors import InputError, RunError
from skybend.formats.columns import read_column
from skybend.formats.surface import SurfaceReading
from skybend.profiling.flags import Flag
from skybend.profiling.layout import site_of
from skybend.settings import Settings

log = logging.getLogger(__name__)

_MOST_FILES = 48  # the newest in the folder
_LEAST_DEPTH_M = 100.0
_REREAD_S = 3600.0  # A model's file may hold other times.
_FRESH_COLUMN_SCALE = 0.6  # A fresh column's errors in humidity, relative to the physical background's.
_COLUMN_AGEING_S = 43_200.0
_SURFACE_CHANGE_SD = 10.0  # of refractivity, from one day to the next
_SURFACE_AGEING_S = 43_200.0
_POSSIBLE_REFRACTIVITY = (50.0, 550.0)  # at the ground, from the highest station to the Persian Gulf


@dataclass(frozen=True)
class ChosenBackground:
    """A background, where it came from, and what is doubtful about it."""

    background: Background
    source: str
    flags: tuple[str, ...]
    given: bool


@dataclass(frozen=True)
class _File:
    version: tuple[float, int]  # when it was written, and its size
    asked_s: float
    column: Column | None


def read_background(path: Path, settings: Settings, time_s: float | None) -> Column:
    """Return a file's column above the station, or say why it cannot be a background."""
    station = settings.station
    column = read_column(
        path, latitude_deg=station.latitude_deg, longitude_deg=station.longitude_deg, time_s=time_s
    )
    rise_m = column.ellipsoid_height_m(station.geoid_m) - station.height_m
    if min(rise_m[-1], PROFILE_RISE_M[-1]) - max(rise_m[0], 0) < _LEAST_DEPTH_M:
        raise InputError(f"{path}: it spans under {_LEAST_DEPTH_M:g} m of the air above the station")
    least, most = _POSSIBLE_REFRACTIVITY
    if not least <= column.refractivity.max() <= most:
        raise InputError(
            f"{path}: refractivity reaches {column.refractivity.max():g}; give it in parts per million"
        )
    return column


class Backgrounds:
    """Gives each window its background."""

    def __init__(self, settings: Settings, column: Column | None) -> None:
        """A `column` overrides the file and the folder in the settings."""
        self._settings, self._files = settings, dict[Path, _File]()
        self._folder = settings.background.folder if column is None else None
        self._file = settings.background.file if column is None else None
        self._column = column
        if self._file is not None:
            self._column = read_background(self._file, settings, None)

    def choose(
        self, time_s: float | None, reading: SurfaceReading | None, temperatures: Temperatures | None
    ) -> ChosenBackground:
        """Return the background at a time, which is None if the observations are undated."""
        flags: list[str] = []
        column = self._from_folder(self._folder, time_s) if self._folder else None
        if self._folder and column is None:
            flags.append(Flag.STALE_BACKGROUND)
        if column is None and self._file is not None and time_s is not None:
            column = self._read(self._file, time_s).column
        column = column or self._column
        surface = self._surface(reading, time_s, flags)
        if surface is None and column is None:
            flags.append(Flag.NO_SURFACE)
        background = build_background(
            site_of(self._settings), time_s, surface, column, temperatures, _column_scale(column, time_s)
        )
        source = "physical" if column is None else Path(column.source).name or "given"
        return ChosenBackground(background, source, tuple(flags), column is not None)

    def _surface(
        self, reading: SurfaceReading | None, time_s: float | None, flags: list[str]
    ) -> Surface | None:
        """Return the live reading unless it is stale, then the fixed values, then the stale reading."""
        fixed, sd = self._settings.surface, self._settings.background.surface_sd
        age_s = math.inf
        if reading is not None:  # `time_s` is the window's middle, and any reading within it is fresh.
            age_s = (
                0 if time_s is None else abs(reading.time_s - time_s) - self._settings.retrieval.window_s / 2
            )
        if age_s > fixed.stale_after_s and (reading is not None or fixed.topic or fixed.file):
            flags.append(Flag.STALE_SURFACE)
            sd = math.hypot(sd, _SURFACE_CHANGE_SD * math.sqrt(-math.expm1(-age_s / _SURFACE_AGEING_S)))
        use_fixed = reading is None or (age_s > fixed.stale_after_s and fixed.pressure_hpa is not None)
        values = fixed if use_fixed or reading is None else reading
        if (
            values.pressure_hpa is None
            or values.temperature_c is None
            or values.relative_humidity_percent is None
        ):
            return None
        temperature_k = values.temperature_c + air.ZERO_CELSIUS_K
        vapour_hpa = values.relative_humidity_percent / 100 * float(air.saturation_vapour_hpa(temperature_k))
        return Surface(values.pressure_hpa, temperature_k, vapour_hpa, sd)

    def _from_folder(self, folder: Path, time_s: float | None) -> Column | None:
        """Return the column nearest in time. One without a date counts from when its file was written."""
        try:
            paths = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
            paths = sorted(paths, key=lambda path: path.stat().st_mtime, reverse=True)[:_MOST_FILES]
        except OSError as error:
            log.warning("%s: cannot list the backgrounds: %s", folder, error.strerror)
            return None
        self._files = {
            path: file for path, file in self._files.items() if path in paths or path == self._file
        }
        best, best_age_s = None, self._settings.background.max_age_s
        for path in paths:
            file = self._read(path, time_s)
            if file.column is None:
                continue
            if time_s is None:
                return file.column
            dated_s = file.column.time_s
            age_s = max(time_s - file.version[0], 0) if dated_s is None else abs(time_s - dated_s)
            if age_s < best_age_s:
                best, best_age_s = file.column, age_s
        return best

    def _read(self, path: Path, time_s: float | None) -> _File:
        """Return what a file holds, reading it only if it is new or may hold a nearer time."""
        known, asked_s = self._files.get(path), time_s or 0.0
        try:
            status = path.stat()
        except OSError:
            return _File((0.0, 0), asked_s, None)
        version = status.st_mtime, status.st_size
        if known is not None and known.version == version and not self._may_have_nearer(known, asked_s):
            return known
        try:
            column = read_background(path, self._settings, time_s)
        except (InputError, RunError) as error:
            log.warning("not a background: %s", error)
            column = None
        self._files[path] = _File(version, asked_s, column)
        return self._files[path]

    def _may_have_nearer(self, file: _File, time_s: float) -> bool:
        if file.column is None or file.column.time_s is None or abs(time_s - file.asked_s) < _REREAD_S:
            return False
        return file.column.time_s > file.asked_s - self._settings.background.max_age_s


def _column_scale(column: Column | None, time_s: float | None) -> float:
    if column is None or column.time_s is None or time_s is None:
        return 1.0
    return 1 - (1 - _FRESH_COLUMN_SCALE) * math.exp(-abs(time_s - column.time_s) / _COLUMN_AGEING_S)
