"""What every reader delivers: a file's channels as the file states them, before roles and units are settled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats import labels, units

FEWEST_SAMPLES = 32  # fewer cannot hold a pulse and a few cycles
MOST_LISTED = 65  # names in one message: a time column and the limit of channels
CHANNEL_LIST = "The channels are: "


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel, in the file's own unit."""

    name: str
    unit: str = ""
    samples: Array = field(default_factory=lambda: np.empty(0))
    declared: str = ""  # its kind, where the format has a field for that
    full_scale: float | None = None
    fault: str = ""  # where and why a sample could not be read
    point: str = ""  # where on the structure, if the file says

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @cached_property
    def kind(self) -> str:
        """time, frequency, force, a response quantity, "other", or "" where the file does not say."""
        named = labels.kind_named(self.name)
        # Loggers often leave an accelerometer's unit on the hammer's channel.
        if self.declared or named == "force":
            return self.declared or named
        kind = units.kind_of(self.unit) or named
        # Analysers call a signal "Time_chan_1", to tell it from its spectrum.
        return "" if kind == "time" and not units.kind_of(self.unit) and swings(self.samples) else kind


def swings(values: np.ndarray) -> bool:
    """Whether values go both up and down along their longest axis, as a signal does and a clock does not."""
    if values.size < FEWEST_SAMPLES:
        return False
    line = np.moveaxis(values, int(np.argmax(values.shape)), -1)[(0,) * (values.ndim - 1)]
    rises, falls = int(np.count_nonzero(line[1:] > line[:-1])), int(np.count_nonzero(line[1:] < line[:-1]))
    return min(rises, falls) > len(line) / 50 + 2


@dataclass(frozen=True, eq=False)
class Run:
    """Channels of equal length that were recorded together."""

    traces: tuple[Trace, ...]
    rate: float | None = None  # Hz, as a header states it
    start: float | None = None  # s, on any clock that the file's runs share
    recorded_at: str = ""

    @property
    def samples(self) -> int:
        return len(self.traces[0].samples)

    @property
    def names(self) -> list[str]:
        return [trace.name for trace in self.traces]

    @property
    def time(self) -> Trace | None:
        """The time column; one that counts seconds is finer than one of date stamps."""
        clocks = [trace for trace in self.traces if trace.kind == "time"]
        return min(clocks, key=lambda trace: bool(trace.declared), default=None)


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's runs, which all have the same channels."""

    runs: tuple[Run, ...]
    warnings: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()  # what else the file holds, each with the reason it was passed over
    description: str = ""  # the file's free text
    format: str = ""
    origin: str = ""

    @property
    def traces(self) -> tuple[Trace, ...]:
        return self.runs[0].traces


Screen = Callable[[Sequence[Trace]], None]
"""Shown the channels before their samples are read, so that it can refuse a file at once."""


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more


def channel_list(traces: Sequence[Trace]) -> str:
    names = [f"{n} {t.label}{' [time]' * (t.declared == 'time')}" for n, t in enumerate(traces, 1)]
    return f"{CHANNEL_LIST}{listed(names)}."


def truncated(evidence: str) -> DeddiError:
    return DeddiError(f"the file is truncated: {evidence}. Copy or export it again.")


def spectra(evidence: str) -> DeddiError:
    return DeddiError(f"it holds spectra, not time records ({evidence}). Export the time signals of each hit.")
