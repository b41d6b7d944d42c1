"""Sensitivities from the chip that some sensors carry: the transducer electronic data sheet, IEEE 1451.4."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import nidaqmx
from nidaqmx.constants import AccelSensitivityUnits, AcquisitionType, ForceIEPESensorSensitivityUnits
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.errors import DaqError
from nidaqmx.system import PhysicalChannel

from hardware.ni.devices import Device
from hardware.ni.faults import concerns_device, explained
from hardware.ni.wiring import Wire, wire_up
from hardware.sensors import Sensor
from hardware.setup import Setup
from hardware.source import SourceError

UNITS = {
    AccelSensitivityUnits.MILLIVOLTS_PER_G: "mV/g",
    AccelSensitivityUnits.VOLTS_PER_G: "V/g",
    ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_NEWTON: "mV/N",
    ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_POUND: "mV/lbf",
}
UNREADABLE = "its TEDS cannot be understood, so enter it from the calibration sheet"
OUTCOMES = {
    Code.TEDS_SENSOR_NOT_DETECTED: "it has no TEDS",
    Code.TEDS_INCOMPATIBLE_SENSOR_AND_MEAS_TYPE: "its TEDS is of another kind of sensor, so check the cables",
    Code.TEDS_NOT_SUPPORTED: "its input cannot read TEDS",
}


@dataclass(frozen=True)
class Sheets:
    setup: Setup  # with the sensors that were read
    read: tuple[str, ...]  # a sentence for each of them
    unread: tuple[str, ...]  # and for each of the others


def read_teds(setup: Setup, devices: Sequence[Device]) -> Sheets:
    """Return the set-up with the sensitivities of the chips that can be read.

    The device must be idle, since it reads a chip by reversing the sensor's current.
    """
    wiring = wire_up(setup, devices)
    if not wiring.devices[0].teds:
        raise SourceError(f"The {wiring.label} cannot read TEDS. Enter the sensitivities from the calibration sheets.")
    changed, read, unread = {}, [], []
    with explained(f"The {wiring.label}"):
        for wire in wiring.wires:
            if isinstance(found := _sensor(wire, setup.sample_rate), str):
                unread.append(f"{wire.label} keeps its sensitivity: {found}.")
            else:
                changed[wire.input] = replace(wire.input, sensor=found)
                read.append(f"{wire.label}: {found.name}, {found.sensitivity:g} {found.unit}.")
    return Sheets(
        replace(setup, inputs=tuple(changed.get(row, row) for row in setup.inputs)), tuple(read), tuple(unread)
    )


def _sensor(wire: Wire, rate: float) -> Sensor | str:
    """Return what the chip says, or why it says nothing."""
    sensor, terminal = wire.input.sensor, PhysicalChannel(wire.terminal)
    if not sensor.iepe or sensor.quantity not in ("force", "acceleration"):
        return "it is no IEPE force sensor or accelerometer"
    is_force = sensor.quantity == "force"
    try:
        with contextlib.ExitStack() as undo:
            terminal.configure_teds()
            undo.callback(terminal.clear_teds)
            task = undo.enter_context(nidaqmx.Task())
            add = task.ai_channels.add_teds_ai_force_iepe_chan if is_force else task.ai_channels.add_teds_ai_accel_chan
            # Limits that even a seismic sensor's range holds.
            channel = add(wire.terminal, min_val=-0.1, max_val=0.1, current_excit_val=wire.current)
            task.timing.cfg_samp_clk_timing(rate=rate, sample_mode=AcquisitionType.CONTINUOUS)
            name = "ai_force_iepe_sensor_sensitivity" if is_force else "ai_accel_sensitivity"
            sensitivity = getattr(channel, name)
            unit = UNITS[getattr(channel, f"{name}_units")]
            model = f"Model {terminal.teds_model_num}, serial {terminal.teds_serial_num} (TEDS)"
    except DaqError as error:
        if concerns_device(error):
            raise
        # There are dozens of ways in which a chip can be odd, and none of them says anything of the other sensors.
        return OUTCOMES.get(error.error_type, f"{UNREADABLE} (NI-DAQmx error {error.error_code})")
    if not sensitivity or not math.isfinite(sensitivity):
        return UNREADABLE
    return replace(sensor, name=model, sensitivity=float(f"{abs(sensitivity):.6g}"), unit=unit)
