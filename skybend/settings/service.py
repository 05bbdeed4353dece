"""The broker and the store."""

from pathlib import Path

from pydantic import Field

from skybend.settings.section import Section, SettingsPath


class MqttSettings(Section):
    """The broker. Without this section, an embedded one runs on loopback."""

    host: str = Field("127.0.0.1", min_length=1)
    """The broker's name or address."""
    port: int = Field(1883, ge=1, le=65535)
    """The broker's port."""


class StoreSettings(Section):
    """Where observations and products are kept."""

    directory: SettingsPath = Field(Path("state"), validate_default=True)
    """The store's folder."""
