"""One impact, or one free decay, as every source and every reader delivers it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.presentable import Presentable
from deddi_core.records.arguments import LONGEST_TIME_STEP, a_rate, one_row, real_array, time_step_message
from deddi_core.records.dof import Dof

Quantity = Literal["acceleration", "velocity", "displacement"]
QUANTITIES: tuple[Quantity, ...] = ("displacement", "velocity", "acceleration")  # by order of derivative
SI_UNITS = {"force": "N", "acceleration": "m/s²", "velocity": "m/s", "displacement": "m"}
STANDARD_GRAVITY = 9.80665  # m/s², by definition
POUND_FORCE = 0.45359237 * STANDARD_GRAVITY  # N, by definition
INCH = 0.0254  # m, by definition
RATE_TOLERANCE = 1e-4  # of a sample rate; a smaller error changes no stiffness before its fourth digit
MAX_VALUES = 2**28  # in one array: 2 GB, which leaves a laptop's memory room to work on it
MAX_DOFS = 256  # responses in one hit; more are most likely samples that were laid out as channels


@dataclass(frozen=True)
class Chain:
    """What the user says of the measuring chain, beyond what a hit itself states."""

    ac_corner: float | None = None  # Hz, of all channels; None for the hit's own
    delays: tuple[float, ...] = ()  # s, of each response
    corners: tuple[float, ...] = ()  # Hz, of each response's own high-pass


@dataclass(frozen=True)
class Channel:
    """What is known of a channel besides its samples."""

    name: str
    full_scale: float | None = None  # SI; the smaller of the converter's and the sensor's range
    sensor: str = ""
    sensitivity: float | None = None  # as entered at capture, in `sensitivity_unit`
    sensitivity_unit: str = ""
    skew: float = 0.0  # s, by which a multiplexed converter sampled it after the nominal instant
    dof: Dof = field(default_factory=Dof)  # where its sensor sits, or its force acts


@dataclass(frozen=True, eq=False, repr=False)
class Hit(Presentable):
    """The raw record of one hit, in SI units. It prints with its checks. `export` writes .csv, .mat and .uff.

    Parameters
    ----------
    sample_rate
        Hz, as the device really ran.
    responses
        One row per DOF.
    force
        The hammer force, or None for a free decay.
    quantity
        What the responses are: "acceleration", "velocity" or "displacement".
    base
        Whether `force` holds the ground's acceleration, in m/s², as on a shaking table.
    point
        Where the force acted, such as "12" or "12-Z". Equal names are one place.
    """

    sample_rate: float
    responses: Array
    force: Array | None = None
    quantity: Quantity = "acceleration"
    number: int = 1  # its place in its session or among the inputs, from 1
    channels: tuple[Channel, ...] = ()  # one per row of `rows`; named by default
    ac_corner: float = 0.0  # Hz; first-order AC coupling that all channels went through
    origin: str = ""  # the device or file, for people
    simulated: bool = False
    recorded_at: str = ""  # ISO 8601 with time zone, where known
    flags: tuple[str, ...] = ()  # problem codes that only the source can know: "lost_samples", "overload"
    warnings: tuple[str, ...] = ()  # what the reader had to assume or repair
    metadata: Mapping[str, Any] = field(default_factory=dict)  # JSON values
    base: bool = False
    point: str = ""

    def __post_init__(self) -> None:
        call = "Hit(sample_rate, responses, force)"
        try:
            object.__setattr__(self, "sample_rate", a_rate(self.sample_rate, call))
            object.__setattr__(self, "responses", _read_only(np.atleast_2d(real_array(self.responses, "responses"))))
            if self.force is not None:
                object.__setattr__(self, "force", _read_only(one_row(self.force, "force", call)))
        except DeddiError as error:
            raise DeddiError(f"{self.label}: {error}") from None
        if not self.channels:
            names = [] if self.force is None else ["force"]
            names += [f"{self.quantity} {n + 1}" for n in range(self.dofs)]
            object.__setattr__(self, "channels", tuple(map(Channel, names)))
        if fault := self._fault():
            raise DeddiError(f"{self.label}: {fault}")

    def __repr__(self) -> str:
        if self.force is None:
            drive = "free decay"
        elif self.base:
            drive = f"base motion up to {np.abs(self.force).max():.4g} {SI_UNITS['acceleration']}"
        else:
            drive = f"force up to {np.abs(self.force).max():.4g} {SI_UNITS['force']}"
        size = f"{self.dofs} × {self.quantity}, {self.duration:.4g} s at {self.sample_rate:.7g} Hz"
        return f"<Hit {self.number}: {drive}, {size}{', simulated' if self.simulated else ''}>"

    def _fault(self) -> str:
        """Return what is wrong with the hit, and the remedy; or nothing."""
        # A reader judges the rate of a file itself, and a stored hit must always open.
        if self.sample_rate <= LONGEST_TIME_STEP and not (self.origin or self.metadata):
            return time_step_message(self.sample_rate)
        if self.quantity not in QUANTITIES:
            return f"the quantity is {self.quantity!r}. Use acceleration, velocity or displacement."
        if self.responses.ndim != 2 or not self.responses.size:
            return "there are no response samples. Give one row of samples per DOF."
        if self.dofs > MAX_DOFS:
            remedy = "Give one sensor to a row, as `responses.T`" if self.samples < self.dofs else "Give fewer"
            return f"the {self.dofs} rows of `responses` exceed the limit of {MAX_DOFS} DOFs. {remedy}."
        if self.force is not None and self.force.shape != (self.samples,):
            lengths = f"{len(self.force)} and {self.samples} samples"
            return f"`force` and the rows of `responses` differ in length ({lengths}). Give channels recorded together."
        if len(self.channels) != len(self.rows):
            return f"{len(self.channels)} channels are described, but there are {len(self.rows)}. Describe each once."
        for channel, row in zip(self.channels, self.rows, strict=True):
            if not np.isfinite(row).all():
                first = int(np.argmin(np.isfinite(row))) + 1
                return f"channel {channel.name!r} holds NaN or infinity at sample {first}. Repair it or leave it out."
        return ""

    @property
    def dofs(self) -> int:
        return len(self.responses)

    @property
    def samples(self) -> int:
        return self.responses.shape[1]

    @property
    def duration(self) -> float:
        return self.samples / self.sample_rate

    @property
    def rows(self) -> list[Array]:
        """The force, if there is one, and then each response."""
        return [*([] if self.force is None else [self.force]), *self.responses]

    @property
    def drive_dof(self) -> Dof:
        """Where the force acted. A roving hammer's `point` overrides its channel's, and may hold a direction."""
        stated = Dof() if self.force is None else self.channels[0].dof
        named = Dof.parse(self.point)
        return Dof(named.point or stated.point, named.direction or stated.direction)

    @property
    def response_dofs(self) -> tuple[Dof, ...]:
        """Where each response was measured. A sensor with no stated point goes by its channel's name."""
        channels = self.channels[-self.dofs :]
        return tuple(Dof(channel.dof.point or channel.name, channel.dof.direction) for channel in channels)

    @property
    def label(self) -> str:
        return f"{self.origin}, hit {self.number}" if self.origin else f"hit {self.number}"


@dataclass(frozen=True)
class HitRef:
    """A hit that need not be in memory."""

    number: int
    key: str  # equal keys promise equal samples, so that results can be kept
    load: Callable[[], Hit]


def frf_unit(quantity: Quantity, base: bool) -> str:
    """Return the unit of that quantity over a force, or over the ground's acceleration, such as "(m/s²)/N"."""
    units = SI_UNITS[quantity], SI_UNITS["acceleration" if base else "force"]
    return "/".join(f"({unit})" if "/" in unit else unit for unit in units)


def _read_only(samples: Array) -> Array:
    view = np.ascontiguousarray(samples, dtype=np.float64).view()
    view.flags.writeable = False
    return view
