"""Which devices are attached, and what each can do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from nidaqmx.constants import Coupling, UsageTypeAI
from nidaqmx.errors import DaqError
from nidaqmx.system import System

from hardware.ni import products
from hardware.ni.carriers import Carrier, carrier_of
from hardware.ni.faults import ask, explain, explained
from hardware.source import SourceError


@dataclass(frozen=True)
class Device:
    name: str
    product: str
    serial: str = ""  # hexadecimal, as on its label
    simulated: bool = False  # made up in NI MAX
    terminals: tuple[str, ...] = ()  # in full and in physical order
    currents: tuple[float, ...] = ()  # A, of IEPE excitation, rising
    ranges: tuple[float, ...] = ()  # V, the upper limits, rising
    couplings: tuple[Coupling, ...] = ()
    measurements: tuple[UsageTypeAI, ...] = ()
    top_rate: float | None = None  # Hz; of all its inputs together, unless they are simultaneous
    simultaneous: bool = True  # False if one converter serves the inputs in turn
    teds: bool = False
    fault: str = ""  # why it could not be asked; nothing else is known of it then
    carrier: Carrier = field(default_factory=Carrier)

    @property
    def label(self) -> str:
        if self.simulated:
            return f"{self.product} ({self.name}, simulated)"
        return f"{self.product} ({self.name})"

    @property
    def summary(self) -> str:
        """Return what it can do, in one line."""
        facts = [f"serial {self.serial}"] if self.serial else []
        facts.append(f"{len(self.terminals)} inputs")
        if self.top_rate:
            shared = "" if self.simultaneous else " shared by the inputs"
            facts.append(f"up to {self.top_rate:,.7g} Hz{shared}")
        if self.ranges:
            facts.append(f"±{' or '.join(f'{volts:g}' for volts in self.ranges)} V")
        if self.currents:
            facts.append(f"IEPE {' or '.join(f'{amps * 1e3:g}' for amps in self.currents)} mA")
        else:
            facts.append("no IEPE")
        if self.ac_corner:
            facts.append(f"AC corner {self.ac_corner:g} Hz")
        if not self.anti_aliased:
            facts.append("no anti-alias filter")
        if self.teds:
            facts.append("reads TEDS")
        return ", ".join(facts)

    @property
    def anti_aliased(self) -> bool:
        """Return whether it has delta-sigma converters. One converter for each input is not enough."""
        for_iepe_sensors = bool(self.currents) and Coupling.AC in self.couplings  # NI builds all these with them
        return self.simultaneous and (for_iepe_sensors or products.has_delta_sigma_converters(self.product))

    @property
    def ac_corner(self) -> float | None:
        return (products.AC_CORNERS | products.UNCHECKED_AC_CORNERS).get(products.number(self.product))

    def powers(self, terminal: str) -> bool:
        """Return whether this input has IEPE excitation."""
        lacking = products.WITHOUT_IEPE.get(products.number(self.product), ())
        return bool(self.currents) and terminal.rpartition("/")[2] not in lacking

    def range_for(self, volts: float) -> float:
        """Return the narrowest range that holds `volts`, or else the widest."""
        return next((limit for limit in self.ranges if limit >= volts), max(self.ranges, default=volts))


def driver_version() -> str:
    with explained():
        return ".".join(map(str, System.local().driver_version))


def discover() -> list[Device]:
    """Return the devices that have analogue inputs, which a chassis has not, and those that did not answer."""
    with explained():
        return [device for device in map(_describe, System.local().devices) if device.terminals or device.fault]


def choose(devices: Sequence[Device], name: str) -> Device:
    """Return the device of this name or, given none, the only one there is."""
    device = _chosen(devices, name)
    if device.fault:
        raise SourceError(device.fault)
    return device


def _chosen(devices: Sequence[Device], name: str) -> Device:
    """Return the device of this name, or else the only real one, even if it has a fault."""
    if not devices:
        raise SourceError(
            "No NI device with analogue inputs is attached. Plug it in, check that NI MAX lists it, then connect again."
        )
    attached = ", ".join(device.label for device in devices)
    if name:
        if found := next((device for device in devices if device.name.lower() == name.lower()), None):
            return found
        raise SourceError(f"The NI device {name} is not attached. Plug it in, or choose from: {attached}.")
    real = [device for device in devices if not device.simulated]
    answering = [device for device in real if not device.fault]
    if real and not answering:
        return real[0]  # its fault is reported, rather than a simulated device taken in its place
    candidates = answering or devices
    if len(candidates) > 1:
        raise SourceError(
            f"Several NI devices are attached: {attached}. "
            f"Choose one in the set-up, or with --source ni:{candidates[0].name}."
        )
    return candidates[0]


def _describe(device: Any) -> Device:
    """Return what the driver tells of a device, or only its fault: one that is switched off must not hide the rest."""
    try:
        serial = ask(device, "serial_num", 0)
        return Device(
            name=device.name,
            product=ask(device, "product_type", "NI device"),
            serial=f"{serial:08X}" if serial else "",
            simulated=ask(device, "is_simulated", False),
            terminals=tuple(ask(device.ai_physical_chans, "channel_names", ())),
            currents=tuple(sorted(amps for amps in ask(device, "ai_current_int_excit_discrete_vals", [0.0]) if amps)),
            # The driver lists each range as a low and a high limit.
            ranges=tuple(sorted(ask(device, "ai_voltage_rngs", ())[1::2])),
            couplings=tuple(ask(device, "ai_couplings", ())),
            measurements=_measurements(device),
            top_rate=ask(device, "ai_max_multi_chan_rate", None),
            simultaneous=ask(device, "ai_simultaneous_sampling_supported", True),
            teds=ask(device, "hwteds_supported", False),
            carrier=carrier_of(device),
        )
    except DaqError as error:
        return Device(device.name, "NI device", fault=explain(error, f"The NI device {device.name}"))


def _measurements(device: Any) -> tuple[UsageTypeAI, ...]:
    try:
        return tuple(ask(device, "ai_meas_types", ()))
    # A driver newer than nidaqmx may list a type that it does not know. Plain voltages serve any sensor.
    except ValueError:
        return (UsageTypeAI.VOLTAGE,)
