from types import SimpleNamespace

import pytest

from geo_pipeline.weather import calls
from tests.weather.server import serving


@pytest.fixture
def server():
    with serving() as server:
        yield server


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds of each pause between calls. No time really passes."""
    seconds = []
    monkeypatch.setattr(calls, "time", SimpleNamespace(sleep=seconds.append))
    return seconds
