"""The status page."""

from skybend.settings.section import Section


class WebSettings(Section):
    """The status page."""
