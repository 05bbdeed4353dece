import pytest

from skybend.formats import occultation_bufr


@pytest.fixture(autouse=True)
def decode_here(monkeypatch):
    """Spare each test the start of a decoding process. One that needs it calls `monkeypatch.undo()`."""
    monkeypatch.setattr(occultation_bufr, "isolated", lambda reader, *arguments: reader(*arguments))
