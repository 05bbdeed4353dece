"""The simulated sky."""

from skybend.settings.section import Section


class SimulatorSettings(Section):
    """The simulated sky."""
