"""Occultation files, recognised by their content."""

from pathlib import Path

from skybend.errors import InputError
from skybend.formats import bufr, netcdf, occultation_bufr, occultation_cdaac
from skybend.formats.codes import begins_with
from skybend.formats.occultation_record import OccultationRecord
from skybend.formats.text import read_bytes, text_from_bytes


def read_occultations(path: Path | str) -> list[OccultationRecord]:
    """Return every occultation in a WMO BUFR or CDAAC atmPrf file, which may be gzipped."""
    content, name = read_bytes(Path(path)), str(path)
    if netcdf.is_netcdf(content):
        return [occultation_cdaac.record(content, name)]
    # Searched to the end: damage to the first message must not lose the others.
    if records := list(occultation_bufr.records(content, name)) if b"BUFR" in content else []:
        return records
    if bufr.is_bufr(content):
        raise InputError(f"{name}: a BUFR file, but with no occultation (template 3 10 026) that can be read")
    raise InputError(f"{name}: {_kind(content)}, not an occultation in WMO BUFR or CDAAC atmPrf netCDF")


def _kind(content: bytes) -> str:
    if not content:
        return "an empty file"
    if begins_with(content, b"GRIB"):
        return "a GRIB file"
    if content.startswith(b"PK") or content[257:262] == b"ustar":
        return "an archive (unpack it)"
    try:
        text_from_bytes(content[:4096], "")
    except InputError:
        return "a file of unknown kind"
    return "a text file"
