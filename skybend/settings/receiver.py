"""Where the samples or frames come from."""

from typing import Literal

from skybend.settings.section import Section, SettingsPath


class ReceiverSettings(Section):
    """The source of samples."""

    source: Literal["x300", "recording", "simulator"] = "x300"
    """The kind of source."""
    path: SettingsPath | None = None
    """The recording's `.sigmf-meta` file."""
