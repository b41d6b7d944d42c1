"""Which devices are attached, and what each can do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from nidaqmx.constants import Coupling, UsageTypeAI
from nidaqmx.errors import DaqError
from nidaqmx.system import System

from hardware.ni.faults import explained
from hardware.source import SourceError

T = TypeVar("T")

# Hz, by the number in the product's name, from NI's data sheets. The driver does not report it.
AC_CORNERS = {"9234": 0.5, "9232": 0.1, "4431": 0.8, "4432": 0.8, "4468": 0.8}


@dataclass(frozen=True)
class Device:
    name: str
    product: str
    serial: str  # hexadecimal, as on its label
    simulated: bool  # made up in NI MAX
    terminals: tuple[str, ...]  # in full and in physical order
    currents: tuple[float, ...]  # A, of IEPE excitation, rising
    ranges: tuple[float, ...]  # V, the upper limits, rising
    couplings: tuple[Coupling, ...]
    measurements: tuple[UsageTypeAI, ...]
    top_rate: float | None  # Hz
    simultaneous: bool  # False if one converter serves the inputs in turn

    @property
    def label(self) -> str:
        return f"{self.product} ({self.name}{', simulated' * self.simulated})"

    @property
    def summary(self) -> str:
        facts = [
            self.serial and f"serial {self.serial}",
            f"{len(self.terminals)} inputs",
            self.top_rate and f"up to {self.top_rate:,g} Hz",
            self.ranges and f"±{' or '.join(f'{volts:g}' for volts in self.ranges)} V",
            f"IEPE {' or '.join(f'{amps * 1e3:g}' for amps in self.currents)} mA" if self.currents else "no IEPE",
            self.ac_corner and f"AC corner {self.ac_corner:g} Hz",
        ]
        return ", ".join(str(fact) for fact in facts if fact)

    @property
    def ac_corner(self) -> float | None:
        return next((hertz for number, hertz in AC_CORNERS.items() if number in self.product), None)

    def range_for(self, volts: float) -> float:
        """The narrowest range that holds `volts`, or else the widest."""
        return next((limit for limit in self.ranges if limit >= volts), max(self.ranges, default=volts))


def driver_version() -> str:
    with explained():
        return ".".join(map(str, System.local().driver_version))


def discover() -> list[Device]:
    """The devices that have analogue inputs; a chassis has none."""
    with explained():
        return [device for device in map(_describe, System.local().devices) if device.terminals]


def choose(devices: Sequence[Device], name: str) -> Device:
    """The device of this name or, given none, the only one there is."""
    if not devices:
        raise SourceError(
            "No NI device with analogue inputs is attached. Plug it in, check that NI MAX lists it, then connect again."
        )
    attached = ", ".join(device.label for device in devices)
    if name:
        if found := next((device for device in devices if device.name.lower() == name.lower()), None):
            return found
        raise SourceError(f"The NI device {name} is not attached. Plug it in, or choose from: {attached}.")
    candidates = [device for device in devices if not device.simulated] or devices
    if len(candidates) > 1:
        raise SourceError(
            f"Several NI devices are attached: {attached}. "
            f"Choose one in the set-up, or with --source ni:{candidates[0].name}."
        )
    return candidates[0]


def _describe(device: Any) -> Device:
    serial = _ask(device, "serial_num", 0)
    return Device(
        name=device.name,
        product=_ask(device, "product_type", "NI device"),
        serial=f"{serial:08X}" if serial else "",
        simulated=_ask(device, "is_simulated", False),
        terminals=tuple(_ask(device.ai_physical_chans, "channel_names", ())),
        currents=tuple(sorted(amps for amps in _ask(device, "ai_current_int_excit_discrete_vals", [0.0]) if amps)),
        # The driver lists each range as a low and a high limit.
        ranges=tuple(sorted(_ask(device, "ai_voltage_rngs", ())[1::2])),
        couplings=tuple(_ask(device, "ai_couplings", ())),
        measurements=tuple(_ask(device, "ai_meas_types", ())),
        top_rate=_ask(device, "ai_max_multi_chan_rate", None),
        simultaneous=_ask(device, "ai_simultaneous_sampling_supported", True),
    )


def _ask(owner: Any, name: str, otherwise: T) -> T:
    """Each kind of device lacks some properties; a driver newer than nidaqmx may answer with an unknown constant."""
    try:
        return getattr(owner, name)
    except (DaqError, ValueError):
        return otherwise
