import pytest

from gigadenoise._preview import survey, timing


@pytest.fixture(autouse=True)
def quickly_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(timing, "_SIDE", 128)
    monkeypatch.setattr(timing, "_SECONDS_PER_PRESET", 0)
    monkeypatch.setattr(survey, "_PROBES", 64)
    monkeypatch.setattr(survey, "_GRID_SECONDS", 1000)  # A busy machine must not move the crops.
