"""What is known of the air before a window is retrieved."""

from skybend.settings.section import Section


class BackgroundSettings(Section):
    """What is known of the air before a window is retrieved."""
