"""What every section of a settings file has in common."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    """A table of settings. The docstring under each key is its entry in the reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    if "\x00" in str(path):
        raise ValueError("a path cannot hold a zero byte")
    if str(path) == "-":
        return path
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


SettingsPath = Annotated[Path, AfterValidator(_beside_settings)]
"""A path that, if relative, starts at the settings file's folder."""
