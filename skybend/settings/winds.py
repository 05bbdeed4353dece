"""Winds and temperature from Mode S."""

from typing import Literal

from pydantic import Field

from skybend.settings.section import Section, SettingsPath


class WindSettings(Section):
    """Winds and temperature from Mode S."""

    parameters: Literal["shared", "separate"] = "shared"
    """An aircraft's bias: one heading and one airspeed error, or the paper's pair each for u and v."""
    stiffness: float = Field(100.0, ge=1, le=1e6)
    """N_b: a well-known aircraft's parameters weigh as much as this many new reports."""
    report_sd_m_s: float = Field(1.5, ge=0.3, le=10)
    """The random error of one wind component."""
    blacklist: bool = True
    """Leave out aircraft whose corrected winds stay poor, until they improve."""
    require_register_40: bool = False
    """Reject a report that has no register 4,0 within 10 s, as the paper does. The wind does not need it."""
    anchors: tuple[SettingsPath, ...] = ()
    """Soundings, model fields or AMDAR BUFR with winds to trust: files, or folders that are watched."""
