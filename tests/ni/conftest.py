import pytest
from emulator import binding, rig
from emulator.driver import Driver
from emulator.profiles import CHASSIS, NI_9234

from deddi_core.sessions.session import Session
from hardware.ni import NiSource
from hardware.setup import Setup


@pytest.fixture
def driver(monkeypatch):
    """An NI 9234 in its chassis, until a test changes `driver.devices`."""
    emulated = Driver(cDAQ1=CHASSIS, Dev1=NI_9234)
    binding.install(emulated, monkeypatch)
    yield emulated
    assert not emulated.tasks, "a task was left open, and holds its device"


@pytest.fixture
def setup():
    return Setup.load(rig.SETUP_FILE)


@pytest.fixture
def session(tmp_path):
    with Session.open(tmp_path / "session", write=True) as opened:
        yield opened


@pytest.fixture
def connect(driver):
    """Opens a source, closes it after the test, and gives it with its stream."""
    sources = []

    def open_source(setup, device=None):
        sources.append(NiSource(setup, device))
        return sources[-1], sources[-1].open()

    yield open_source
    for source in sources:
        source.close()
