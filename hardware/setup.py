"""What is plugged in where, and how hits are captured."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, cast

from deddi_core.errors import DeddiError
from deddi_core.folders import config_folder
from deddi_core.records.dof import Dof
from deddi_core.records.hit import MAX_DOFS, Quantity
from deddi_core.storage import StorageError, patiently, unreadable, write_json
from hardware.sensors import Sensor, presets
from hardware.trigger import LEVEL, MAX_DURATION_S, Capture, Run

FORMAT = "deddi-setup"
# The version that added each key. A key is written only if it is used, and the file's version is the lowest possible.
ADDED_IN = {"base": 2, "connection": 2, "driven": 2, "start": 2, "stop": 2, "point": 3}
VERSION = max(ADDED_IN.values())  # the newest that can be read
CONNECTIONS = ("differential", "pseudodifferential", "rse", "nrse")
HAMMER = "PCB 086C03"  # the paper's
ACCELEROMETER = "PCB 353B15"  # likewise


@dataclass(frozen=True)
class Input:
    """One row of the channel table. Its sensor's unit tells whether it is a force or a motion."""

    terminal: str  # "ai0" on the set-up's device, or in full, "cDAQ1Mod2/ai0"
    sensor: Sensor
    dof: int | None = None  # the DOF measured; for the force the DOF struck, or None to find it from the data
    polarity: int = 1  # -1 for a sensor that points against the hit
    mass: float | None = None  # kg, of the DOF measured
    base: bool = False  # an accelerometer on a shaking table, whose motion is the drive
    point: str = ""  # where on the geometry it sits, with its direction once `polarity` is applied, such as "12+Z"

    def __post_init__(self) -> None:
        if not self.terminal.strip() or set(self.terminal) & set(",:"):
            raise DeddiError(f"The input {self.terminal!r} is unusable. Name one input of the device, such as ai0.")
        if self.polarity not in (1, -1):
            raise DeddiError(f"The polarity of {self.terminal} is {self.polarity}. Give 1 or -1.")
        if self.mass is not None and not 0 < self.mass < math.inf:
            raise DeddiError(f"The mass at {self.terminal} is {self.mass:g}. Give a positive number of kg.")
        if self.base and self.sensor.quantity != "acceleration":
            raise DeddiError(f"The base on {self.terminal} measures {self.sensor.quantity}. Use an accelerometer.")

    @property
    def is_drive(self) -> bool:
        return self.base or self.sensor.quantity == "force"

    @property
    def place(self) -> Dof:
        return Dof.parse(self.point)

    @property
    def name(self) -> str:
        if self.is_drive:
            return "base" if self.base else "force"
        return f"{self.sensor.quantity} {self.dof}"


def _usual_inputs() -> tuple[Input, ...]:
    sensors = presets()
    return (Input("ai0", sensors[HAMMER]), *(Input(f"ai{dof}", sensors[ACCELEROMETER], dof) for dof in (1, 2)))


@dataclass(frozen=True)
class Setup:
    inputs: tuple[Input, ...] = field(default_factory=_usual_inputs)
    device: str = ""  # its NI-DAQmx name; empty for the only one attached
    sample_rate: float = 16384.0  # Hz, as asked for; by default the paper's
    duration: float = Capture.duration  # s, pre-trigger included
    pretrigger: float = Capture.pretrigger  # s
    level: float | None = None  # N, or m/s² of a base; None: proposed from the noise each time the source settles
    ac_corner: float | None = None  # Hz; None: the device's, where it is known
    connection: str = ""  # the terminal configuration, one of CONNECTIONS; empty for the device's usual one
    driven: bool = False  # a shaker's records, which `start` and `stop` as a `Run` does, and not a hammer's hits
    start: str | float = LEVEL
    stop: str | float = LEVEL

    def __post_init__(self) -> None:
        if fault := self._channel_fault() or self._capture_fault():
            raise DeddiError(fault)
        Run(self.start, self.stop)

    def _channel_fault(self) -> str:
        """Return the first fault of the channel table with its remedy; empty if there is none."""
        terminals = [row.terminal.lower() for row in self.inputs]
        dofs = [row.dof for row in self.responses]
        if twice := next((name for name in terminals if terminals.count(name) > 1), ""):
            return f"The input {twice} is used twice. Give each sensor its own input."
        if (hammers := len(self.inputs) - len(dofs)) != 1:
            return f"The set-up has {hammers} force or base channels. It needs exactly one, which is the drive."
        if not 1 <= len(dofs) <= MAX_DOFS:
            return f"The set-up has {len(dofs)} responses. Give from 1 to {MAX_DOFS}, one per DOF."
        if dofs != list(range(1, len(dofs) + 1)):
            return f"The responses are on DOFs {', '.join(map(str, dofs))}. Use each of 1 to {len(dofs)} once."
        if len(quantities := sorted({row.sensor.quantity for row in self.responses})) > 1:
            return f"The responses mix {' and '.join(quantities)}. Measure the same quantity on every DOF."
        places = [row.place for row in self.responses if row.place.point]
        if shared := next((place for place in places if places.count(place) > 1), None):
            return f"Two sensors are at {shared}. Give each its own point, or its own direction."
        if self.force_dof not in (None, *dofs):
            return f"The struck DOF is given as {self.force_dof}. Give one from 1 to {len(dofs)}."
        if self.force.base and not self.driven:
            return "A base acceleration makes driven records, and not hits. Choose a shaker as the excitation."
        if self.connection not in ("", *CONNECTIONS):
            return f"The connection {self.connection!r} is unknown. Use one of: {', '.join(CONNECTIONS)}."
        return ""

    def _capture_fault(self) -> str:
        """Return the first fault of the rate, the times, the level or the AC corner; empty if there is none."""
        full_scale = self.force.sensor.range_volts / self.force.sensor.volts_per_si
        if not 0 < self.sample_rate < math.inf:
            return f"The sample rate is {self.sample_rate:g} Hz. Give a positive rate."
        if not 0 < self.pretrigger < self.duration <= MAX_DURATION_S:
            return (
                f"The pre-trigger is {self.pretrigger:g} s and the duration {self.duration:g} s. "
                f"Give a positive pre-trigger, and a longer duration of at most {MAX_DURATION_S:g} s."
            )
        if self.level is not None and not 0 < self.level < full_scale:
            unit = "m/s²" if self.force.base else "N"
            return f"The trigger level is {self.level:g} {unit}. Give one between 0 and the sensor's {full_scale:.0f}."
        if self.ac_corner is not None and not 0 <= self.ac_corner < math.inf:
            return f"The AC corner is {self.ac_corner:g} Hz. Give the value in the device's data sheet, or 0."
        return ""

    @property
    def capture(self) -> Capture:
        return Capture(
            self.duration, self.pretrigger, self.level, Run(self.start, self.stop, self.level) if self.driven else None
        )

    @property
    def force(self) -> Input:
        return next(row for row in self.inputs if row.is_drive)

    @property
    def responses(self) -> tuple[Input, ...]:
        """In DOF order."""
        return tuple(sorted((row for row in self.inputs if not row.is_drive), key=lambda row: row.dof or 0))

    @property
    def rows(self) -> tuple[Input, ...]:
        """In the order of a hit's rows: the force, then the responses."""
        return (self.force, *self.responses)

    @property
    def quantity(self) -> Quantity:
        return cast(Quantity, self.responses[0].sensor.quantity)

    @property
    def force_dof(self) -> int | None:
        return None if self.force.base else self.force.dof

    @property
    def masses(self) -> tuple[float, ...]:
        """kg, in DOF order; empty until every one is known."""
        known = tuple(row.mass for row in self.responses if row.mass is not None)
        return known if len(known) == len(self.responses) else ()

    @property
    def doubts(self) -> list[str]:
        """Sensitivities that may be wrong, each doubt once with the inputs that it concerns."""
        terminals: dict[str, list[str]] = {}
        for row in self.inputs:
            terminals.setdefault(row.sensor.doubt, []).append(row.terminal)
        return [f"{', '.join(names)}: {doubt}" for doubt, names in terminals.items() if doubt]

    def to_json(self) -> dict[str, Any]:
        """Return it in the lowest version that can express it, so that older programs read all that they can."""
        content = _without_unused(self)
        inputs = [_without_unused(row) for row in self.inputs]
        version = max(ADDED_IN.get(key, 1) for part in (content, *inputs) for key in part)
        return {"format": FORMAT, "version": version, **content, "inputs": inputs}

    @classmethod
    def from_json(cls, content: Any) -> Setup:
        """Return the set-up that `to_json` gave, in any version so far, or raise `DeddiError`."""
        if not isinstance(content, Mapping) or content.get("format") != FORMAT:
            raise DeddiError("It holds no DEDDI set-up. Give a file saved from the set-up dialog, or an NI session.")
        if content.get("version") not in range(1, VERSION + 1):
            raise DeddiError(
                f"The set-up has version {content.get('version')}, and this DEDDI reads up to {VERSION}. "
                "Upgrade DEDDI to use a set-up from a newer one."
            )
        values = _checked(cls, {key: value for key, value in content.items() if key not in ("format", "version")})
        try:
            inputs = tuple(map(_input_from_json, values.pop("inputs")))
        except (KeyError, TypeError) as error:
            raise DeddiError(f"The set-up is incomplete ({error}). Save it again from the set-up dialog.") from error
        return cls(inputs, **values)

    def save(self, path: Path) -> None:
        write_json(path, self.to_json())

    @classmethod
    def load(cls, path: Path) -> Setup:
        """Return the set-up in a file, or in a session: its folder or its session.json."""
        file = path / "session.json" if path.is_dir() else path
        try:
            # From bytes, json itself tells UTF-8, with or without a BOM, from the UTF-16 that Notepad may save.
            content = json.loads(patiently(file.read_bytes))
            return cls.from_json(content.get("setup", content) if isinstance(content, dict) else content)
        except PermissionError as error:
            raise unreadable(file, error) from error
        except OSError as error:
            raise DeddiError(f"{file}: cannot be read ({error.strerror}). Give a set-up file or a session.") from error
        except (ValueError, RecursionError) as error:
            raise DeddiError(f"{file}: is not JSON ({error}). Save it again from the set-up dialog.") from error
        except DeddiError as error:
            raise DeddiError(f"{file}: {error}") from error

    def remember(self) -> None:
        path = remembered_path()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(
                f"{path.parent}: could not be made ({error.strerror}). Set DEDDI_HOME to a writable folder."
            ) from error
        self.save(path)

    @classmethod
    def remembered(cls) -> Setup:
        """Return the last set-up confirmed, or the paper's before there is one.

        A damaged file raises `DeddiError`: nominal sensitivities in its place would give wrong numbers in silence.
        """
        return cls.load(remembered_path()) if remembered_path().exists() else cls()


def remembered_path() -> Path:
    return config_folder() / "setup.json"


_JSON_TYPES: dict[str, tuple[type, ...]] = {
    "str": (str,),
    "bool": (bool,),
    "int": (int,),
    "float": (int, float),
    "None": (type(None),),
    "Sensor": (dict,),
    "tuple[Input, ...]": (list,),
}


def _without_unused(part: Setup | Input) -> dict[str, Any]:
    unused = {entry.name: entry.default for entry in fields(part) if entry.name in ADDED_IN}
    return {key: value for key, value in asdict(part).items() if key not in unused or value != unused[key]}


def _input_from_json(content: Any) -> Input:
    values = _checked(Input, content)
    values["sensor"] = Sensor(**_checked(Sensor, values["sensor"]))
    return Input(**values)


def _checked(kind: type, content: Any) -> dict[str, Any]:
    """Return the values for a dataclass's fields, after checking their names and types.

    A misspelt key would leave a default in force.
    """
    if not isinstance(content, dict):
        raise DeddiError(f"{content!r} stands where an input should. Save the set-up again from its dialog.")
    annotations = {entry.name: str(entry.type) for entry in fields(kind)}
    for key, value in content.items():
        if key not in annotations:
            raise DeddiError(f"The key {key!r} is unknown. Use one of: {', '.join(annotations)}.")
        if not any(type(value) in _JSON_TYPES[name] for name in annotations[key].split(" | ")):
            raise DeddiError(f"The {key} is {json.dumps(value)}. Give a value of type {annotations[key]}.")
    return dict(content)
