"""The status page."""

from pydantic import Field

from skybend.settings.section import Section


class WebSettings(Section):
    """The read-only page, with `/metrics` and `/healthz`. Without this section nothing is served."""

    host: str = Field("127.0.0.1", pattern=r"^[A-Za-z0-9_.:%-]+$", max_length=253)
    """The address to listen on. There is no login, so open it only to a network that you trust."""
    port: int = Field(8090, ge=0, le=65535)
    """The port to listen on. With 0 the system picks one, and the log names it."""
    history_hours: float = Field(24.0, gt=0, le=168)
    """How far back the time-height section and the sky plot reach."""
