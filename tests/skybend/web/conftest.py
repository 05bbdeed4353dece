import pytest

from skybend.settings.web import WebSettings
from skybend.web.server import StatusServer


@pytest.fixture
def server(tmp_path):
    """The page of an empty folder, `tmp_path`, on a free port of loopback."""
    server = StatusServer(WebSettings(port=0), tmp_path)
    server.start()
    yield server
    server.stop()
