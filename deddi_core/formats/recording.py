"""What every layout delivers: a file's channels as the file states them, before roles and units are settled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats import labels, patterns, units
from deddi_core.formats.rates import Rate
from deddi_core.records.dof import Dof

FEWEST_RUN_SAMPLES = 32  # in a channel; fewer cannot hold a pulse and a few cycles
MOST_LISTED_CHANNELS = 65  # names in one message: a time column and 64 channels, beyond which it fills the screen
CHANNEL_LIST = "The channels are: "


@dataclass(frozen=True)
class Calibration:
    """A factor that a file states beside a channel's samples. It may or may not have been applied to them."""

    name: str  # its caption in the file
    value: float
    unit: str  # such as mV/g, if it has one
    topic: str  # "multiplier" or "count size" if its name says that it multiplies the samples; else "calibration"
    is_own: bool  # whether it is stated for this channel, and not for the file as a whole


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel, in the file's own unit and on its own time base."""

    name: str
    unit: str = ""
    samples: Array = field(default_factory=lambda: np.empty(0))
    declared: str = ""  # its kind, where the format has a field for that
    full_scale: float | None = None
    fault: str = ""  # where and why a sample could not be read
    dof: Dof = field(default_factory=Dof)  # where the format has fields for it; the samples are along its direction
    clock: Trace | None = None  # its time column
    rates: tuple[Rate, ...] = ()  # every rate that the file states and that may be this channel's
    start: float | None = None  # s, on a clock that the file's channels share; a time column counts from it
    unit_from: str = "its label"
    alias: str = ""  # its name in the file, where that had to be shortened
    noted_units: tuple[str, ...] = ()  # those that the file states for no channel in particular
    calibrations: tuple[Calibration, ...] = ()
    gain: float = 1.0  # from the samples to `unit`
    remarks: tuple[str, ...] = ()  # on its scale; they become warnings if the channel is used
    question: str = ""  # on its scale; the channel can be used only once that is answered, or a factor is given
    overloaded: bool = False  # whether the file says so of the whole channel
    marks: str = ""  # for people: the overload marks that stood among its samples

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @cached_property
    def kind(self) -> str:
        """Return force, a response quantity, time, frequency, spectrum, overload, text or other; "" if not stated."""
        named = labels.kind_named(self.name)
        if not self.declared and self._is_clock_of_signal():
            return "time"
        if self.declared:
            return self.declared
        if units.kind_of(self.unit) == "frequency":
            return "frequency"
        # A spectrum has its signal's unit, and loggers often leave an accelerometer's unit on the hammer's channel.
        if named in ("force", "overload") or labels.names_spectrum(self.name):
            return named
        if named == "derived" or (named == "other" and units.is_angular(self.unit)):
            return "other"
        kind = units.kind_of(self.unit) or named
        if kind == "time" and not patterns.advances(self.samples):
            # Analysers call a signal "Time_chan_1", to tell it from its spectrum; loggers write the time steps.
            return "other" if units.kind_of(self.unit) else ""
        return kind

    def _is_clock_of_signal(self) -> bool:
        """Return whether this is the time of another channel, as t_acc or "force time (s)" is."""
        may_be_time = units.kind_of(self.unit) == "time" or (not self.unit and labels.mentions_time(self.name))
        return may_be_time and patterns.keeps_rising(self.samples)

    @property
    def is_signal(self) -> bool:
        return self.kind not in ("time", "text")


@dataclass(frozen=True, eq=False)
class Run:
    """Channels that were recorded together, in the order in which the columns are counted."""

    traces: tuple[Trace, ...]
    place: tuple[str, ...] = ()  # the groups, structs, sheets or titles that it lies under; "#2" counts in a list
    recorded_at: str = ""

    @property
    def signals(self) -> list[Trace]:
        return [trace for trace in self.traces if trace.is_signal]

    @property
    def samples(self) -> int:
        return max(len(trace.samples) for trace in self.traces)

    @property
    def names(self) -> list[str]:
        """Return the names of the signals."""
        return [trace.name for trace in self.signals]


@dataclass(frozen=True, eq=False)
class Recording:
    """From a layout, any groups of channels; once they are combined, runs that all have the same channels."""

    runs: tuple[Run, ...]
    warnings: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()  # what else the file holds, each with the reason it was passed over
    description: str = ""  # the file's free text
    layout: str = ""  # the program whose arrangement was recognised
    format: str = ""
    origin: str = ""

    @property
    def traces(self) -> tuple[Trace, ...]:
        return self.runs[0].traces

    def with_traces(self, changed: Callable[[Trace], Trace]) -> Recording:
        """Return the recording with each channel replaced by what `changed` makes of it."""
        return replace(self, runs=tuple(replace(run, traces=tuple(map(changed, run.traces))) for run in self.runs))


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LISTED_CHANNELS} more" if len(names) > MOST_LISTED_CHANNELS else ""
    return ", ".join(names[:MOST_LISTED_CHANNELS]) + more


def quoted(names: Sequence[str]) -> str:
    return listed([repr(name) for name in names])


def quoted_cell(cell: str) -> str:
    """Return enough of a cell to know it by, in quotes."""
    return repr(cell[:30])


def channel_list(traces: Sequence[Trace]) -> str:
    names = [f"{n} {t.label}{' [time]' if t.declared == 'time' else ''}" for n, t in enumerate(traces, 1)]
    return f"{CHANNEL_LIST}{listed(names)}."


def truncated(evidence: str) -> DeddiError:
    return DeddiError(f"the file is truncated: {evidence}. Copy or export it again.")


def spectra(evidence: str) -> DeddiError:
    return DeddiError(f"it holds spectra, not time records ({evidence}). Export the time signals of each hit.")
