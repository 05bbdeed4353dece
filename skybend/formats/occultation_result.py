"""What `skybend occultation` wrote, as JSON lines or netCDF, read back as a background."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from retrieval import air
from retrieval.column import Column
from skybend.errors import InputError
from skybend.formats import netcdf
from skybend.formats.text import text_from_bytes
from skybend.formats.times import seconds_from_text
from skybend.messages.occultation import OccultationMessage

log = logging.getLogger(__name__)

SCHEMA = OccultationMessage.model_fields["schema_name"].default
QUALITIES = ("good", "suspect", "rejected")
_ARRAYS = ("altitude_m", "pressure_hpa", "temperature_k", "specific_humidity_g_kg")
_RANGES = ((-1e3, 2e5), (1e-6, 1200.0), (100.0, 400.0), (0.0, 200.0))


def recognises(content: bytes) -> bool:
    """Tell whether a file is an occultation result. Both forms name their schema."""
    if netcdf.is_netcdf(content):
        return SCHEMA.encode() in content
    head = content[:4096].replace(b"\x00", b"")  # UTF-16 is what PowerShell makes of redirected output.
    return b'"skybend.occultation' in head


def columns(content: bytes, name: str) -> list[Column]:
    """Return the good profiles or, if there are none, the suspect ones."""
    profiles = _from_netcdf(content, name) if netcdf.is_netcdf(content) else _from_json(content, name)
    for quality in QUALITIES[:2]:
        if chosen := [_column(profile, name) for profile in profiles if profile["quality"] == quality]:
            return chosen
    raise InputError(f"{name}: every occultation in this result is rejected")


def _from_json(content: bytes, name: str) -> list[Mapping[str, Any]]:
    profiles: list[Mapping[str, Any]] = []
    faults = []
    for number, line in enumerate(text_from_bytes(content, name).split("\n"), 1):
        if not line.strip():
            continue
        try:
            message = OccultationMessage.model_validate_json(line)
            profiles.append(dict(message) | {"time": seconds_from_text(message.time)})
        except ValidationError as error:
            fault = error.errors()[0]
            faults.append(": ".join([f"{name}, line {number}", *map(str, fault["loc"][:1]), fault["msg"]]))
        except ValueError as error:
            faults.append(f"{name}, line {number}: time: {error}")
    if not profiles:
        raise InputError(f"{faults[0] if faults else name}; expected one occultation result a line")
    if faults:
        log.warning("%s. Passed over %d such line(s)", faults[0], len(faults))
    return profiles


def _from_netcdf(content: bytes, name: str) -> list[Mapping[str, Any]]:
    with netcdf.open_netcdf(content, name) as dataset:
        values: dict[str, Any] = {
            key: netcdf.numbers(dataset[key], name) for key in (*_ARRAYS, "latitude_deg", "longitude_deg")
        }
        values["time"] = netcdf.seconds(dataset["time"], name)
        values["quality"] = [QUALITIES[int(code)] for code in netcdf.numbers(dataset["quality"], name)]
        return [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]


def _column(profile: Mapping[str, Any], name: str) -> Column:
    arrays = [np.asarray(profile[key], float) for key in _ARRAYS]
    altitude_m, pressure_hpa, temperature_k, humidity_g_kg = arrays
    for key, values, (least, most) in zip(_ARRAYS, arrays, _RANGES, strict=True):
        if (
            values.ndim != 1
            or len(values) != altitude_m.size
            or not np.all((values >= least) & (values <= most))
        ):
            raise InputError(f"{name}: {key} needs a value from {least:g} to {most:g} at each altitude")
    if len(altitude_m) < 2 or np.any(np.diff(altitude_m) <= 0):
        raise InputError(f"{name}: altitude_m needs two or more rising levels")
    vapour_hpa = air.vapour_from_specific_humidity(humidity_g_kg / 1000, pressure_hpa)
    return Column(
        height_m=altitude_m,
        refractivity=air.refractivity_from_air(pressure_hpa, temperature_k, vapour_hpa),
        above_sea_level=True,
        dry_refractivity=air.dry_refractivity(pressure_hpa, temperature_k),
        pressure_hpa=pressure_hpa,
        temperature_k=temperature_k,
        vapour_hpa=vapour_hpa,
        time_s=float(profile["time"]),
        latitude_deg=float(profile["latitude_deg"]),
        longitude_deg=float(profile["longitude_deg"]),
        source=name,
    )
