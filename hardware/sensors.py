"""Sensors as their calibration sheets describe them."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

from deddi_core.errors import DeddiError
from deddi_core.records.hit import INCH, POUND_FORCE, STANDARD_GRAVITY


class Unit(NamedTuple):
    quantity: str
    volts_per_si: float


UNITS = {
    "mV/N": Unit("force", 1e-3),
    "mV/lbf": Unit("force", 1e-3 / POUND_FORCE),
    "mV/kN": Unit("force", 1e-6),
    "mV/g": Unit("acceleration", 1e-3 / STANDARD_GRAVITY),
    "V/g": Unit("acceleration", 1 / STANDARD_GRAVITY),
    "mV/(m/s²)": Unit("acceleration", 1e-3),
    "mV/(mm/s)": Unit("velocity", 1.0),
    "V/(m/s)": Unit("velocity", 1.0),
    "mV/(in/s)": Unit("velocity", 1e-3 / INCH),
    "V/mm": Unit("displacement", 1e3),
    "mV/µm": Unit("displacement", 1e3),
    "mV/mil": Unit("displacement", 1 / INCH),
}

# Of a preset's sensitivity. Sensors of one model differ by up to about 15 %; a mistaken unit is a factor of 4 or more.
SENSITIVITY_TOLERANCE = 0.25


@dataclass(frozen=True)
class Sensor:
    name: str
    sensitivity: float  # in `unit`
    unit: str  # one of UNITS
    iepe: bool = True  # the device powers it; otherwise it is a plain voltage
    range_volts: float = 5.0  # its largest linear output

    def __post_init__(self) -> None:
        label = self.name or "a sensor"
        if self.unit not in UNITS:
            raise DeddiError(f"The unit {self.unit!r} of {label} is unknown. Use one of: {', '.join(UNITS)}.")
        if not 0 < self.sensitivity < math.inf:
            raise DeddiError(
                f"The sensitivity of {label} is {self.sensitivity:g}. Give the positive value on its calibration "
                "sheet; the polarity reverses a sensor."
            )
        if not 0 < self.range_volts < math.inf:
            raise DeddiError(f"The range of {label} is {self.range_volts:g} V. Give its largest output, such as 5 V.")

    @property
    def quantity(self) -> str:
        return UNITS[self.unit].quantity

    @property
    def volts_per_si(self) -> float:
        return self.sensitivity * UNITS[self.unit].volts_per_si

    def sensitivity_in(self, unit: str) -> float:
        return self.volts_per_si / UNITS[unit].volts_per_si

    @property
    def doubt(self) -> str:
        """Why the sensitivity may not be this sensor's own, judged by the preset that its name starts with."""
        nominal = next((preset for name, preset in presets().items() if self.name.startswith(name)), None)
        if nominal is None:
            return ""
        if (
            nominal.quantity != self.quantity
            or abs(self.volts_per_si / nominal.volts_per_si - 1) > SENSITIVITY_TOLERANCE
        ):
            return (
                f"{self.sensitivity:g} {self.unit} is far from the {nominal.sensitivity:g} {nominal.unit} "
                f"of a {nominal.name}. Check the unit."
            )
        if (self.sensitivity, self.unit) == (nominal.sensitivity, nominal.unit):
            return "The sensitivity is nominal. Enter the one on the calibration sheet."
        return ""


def presets() -> dict[str, Sensor]:
    """Return nominal values by model. Each real sensor differs from them by what its own sheet says."""
    listed = json.loads((resources.files("resources") / "sensors.json").read_text(encoding="utf-8"))
    return {entry["name"]: Sensor(**entry) for entry in listed}
