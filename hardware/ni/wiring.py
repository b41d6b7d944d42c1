"""A set-up laid onto the devices that are attached."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nidaqmx.constants import Coupling, TerminalConfiguration
from nidaqmx.system import PhysicalChannel

from hardware.ni import products
from hardware.ni.devices import Device, choose
from hardware.ni.faults import ask, explained
from hardware.setup import Input, Setup
from hardware.source import SourceError

LEAST_IEPE_CURRENT_A = 0.002  # IEPE sensors are specified for 2 to 20 mA
CONNECTIONS = {
    "differential": TerminalConfiguration.DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
    "pseudodifferential": TerminalConfiguration.PSEUDO_DIFF,
}
SIMULATED = (
    "is simulated in NI MAX, and sends a full-scale sine on every input. It is good for trying the driver, the set-up, "
    "the sample rate and saving. It cannot be struck, so records are taken with no trigger, and are rejected. "
    "To try the analysis, use the twin."
)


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
        """Return the IEPE excitation in A. More than the sensor needs only warms it."""
        if not self.input.sensor.iepe:
            return 0.0
        # Rounded to the microampere, so that the last digits of a listed 2 mA do not matter.
        enough = (amps for amps in self.device.currents if round(amps, 6) >= LEAST_IEPE_CURRENT_A)
        return next(enough, self.device.currents[-1])


@dataclass(frozen=True)
class Wiring:
    wires: tuple[Wire, ...]  # in physical order, which is the order that the driver wants
    ac_corner: float | None  # Hz; 0 for DC coupling, None if unknown
    connection: str  # a key of CONNECTIONS; empty to leave it to the driver
    setup: Setup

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
        """Return what will bias the measurement without stopping it."""
        if self.ac_corner is None:
            return [f"The AC corner of the {self.label} is unknown. Enter it in the set-up from the data sheet."]
        return []

    @property
    def notices(self) -> list[str]:
        """Return what the user should check once."""
        device, setup, found = self.devices[0], self.setup, []
        if self.simulated:
            return [f"The {self.label} {SIMULATED}"]
        if self.ac_corner and setup.ac_corner is None and products.number(device.product) not in products.AC_CORNERS:
            found.append(
                f"The AC corner of the {self.label} is taken as {self.ac_corner:g} Hz. "
                "Check that against its data sheet, and enter it in the set-up."
            )
        if self.connection and not setup.connection:
            found.append(
                f"The inputs of the {self.label} are read as {self.connection}. "
                "Choose in the set-up how they are wired: with the wrong connection they drift or hum."
            )
        if not device.anti_aliased and setup.ac_corner is None:
            found.append(
                f"The {self.label} has no anti-alias filter, so use a high rate or the signal conditioner's filter. "
                "Enter the conditioner's AC corner in the set-up, or 0 if it has none."
            )
        return found

    @property
    def simulated(self) -> bool:
        return any(device.simulated for device in self.devices)


def wire_up(setup: Setup, devices: Sequence[Device]) -> Wiring:
    """Return the set-up on these devices, or raise `SourceError` if they cannot do what it asks."""
    wires = [_wire(row, entry, setup, devices) for row, entry in enumerate(setup.rows)]
    wires.sort(key=lambda wire: (devices.index(wire.device), wire.device.terminals.index(wire.terminal)))
    terminals = [wire.terminal for wire in wires]
    if twice := next((name for name in terminals if terminals.count(name) > 1), ""):
        raise SourceError(f"The input {twice} is used twice. Give each sensor its own input.")
    used = list(dict.fromkeys(wire.device for wire in wires))
    _require_one_type(used)
    _require_one_clock(used)
    for device in used:
        _require_rate(device, sum(wire.device == device for wire in wires), setup.sample_rate)
    own_corner = wires[0].device.ac_corner if _coupling(wires) is Coupling.AC else 0.0
    corner = own_corner if setup.ac_corner is None else setup.ac_corner
    return Wiring(tuple(wires), corner, _connection(wires, setup.connection), setup)


def _require_one_type(devices: Sequence[Device]) -> None:
    """The number is the type: an "NI 9232" and an "NI 9232 (BNC)" differ only in their connectors."""
    if len({products.number(device.product) for device in devices}) > 1:
        names = sorted({device.product for device in devices})
        raise SourceError(
            f"The set-up mixes {' and '.join(names)}, whose filters delay the signals differently. "
            "Put all sensors on modules of one type."
        )


def _require_one_clock(devices: Sequence[Device]) -> None:
    carriers = {device.carrier for device in devices if device.carrier.name}
    if len(carriers) > 1 and any(carrier.alone for carrier in carriers):
        raise SourceError(
            f"The {' and '.join(device.label for device in devices)} are connected separately "
            f"({' and '.join(sorted(carrier.name for carrier in carriers))}), and cannot share one sample clock. "
            "Put all sensors on one device, or all the modules in one chassis."
        )


def _require_rate(device: Device, inputs: int, rate: float) -> None:
    sharing = 1 if device.simultaneous else inputs
    if device.top_rate and rate * sharing > device.top_rate:
        shared = f" with {inputs} inputs, which share its {device.top_rate:,.7g} Hz" if sharing > 1 else ""
        raise SourceError(
            f"The {device.label} samples at {math.floor(device.top_rate / sharing):,} Hz at most{shared}, "
            f"and the set-up asks for {rate:,g} Hz. Lower the sample rate."
        )


def _connection(wires: Sequence[Wire], wanted: str) -> str:
    """Return one connection for all inputs.

    The driver's own choice for a multiplexed device mixes two, and may use a pin twice.
    """
    if not wanted and wires[0].device.simultaneous:
        return ""
    with explained(f"The {wires[0].device.label}"):
        offered = {wire: ask(PhysicalChannel(wire.terminal), "ai_term_cfgs", [*CONNECTIONS.values()]) for wire in wires}
    common = [name for name, value in CONNECTIONS.items() if all(value in each for each in offered.values())]
    if wanted and wanted not in common:
        wire = next(wire for wire, each in offered.items() if CONNECTIONS[wanted] not in each)
        raise SourceError(
            f"The input {wire.label} has no {wanted} connection. "
            f"In the set-up, choose another input{''.join(f', or {name}' for name in common)}."
        )
    return wanted or next(iter(common), "")


def _wire(row: int, entry: Input, setup: Setup, devices: Sequence[Device]) -> Wire:
    """Return a row of the set-up on its device's terminal, or raise `SourceError` if that cannot serve it."""
    module, _, short = entry.terminal.strip().rpartition("/")
    device = choose(devices, module or setup.device)
    terminal = next((name for name in device.terminals if name.lower() == f"{device.name}/{short}".lower()), None)
    if terminal is None:
        raise SourceError(
            f"The {device.label} has no input {short}. "
            f"In the set-up, choose from {device.terminals[0]} to {device.terminals[-1]}."
        )
    if entry.sensor.iepe and not device.powers(terminal):
        raise SourceError(
            f"The {device.label} cannot power the IEPE sensor on {short}. "
            f"{'Move it to another input, or power' if device.currents else 'Power'} it from a signal conditioner, "
            "and turn IEPE off for it in the set-up."
        )
    return Wire(row, entry, device, terminal)


def _coupling(wires: Sequence[Wire]) -> Coupling:
    """Return one coupling for all inputs, so that the force and every response have the same phase lead."""
    only_ac = wires[0].device.couplings == (Coupling.AC,)
    return Coupling.AC if only_ac or any(wire.input.sensor.iepe for wire in wires) else Coupling.DC
