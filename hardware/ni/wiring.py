"""A set-up laid onto the devices that are attached."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from nidaqmx.constants import Coupling

from hardware.ni.devices import Device, choose
from hardware.setup import Input, Setup
from hardware.source import SourceError

LEAST_CURRENT_A = 0.002  # IEPE sensors are specified for 2 to 20 mA


@dataclass(frozen=True)
class Wire:
    row: int  # in the stream
    input: Input
    device: Device
    terminal: str  # in full, spelt as the driver does

    @property
    def label(self) -> str:
        return f"{self.terminal} ({self.input.name})"

    @property
    def current(self) -> float:
        """A, of IEPE excitation. More than the sensor needs only warms it."""
        enough = (amps for amps in self.device.currents if round(amps, 6) >= LEAST_CURRENT_A)
        return next(enough, self.device.currents[-1]) if self.input.sensor.iepe else 0.0


@dataclass(frozen=True)
class Wiring:
    wires: tuple[Wire, ...]  # in physical order, which is the order that the driver wants
    ac_corner: float | None  # Hz; 0 for DC coupling, None if unknown

    @property
    def devices(self) -> list[Device]:
        return list(dict.fromkeys(wire.device for wire in self.wires))

    @property
    def label(self) -> str:
        return " + ".join(device.label for device in self.devices)

    @property
    def coupling(self) -> Coupling:
        return _coupling(self.wires)

    @property
    def cautions(self) -> list[str]:
        """What will bend the measurement without stopping it."""
        found = []
        if self.ac_corner is None:
            found.append(f"The AC corner of the {self.label} is unknown. Enter it in the set-up from the data sheet.")
        if not self.devices[0].simultaneous:
            found.append(f"The {self.label} samples its inputs in turn, which skews them. Use a high sample rate.")
        return found


def wire_up(setup: Setup, devices: Sequence[Device]) -> Wiring:
    """Raises `SourceError` if the devices cannot do what the set-up asks."""
    wires = [_wire(row, entry, setup, devices) for row, entry in enumerate(setup.rows)]
    wires.sort(key=lambda wire: (devices.index(wire.device), wire.device.terminals.index(wire.terminal)))
    terminals = [wire.terminal for wire in wires]
    if twice := next((name for name in terminals if terminals.count(name) > 1), ""):
        raise SourceError(f"The input {twice} is used twice. Give each sensor its own input.")
    if len(products := sorted({wire.device.product for wire in wires})) > 1:
        raise SourceError(
            f"The set-up mixes {' and '.join(products)}, whose filters delay the signals differently. "
            "Put all sensors on modules of one type."
        )
    device = wires[0].device
    if device.top_rate and setup.sample_rate > device.top_rate:
        raise SourceError(
            f"The {device.label} samples at {device.top_rate:,g} Hz at most, and the set-up asks for "
            f"{setup.sample_rate:,g} Hz. Lower the sample rate."
        )
    if setup.ac_corner is not None:
        return Wiring(tuple(wires), setup.ac_corner)
    return Wiring(tuple(wires), device.ac_corner if _coupling(wires) is Coupling.AC else 0.0)


def _wire(row: int, entry: Input, setup: Setup, devices: Sequence[Device]) -> Wire:
    module, _, short = entry.terminal.strip().rpartition("/")
    device = choose(devices, module or setup.device)
    terminal = next((name for name in device.terminals if name.lower() == f"{device.name}/{short}".lower()), None)
    if terminal is None:
        raise SourceError(
            f"The {device.label} has no input {short}. "
            f"In the set-up, choose from {device.terminals[0]} to {device.terminals[-1]}."
        )
    if entry.sensor.iepe and not device.currents:
        raise SourceError(
            f"The {device.label} cannot power the IEPE sensor on {short}. "
            "Power it from a signal conditioner, and turn IEPE off for it in the set-up."
        )
    return Wire(row, entry, device, terminal)


def _coupling(wires: Sequence[Wire]) -> Coupling:
    """One coupling for all inputs, so that its phase lead is the same in the force and in every response."""
    only_ac = wires[0].device.couplings == (Coupling.AC,)
    return Coupling.AC if only_ac or any(wire.input.sensor.iepe for wire in wires) else Coupling.DC
