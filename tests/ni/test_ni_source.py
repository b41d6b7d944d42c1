"""The NI source through the real `nidaqmx`, over the emulated driver."""

import ctypes
from dataclasses import replace

import nidaqmx
import numpy as np
import pytest
from emulator import rig
from emulator.inputs import Cable
from emulator.profiles import NI_9234, PLAIN, USB_4431, WIDE
from nidaqmx.constants import Coupling, UsageTypeAI
from nidaqmx.stream_readers import AnalogMultiChannelReader

from hardware.ni.devices import discover
from hardware.ni.rehearsal import rehearse
from hardware.sensors import Sensor
from hardware.setup import Input, Setup
from hardware.source import SourceError

TONE_HZ = 200.0
HAMMER = Sensor("hammer", 2.4, "mV/N")


def read_for(source, stream, seconds):
    blocks = [source.read()]
    blocks += [source.read() for _ in range(round(seconds * stream.sample_rate / blocks[0].samples.shape[1]))]
    return np.hstack([block.samples for block in blocks])


def tone(stream):
    return np.sin(2 * np.pi * TONE_HZ * np.arange(round(stream.sample_rate)) / stream.sample_rate)


def signed_amplitudes(source, stream, delay):
    wave = tone(stream)[: round(stream.sample_rate / 2)]
    return read_for(source, stream, 0.6)[:, delay : delay + len(wave)] @ wave / (wave @ wave)


def channels(driver):
    (task,) = driver.tasks.values()
    return task.channels


@pytest.mark.parametrize(
    ("profile", "asked", "actual"),
    [(NI_9234, 16384, 17066.67), (NI_9234, 8000, 8533.33), (NI_9234, 100, 1651.61), (USB_4431, 16384, 16384)],
)
def test_the_rate_is_the_one_read_back(driver, setup, connect, profile, asked, actual):
    driver.devices["Dev1"] = profile
    _, stream = connect(replace(setup, sample_rate=asked))
    assert stream.requested_rate == asked
    assert stream.sample_rate == pytest.approx(actual, abs=0.005)
    assert stream.sample_rate != asked
    assert next(iter(driver.tasks.values())).buffer >= 10 * stream.sample_rate


@pytest.mark.parametrize("profile", [NI_9234, USB_4431, WIDE, replace(NI_9234, measurements=(UsageTypeAI.VOLTAGE,))])
def test_volts_become_si_in_dof_order_with_their_polarity(driver, setup, connect, profile):
    driver.devices["Dev1"] = profile
    source, stream = connect(setup)
    read_for(source, stream, 4)
    rig.play(driver, np.outer([700, 30, 50], tone(stream)))
    assert signed_amplitudes(source, stream, profile.delay) == pytest.approx([700, 30, 50], rel=2e-4)
    assert [channel.sensitivity for channel in stream.channels] == [10.6, 10.7, 0.968]


@pytest.mark.parametrize(
    ("profile", "amperes", "volts", "corner"),
    [(NI_9234, 0.002, 5, 0.5), (USB_4431, 0.0021, 10, 0.8), (WIDE, 0.004, 10, 0)],
)
def test_excitation_and_range_are_ones_the_device_has(driver, setup, connect, profile, amperes, volts, corner):
    driver.devices["Dev1"] = profile
    _, stream = connect(setup)
    assert {(c.current, c.range, c.coupling) for c in channels(driver)} == {(amperes, volts, Coupling.AC)}
    # The sensors end at 5 V, however wide the converter's range is.
    assert [c.full_scale for c in stream.channels] == pytest.approx([5 / abs(s) for s in rig.SENSORS.values()])
    assert (stream.ac_corner, stream.needs_settling) == (corner, True)


def test_an_unknown_corner_is_named_and_can_be_entered(driver, setup, connect):
    driver.devices["Dev1"] = WIDE
    assert "AC corner" in rehearse(setup, discover()).wiring.cautions[0]
    _, stream = connect(replace(setup, ac_corner=3.4))
    assert (stream.ac_corner, stream.metadata["cautions"]) == (3.4, [])


def test_plain_voltages_are_dc_coupled_and_scaled(driver, connect):
    driver.devices["Dev1"] = PLAIN
    laser = Sensor("laser", 2.0, "V/mm", iepe=False, range_volts=12.0)
    driver.cables["Dev1/ai0"] = Cable(False, np.full(9999, 0.24))
    driver.cables["Dev1/ai5"] = Cable(False, np.full(9999, 3.0))
    hammer = replace(HAMMER, iepe=False, range_volts=1.0)
    source, stream = connect(Setup((Input("ai0", hammer), Input("ai5", laser, 1))))
    assert source.read().samples.mean(1) == pytest.approx([100, 1.5e-3], rel=1e-4)
    assert [channel.range for channel in channels(driver)] == [1, 10]
    assert stream.channels[1].full_scale == pytest.approx(5e-3)
    assert (stream.quantity, stream.ac_corner, stream.needs_settling) == ("displacement", 0, False)


def test_a_voltage_beside_an_iepe_hammer_shares_its_coupling_but_gets_no_current(driver, connect):
    driver.cables["Dev1/ai1"] = Cable(iepe=False)
    vibrometer = Sensor("vibrometer", 40.0, "mV/(mm/s)", iepe=False)
    source, stream = connect(Setup((Input("ai0", HAMMER), Input("ai1", vibrometer, 1))))
    driver.cables["Dev1/ai1"].volts = 2 * tone(stream)
    assert signed_amplitudes(source, stream, NI_9234.delay)[1] == pytest.approx(0.05, rel=2e-4)
    assert [(c.coupling, c.current) for c in channels(driver)] == [(Coupling.AC, 0.002), (Coupling.AC, 0)]


def test_modules_of_one_type_join_in_one_task(driver, setup, connect):
    driver.devices["Dev2"] = NI_9234
    inputs = (replace(setup.force, terminal="dev2/AI0"), *setup.responses)
    _, stream = connect(replace(setup, inputs=inputs, device="Dev1"))
    assert stream.metadata["terminals"] == ["Dev2/ai0", "Dev1/ai1", "Dev1/ai0"]
    assert stream.description == "NI 9234 (Dev1) + NI 9234 (Dev2)"


def test_a_real_device_is_preferred_and_a_simulated_one_is_labelled(driver, setup, connect):
    driver.devices["Sim"] = replace(USB_4431, simulated=True)
    assert [device.name for device in discover()] == ["Dev1", "Sim"]
    (_, real), (_, made_up) = connect(setup), connect(setup, "sim")
    assert (real.description, real.simulated) == ("NI 9234 (Dev1)", False)
    assert (made_up.description, made_up.simulated) == ("USB-4431 (Sim, simulated)", True)


@pytest.mark.parametrize(
    ("devices", "changes", "terminal", "message"),
    [
        ({}, {}, "ai3", "No NI device.*Plug it in"),
        ({"Dev1": NI_9234, "Dev2": USB_4431}, {}, "ai3", "Several.*--source ni:Dev1"),
        ({"Dev1": NI_9234}, {"device": "Dev7"}, "ai3", r"Dev7 is not attached.*NI 9234 \(Dev1\)"),
        ({"Dev1": NI_9234}, {}, "ai4", "no input ai4.*Dev1/ai0 to Dev1/ai3"),
        ({"Dev1": NI_9234}, {}, "Dev1/ai0", "Dev1/ai0 is used twice"),
        ({"Dev1": NI_9234}, {"sample_rate": 60000}, "ai3", "51,200 Hz at most"),
        ({"Dev1": PLAIN}, {}, "ai3", "cannot power.*signal conditioner"),
        ({"Dev1": NI_9234, "Dev2": USB_4431}, {"device": "Dev1"}, "Dev2/ai0", "mixes NI 9234 and USB-4431"),
        ({"Dev1": replace(NI_9234, measurements=())}, {}, "ai3", "NI-DAQmx reports.*DAQmx_AI_MeasType.*-200077"),
    ],
)
def test_what_the_device_cannot_do_is_refused_by_name(driver, setup, connect, devices, changes, terminal, message):
    driver.devices = devices
    with pytest.raises(SourceError, match=message):
        connect(replace(setup, inputs=(replace(setup.force, terminal=terminal), *setup.responses), **changes))
    assert not driver.tasks


def test_a_rehearsal_gives_the_rate_while_the_device_is_acquiring(driver, setup, connect):
    source, _ = connect(setup)
    assert rehearse(setup, discover()).rate_text == "17,066.67 Hz (+4.17 % from 16,384 Hz)"
    assert rehearse(replace(setup, sample_rate=5120), discover()).rate_text == "5,120.00 Hz"
    assert not source.read().gap and driver.power_ups == 1


def test_the_emulator_refuses_the_usual_mistakes(driver):
    with nidaqmx.Task() as task:
        channel = task.ai_channels.add_ai_accel_chan("Dev1/ai0", sensitivity=10.0)
        with pytest.raises(nidaqmx.DaqError, match="-201087"):
            channel.ai_coupling = Coupling.AC
        task.timing.cfg_samp_clk_timing(16384.0)
        channel.ai_coupling = Coupling.AC
        with pytest.raises(nidaqmx.DaqError, match="Excit_Val"):  # the package's default of 4 mA
            task.start()
        reader = AnalogMultiChannelReader(task.in_stream)
        for buffer, count in [(np.zeros((1, 8), "f4"), 8), (np.zeros((1, 16))[:, ::2], 8), (np.zeros((1, 8)), 8.0)]:
            with pytest.raises(ctypes.ArgumentError):
                reader.read_many_sample(buffer, count)
