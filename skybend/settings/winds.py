"""Winds and temperature from Mode S."""

from skybend.settings.section import Section


class WindSettings(Section):
    """Winds and temperature from Mode S."""
