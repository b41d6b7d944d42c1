"""From one record to its spectra, with no window, so that a linear structure's stay exactly rational."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.modal.taps import free_decays
from deddi_core.records.dof import Dof
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import Chain, Hit, Quantity
from deddi_core.records.parts import SHORTEST_DECAY
from deddi_core.records.pulse import Pulse
from deddi_core.records.restoration import restored_for_analysis, without_window
from deddi_core.records.window import Window
from deddi_core.signals.spectra import Spectrum

Kind = Literal["impact", "driven", "decay"]
WEAKEST_FORCE = 0.01  # of the force spectrum's peak (−40 dB); under that, the force's own errors rule the FRF
PULSE_SIDE_LOBE = 0.25  # of that peak; no single pulse's side lobe is so high, and a square one's reaches 0.22


@dataclass(frozen=True, eq=False)
class Segment:
    """The samples of a hit that are transformed, and what is known of them without the samples."""

    hit: int
    kind: Kind
    start: int
    samples: int
    rate: float  # Hz
    quantity: Quantity
    sensors: tuple[Dof, ...]
    drive: Dof
    base: bool = False
    pulse: Pulse | None = None
    window: Window | None = None  # that the record was saved with
    warnings: tuple[str, ...] = ()  # what was undone in the record

    @property
    def duration(self) -> float:
        return (self.samples - self.overlap) / self.rate

    @property
    def overlap(self) -> int:
        """The samples at the end that fade out, and are added to the beginning."""
        return len(self.pulse.values) if self.pulse and 4 * len(self.pulse.values) < self.samples else 0


@dataclass(frozen=True, eq=False)
class Transform:
    """A segment's Fourier transforms at the multiples of 1 / duration, from the first on."""

    segment: Segment
    responses: Spectrum  # (sensors, lines), in the recorded unit times seconds
    force: Spectrum | None  # None for a free decay


def segments_of(hit: Hit) -> list[Segment]:
    """Return one segment for an impact or a driven record, and one for each tap if there is no force."""
    driven = is_driven(hit)
    found = restored_for_analysis(hit, driven)
    hit, pulse = found.hit, found.pulse

    def segment(kind: Kind, start: int, stop: int, pulse: Pulse | None = None) -> Segment:
        described = hit.sample_rate, hit.quantity, hit.response_dofs, hit.drive_dof, hit.base
        return Segment(hit.number, kind, start, stop - start, *described, pulse, found.window, found.warnings)

    if hit.force is None:
        return [segment("decay", decay.start, decay.stop) for decay in free_decays(hit.responses)]
    if pulse is None:
        return [segment("driven", 0, hit.samples)]
    if hit.samples - pulse.stop < SHORTEST_DECAY:
        raise DeddiError(f"{hit.label}: the record ends with the impact. Record several cycles after it.")
    return [segment("impact", pulse.start, hit.samples, pulse)]


def transform(hit: Hit, segment: Segment, duration: float, chain: Chain) -> Transform:
    """Return the spectra of the segment's first `duration` seconds, with the channels' delays and high-passes undone.

    A record that ends while it still rings needs no window: that only scales each residue by 1 − exp(pole·duration).
    """
    hit = without_window(hit, segment.window)
    length = round(duration * segment.rate)
    kept = slice(segment.start, segment.start + min(length + segment.overlap, segment.samples))
    lines = slice(1, (length + 1) // 2)
    force = None
    if segment.pulse is not None:
        force = np.fft.rfft(segment.pulse.values, length)[lines] / segment.rate
        count = _excited_lines(np.abs(force))
        force, lines = force[:count], slice(1, count + 1)
    elif segment.kind == "driven":
        force = np.fft.rfft(_centred(hit.rows[0][kept]), length)[lines] / segment.rate
    samples = hit.responses[:, kept]
    if samples.shape[1] < length:
        samples = _centred(samples)  # or an offset would become a step where the zeros begin
    if segment.pulse is not None and segment.overlap:
        samples = _wrapped(samples, length, segment.pulse.values)
    responses = np.fft.rfft(samples, length)[:, lines] / segment.rate
    s = 2j * np.pi * np.arange(lines.start, lines.stop) / duration
    skews = np.array([channel.skew for channel in hit.channels])
    # A channel that is sampled late shows the motion early.
    early = skews[-hit.dofs :] - skews[0] - np.asarray(chain.delays or 0.0)
    if early.any():
        responses *= np.exp(-s * early[:, None])
    if any(chain.corners):
        responses *= 1 + 2 * np.pi * np.array(chain.corners)[:, None] / s
    if force is not None and hit.base and hit.quantity == "acceleration":
        responses -= force  # the modes describe the motion relative to the ground
    return Transform(segment, responses.astype(np.complex64), force)


def _wrapped(samples: Array, length: int, pulse: Array) -> Array:
    """Return the first `length` samples, with the rest faded out as the pulse's impulse comes in, and added to them.

    That is the response to this pulse of an impulse response that is cut off sharply. A sharp cut of the response
    itself would be divided by the force's spectrum, and ripple all through the FRF.
    """
    mostly_one_way = abs(pulse.sum()) > np.abs(pulse).sum() / 3
    pushes = pulse if mostly_one_way else np.abs(pulse)
    impulse_so_far = (np.cumsum(pushes) - pushes / 2) / pushes.sum()
    rest = samples[:, length:]
    wrapped = samples[:, :length].copy()
    level = wrapped.mean(axis=1, keepdims=True)
    wrapped[:, : rest.shape[1]] += (rest - level) * (1 - impulse_so_far[: rest.shape[1]])
    return wrapped


def _excited_lines(force: Array) -> int:
    """Return how many lines lie before the pulse's spectrum dies. From the notches of a double hit it recovers."""
    last_strong = np.flatnonzero(force >= PULSE_SIDE_LOBE * force.max())[-1]
    dead = np.flatnonzero(force[last_strong:] < WEAKEST_FORCE * force.max())
    return int(last_strong + dead[0]) if dead.size else len(force)


def _centred(samples: Array) -> Array:
    return samples - samples.mean(axis=-1, keepdims=True)
