"""Configuring one continuous NI-DAQmx task."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import nidaqmx
from nidaqmx import constants
from nidaqmx.constants import ExcitationSource, TerminalConfiguration, UsageTypeAI

from deddi_core.records.hit import Channel
from hardware.ni.faults import ask
from hardware.ni.wiring import CONNECTIONS, Wire, Wiring

BUFFER_S = 30.0  # the computer may stall for this long without losing a sample
# Of an input range, as a channel's limits. They only pick the range, and a little less than all of it keeps rounding
# from picking a wider one, or none.
REQUESTED_RANGE_SHARE = 0.99


@dataclass(frozen=True)
class TaskChannel:
    wire: Wire
    gain: float  # from what the driver delivers to SI, polarity included
    channel: Channel


@dataclass(frozen=True)
class Configured:
    task: nidaqmx.Task
    sample_rate: float  # Hz, as read back
    channels: tuple[TaskChannel, ...]  # in the task's order
    cautions: tuple[str, ...]


@contextlib.contextmanager
def configured(wiring: Wiring, requested_rate: float) -> Iterator[Configured]:
    """Yield a verified task. It reserves nothing yet, so it can be made while another one runs."""
    task = nidaqmx.Task()
    try:
        connection = CONNECTIONS.get(wiring.connection, TerminalConfiguration.DEFAULT)
        added = [_add(task, wire, connection) for wire in wiring.wires]
        # An NI 9234 refuses to touch any channel property before it has a rate (error -201087).
        buffer = math.ceil(BUFFER_S * requested_rate)
        task.timing.cfg_samp_clk_timing(
            rate=requested_rate, sample_mode=constants.AcquisitionType.CONTINUOUS, samps_per_chan=buffer
        )
        for wire, (channel, _) in zip(wiring.wires, added, strict=True):
            if wiring.coupling in wire.device.couplings:
                channel.ai_coupling = wiring.coupling
            if wire.input.sensor.iepe and _measurement(wire) is UsageTypeAI.VOLTAGE:
                channel.ai_excit_src = ExcitationSource.INTERNAL
                channel.ai_excit_val = wire.current
        rate = task.timing.samp_clk_rate
        task.in_stream.input_buf_size = math.ceil(BUFFER_S * rate)
        skews = _skews(task, wiring)
        described = [
            _read_back(wire, channel, to_si, skews.get(wire, 0.0))
            for wire, (channel, to_si) in zip(wiring.wires, added, strict=True)
        ]
        cautions = wiring.cautions
        if not skews:
            cautions.append(
                f"The {wiring.label} samples its inputs in turn, and does not say how far apart. "
                "Use a high sample rate."
            )
        yield Configured(task, rate, tuple(described), tuple(cautions))
    finally:
        # Clearing stops the task too. It fails on an unplugged device, and then there is nothing left to free.
        with contextlib.suppress(nidaqmx.errors.Error, OSError):
            task.close()


def _skews(task: nidaqmx.Task, wiring: Wiring) -> dict[Wire, float]:
    """Return the seconds by which each input follows its module's first; empty if the driver does not tell."""
    skews: dict[Wire, float] = {}
    for device in wiring.devices:
        timing = task.timing[device.name] if len(wiring.devices) > 1 else task.timing
        convert_rate = math.inf if device.simultaneous else ask(timing, "ai_conv_rate", 0.0)
        if not convert_rate:
            return {}
        scanned = (wire for wire in wiring.wires if wire.device == device)
        skews |= {wire: place / convert_rate for place, wire in enumerate(scanned)}
    return skews


def _measurement(wire: Wire) -> UsageTypeAI:
    """Return the driver's own channel type for the sensor, or else a voltage, which we scale."""
    native = {
        "force": UsageTypeAI.FORCE_IEPE_SENSOR,
        "acceleration": UsageTypeAI.ACCELERATION_ACCELEROMETER_CURRENT_INPUT,
    }.get(wire.input.sensor.quantity)
    return native if wire.input.sensor.iepe and native in wire.device.measurements else UsageTypeAI.VOLTAGE


def _add(task: nidaqmx.Task, wire: Wire, connection: TerminalConfiguration) -> tuple[Any, float]:
    """Return the new channel, and the factor from its readings to SI."""
    sensor, measurement = wire.input.sensor, _measurement(wire)
    volts = REQUESTED_RANGE_SHARE * wire.device.range_for(sensor.range_volts)
    if measurement is UsageTypeAI.VOLTAGE:
        channel = task.ai_channels.add_ai_voltage_chan(
            wire.terminal, terminal_config=connection, min_val=-volts, max_val=volts
        )
        return channel, 1 / sensor.volts_per_si
    shared = {
        "terminal_config": connection,
        "min_val": -volts / sensor.volts_per_si,
        "max_val": volts / sensor.volts_per_si,
        "current_excit_source": ExcitationSource.INTERNAL,
        "current_excit_val": wire.current,
    }
    if measurement is UsageTypeAI.FORCE_IEPE_SENSOR:
        channel = task.ai_channels.add_ai_force_iepe_chan(
            wire.terminal,
            units=constants.ForceUnits.NEWTONS,
            sensitivity=sensor.sensitivity_in("mV/N"),
            sensitivity_units=constants.ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_NEWTON,
            **shared,
        )
    else:
        # The driver has no unit for mV/(m/s²), whatever unit it delivers.
        channel = task.ai_channels.add_ai_accel_chan(
            wire.terminal,
            units=constants.AccelUnits.METERS_PER_SECOND_SQUARED,
            sensitivity=sensor.sensitivity_in("mV/g"),
            sensitivity_units=constants.AccelSensitivityUnits.MILLIVOLTS_PER_G,
            **shared,
        )
    return channel, 1.0


def _read_back(wire: Wire, channel: Any, to_si: float, skew: float) -> TaskChannel:
    sensor = wire.input.sensor
    # On a wide range the sensor saturates before the converter does.
    full_scale = min(channel.ai_max * to_si, sensor.range_volts / sensor.volts_per_si)
    described = Channel(
        wire.input.name, full_scale, sensor.name, sensor.sensitivity, sensor.unit, skew, wire.input.place
    )
    return TaskChannel(wire, wire.input.polarity * to_si, described)
