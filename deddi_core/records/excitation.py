"""What set a record in motion, and its channels without their offsets."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.records.ambient import ambient_tones
from deddi_core.records.drive import is_driven
from deddi_core.records.hit import QUANTITIES, Chain, Hit
from deddi_core.records.noise import MAD_TO_SIGMA, MOTION_OVER_NOISE
from deddi_core.records.pulse import Pulse, find_pulse
from deddi_core.records.rest_level import FITTED_GAPS
from deddi_core.records.restoration import restored_for_analysis
from deddi_core.signals import calculus, interpolation

HIGHEST_HUM = 200.0  # Hz, the third or fourth harmonic of the mains; a tone is sought only if there is motion below it
NEGLIGIBLE_MOTION = 0.002  # of the largest amplitude; no measuring chain is truer, so less counts as rest


@dataclass(frozen=True, eq=False)
class Excited:
    """A hit at its own rate. It has a `pulse`, or is `driven`, or else is a free decay."""

    hit: Hit
    corner: float  # Hz, of the AC coupling; it is undone in the pulse alone
    pulse: Pulse | None
    driven: bool
    free_from: int  # the first sample that is free of any force which was recorded
    offsets: Array  # of the responses
    noise: Array  # rms, of the responses
    warnings: tuple[str, ...]
    chain: Chain
    fingerprint: str  # of the hit as it was recorded

    @property
    def order(self) -> int:
        return QUANTITIES.index(self.hit.quantity)

    @property
    def peak(self) -> float | None:
        if self.driven and self.hit.force is not None:
            return float(np.ptp(self.hit.force) / 2)
        return abs(self.pulse.peak) if self.pulse else None

    def is_at_rest(self, top: float) -> bool:
        """Return whether the structure rests before the impact, up to `top` Hz. An earlier hit may still ring."""
        if self.pulse is None or self.pulse.start < 2:
            return self.pulse is not None
        responses = self.hit.responses
        before = responses[:, : self.pulse.start] - self.offsets[:, None]
        # Means over a quarter of the shortest period keep the motion, and lower the noise.
        block = max(1, min(int(self.hit.sample_rate / top / 4), before.shape[1] // 2))
        means = before[:, before.shape[1] % block :].reshape(len(before), -1, block).mean(2)
        if self.order == 0:
            means -= means.mean(1, keepdims=True)
        amplitude = np.sqrt(2) * responses[:, ::7].std(1).max()  # every seventh sample tells it well enough
        allowed = np.maximum(MOTION_OVER_NOISE * self.noise / np.sqrt(block), NEGLIGIBLE_MOTION * amplitude)
        return bool((np.sqrt((means**2).mean(1)) <= allowed).all())

    def responses(self, factor: int, at_rest: bool, lead: int = 0) -> Array:
        """Return them decimated, with offsets, skews, delays and high-passes undone, after `lead` still samples."""
        offsets = self.offsets
        if at_rest and self.order == 0 and self.pulse and self.pulse.start:
            offsets = self.hit.responses[:, : self.pulse.start].mean(1)
        skews = [channel.skew for channel in self.hit.channels]
        late = np.subtract(skews[-self.hit.dofs :], skews[0]) - (self.chain.delays or 0.0)
        rows = np.array(
            [
                self._thinned(row - offset, factor, at_rest, lead, skew)
                for row, offset, skew in zip(self.hit.responses, offsets, late, strict=True)
            ]
        )
        if any(self.chain.corners):
            corners = np.array(self.chain.corners)[:, None]
            rows += 2 * np.pi * corners * calculus.integrate(rows, self.hit.sample_rate / factor)
        return rows

    def drive(self, factor: int, lead: int = 0) -> Array:
        """Return the force through the same filter as the responses; or zeros, for a free decay."""
        if self.driven and self.hit.force is not None:
            return self._thinned(self.hit.force - self.hit.force.mean(), factor, False, lead, 0.0)
        force = np.zeros(lead + math.ceil(self.hit.samples / factor))
        if self.pulse:
            reached = min(len(force), lead + self.pulse.stop // factor + 2 * calculus.DECIMATION_REACH)
            early = np.pad(self.pulse.values, (lead * factor + self.pulse.start, reached * factor))
            force[:reached] = calculus.decimate(early[: reached * factor], factor, at_rest=True)
        return force

    def _thinned(self, row: Array, factor: int, at_rest: bool, lead: int, skew: float) -> Array:
        """Return one channel decimated, later by `skew` seconds, and with the AC coupling undone."""
        rate = self.hit.sample_rate / factor
        row = calculus.decimate(np.pad(row, (lead * factor, 0)) if lead else row, factor, at_rest)
        row = interpolation.delayed(row, skew * rate)
        return row + 2 * np.pi * self.corner * calculus.integrate(row, rate) if self.corner else row


def excited(hit: Hit, chain: Chain | None = None, further: float = 0.0) -> Excited:
    """Return the hit with its excitation. `further` is an AC corner that a fit has found, beyond the one stated.

    Raises `DeddiError` if the record is too short, or its force channel shows nothing.
    """
    chain = chain or Chain()
    corner = further + (hit.ac_corner if chain.ac_corner is None else chain.ac_corner)
    driven, as_recorded = is_driven(hit), fingerprint(hit)
    found = restored_for_analysis(hit, driven)
    hit, pulse = found.hit, found.pulse
    if pulse and hit.force is not None:
        pulse = _without_coupling(pulse, hit.force, corner / hit.sample_rate)
    free_from = pulse.stop if pulse else 0
    # Slow motion vanishes in the fourth differences, in which white noise has 70 times its variance. The motion is
    # weakest in the last samples.
    noise = MAD_TO_SIGMA * np.median(np.abs(np.diff(hit.responses[:, -4096:], 4)), axis=1) / np.sqrt(70)
    # The offsets are means with weights that fade out, so that an unfinished cycle does not enter.
    settled = calculus.taper(hit.samples, 0.0, 0.25) if pulse else calculus.taper(hit.samples, 0.5, 0.5)
    offsets = hit.responses @ settled / settled.sum()
    return _without_ambient(
        Excited(hit, corner, pulse, driven, free_from, offsets, noise, found.warnings, chain, as_recorded)
    )


def _without_ambient(record: Excited) -> Excited:
    """Return the record without the steady tones that run on from before its impact, and with a warning if any do."""
    hit = record.hit
    if record.pulse is None or 2 * record.pulse.start > hit.samples or record.is_at_rest(HIGHEST_HUM):
        return record
    if not (tones := ambient_tones(hit.responses - record.offsets[:, None], hit.sample_rate, record.pulse.start)):
        return record
    time = np.arange(hit.samples) / hit.sample_rate
    listed = " and ".join(f"{hertz:.3g}" for hertz in sorted(tone.frequency for tone in tones))
    warning = (
        f"A steady tone at {listed} Hz runs on from before the impact, and is taken out. It is mains hum or ambient "
        "motion: check the grounding, and what runs nearby."
    )
    cleaned = replace(hit, responses=hit.responses - sum(tone.at(time) for tone in tones))
    return replace(record, hit=cleaned, warnings=(*record.warnings, warning))


def fingerprint(hit: Hit) -> str:
    """Return a checksum, which tells whether a model has met these samples before."""
    force = b"" if hit.force is None else hit.force.data
    return f"{zlib.crc32(hit.responses.data, zlib.crc32(force)):08x}-{hit.samples}"


def _without_coupling(pulse: Pulse, recorded: Array, corner: float) -> Pulse:
    """Return the pulse as it was before AC coupling with this `corner`, in cycles a sample."""
    if not corner:
        return pulse
    # The integral gathers noise and any error of the offset, so it covers only the pulse and its surroundings.
    reach = (1 + FITTED_GAPS) * len(pulse.values)
    first = max(0, pulse.start - reach)
    force = recorded[first : pulse.stop + reach] - pulse.offset
    undone = find_pulse(force + 2 * np.pi * corner * (np.cumsum(force) - force / 2))
    if undone is None or not pulse.start <= first + undone.peak_index < pulse.stop:
        return pulse
    # The peak names the hit, so it stays as it was recorded.
    return replace(pulse, start=first + undone.start, values=undone.values, peak_index=first + undone.peak_index)
