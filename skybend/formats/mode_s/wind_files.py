"""Single winds as CSV and as CF netCDF."""

from pathlib import Path

import numpy as np

from retrieval.arrays import Array
from retrieval.winds.records import Records, Status
from skybend.formats.netcdf import TIME_ATTRIBUTES, write_netcdf

CSV_HEADER = (
    "time,icao,latitude_deg,longitude_deg,pressure_altitude_m,eastward_wind_m_s,northward_wind_m_s,"
    "temperature_k,raw_eastward_wind_m_s,raw_northward_wind_m_s,status\n"
)
_STATUS_NAMES = [status.name.lower() for status in Status]


def csv_from_winds(winds: Records) -> str:
    """Return the lines that go under CSV_HEADER."""
    places = winds[["time_s", "icao", "latitude_deg", "longitude_deg", "pressure_altitude_m"]].tolist()
    values = np.column_stack([winds["corrected_m_s"], winds["temperature_k"], winds["raw_m_s"]]).tolist()
    line = "{:.3f},{:06X},{:.5f},{:.5f},{:.0f},{:.2f},{:.2f},{:.2f},{:.2f},{:.2f},{}\n"
    rows = zip(places, values, winds["status"].tolist(), strict=True)
    return "".join(
        line.format(*place, *value, _STATUS_NAMES[status]) for place, value, status in rows
    ).replace("nan", "")


def write_wind_netcdf(winds: Records, path: Path) -> None:
    """Write winds as CF point data."""
    import xarray as xr

    def variable(
        values: Array, standard_name: str, units: str, **more: str
    ) -> tuple[str, Array, dict[str, str]]:
        return "report", values, {"standard_name": standard_name, "units": units, **more}

    coordinates = {
        "time": ("report", winds["time_s"], TIME_ATTRIBUTES),
        "latitude": variable(winds["latitude_deg"], "latitude", "degrees_north"),
        "longitude": variable(winds["longitude_deg"], "longitude", "degrees_east"),
        "pressure_altitude": variable(
            winds["pressure_altitude_m"], "barometric_altitude", "m", positive="up", axis="Z"
        ),
    }
    flags = {"flag_values": np.arange(len(Status), dtype="i1"), "flag_meanings": " ".join(_STATUS_NAMES)}
    variables = {
        "icao": ("report", winds["icao"].astype("i4"), {"long_name": "ICAO address of the aircraft"}),
        "status": ("report", winds["status"].astype("i1"), {"long_name": "use in the analysis", **flags}),
        "air_temperature": variable(
            winds["temperature_k"], "air_temperature", "K", units_metadata="temperature: on_scale"
        ),
    }
    for index, name in enumerate(("eastward_wind", "northward_wind")):
        for prefix, field, when in (("", "corrected_m_s", "after"), ("raw_", "raw_m_s", "before")):
            long_name = f"{name.replace('_', ' ')} {when} bias correction"
            variables[prefix + name] = variable(winds[field][:, index], name, "m s-1", long_name=long_name)
    write_netcdf(xr.Dataset(variables, coordinates, {"featureType": "point"}), path, "Winds from Mode S")
