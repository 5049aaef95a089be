import pytest

from tests.monitor.rig import BandDetector
from voltwatch.monitor import baseline, fitting


@pytest.fixture
def band_detector(monkeypatch):
    """Puts a detector whose findings can be read off the voltages in place of the statistical ones."""
    for module in (baseline, fitting):
        monkeypatch.setattr(module, "detector_class", lambda name: BandDetector)
    monkeypatch.setattr(BandDetector, "histories", [])
    return BandDetector
