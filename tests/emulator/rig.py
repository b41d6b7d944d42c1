"""The twin's tower wired to an emulated device: out of order, off nominal, and with one sensor upside down."""

from pathlib import Path

from hardware.events import State, StateChanged
from hardware.recorder import Recorder
from hardware.twin import Excitation, tower
from hardware.twin.motion import struck

SETUP_FILE = Path(__file__).parents[1] / "fixtures" / "setup-v1.json"
# The true sensors, in V per SI unit, for the force and each floor. Worked out apart from the product's unit table.
SENSORS = {"ai3": 10.6e-3 / 4.4482216152605, "ai1": 10.7e-3 / 9.80665, "ai0": -0.968e-3}


def play(driver, signals, device="Dev1"):
    with driver.between_reads:
        for (terminal, volts_per_si), row in zip(SENSORS.items(), signals, strict=True):
            driver.cables[f"{device}/{terminal}"].volts = volts_per_si * row


def strike(driver, peak, rate, seconds):
    play(driver, struck(tower(), Excitation(peak), rate, seconds, lead=0.1))


def record(source, capture, session, react, count=1, prepare=lambda recorder: None):
    """Run a recorder to its end. `react` hears each state, on the thread that reads, so between two blocks."""
    events = []

    def hear(event):
        events.append(event)
        if isinstance(event, StateChanged):
            react(event.state)

    recorder = Recorder(source, capture, session, hear, count)
    prepare(recorder)
    recorder.start()
    try:
        assert recorder.wait(60)
    finally:
        recorder.stop()
    return recorder, events


def when_armed(action):
    return lambda state: state is State.ARMED and action()
