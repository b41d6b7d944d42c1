"""A mode whose frequency glides over many bandwidths, followed through the record with a sliding window.

No sum of poles fits such a mode, but over a few cycles it is still one decaying sine. With w the window, its pole
there is −∫w′·x·exp(−iωt) / ∫w·x·exp(−iωt) + iω.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import TINY
from deddi_core.modal.curves import FEWEST_POINTS
from deddi_core.modal.decays import FREQUENCY_JUMP, PHASE_OVER_NOISE, Decay, roughness
from deddi_core.modal.scales import MINOR
from deddi_core.modal.spectra import Spectra
from deddi_core.modal.terms import Terms
from deddi_core.signals.spectra import Spectrum, power_of

WINDOW_CYCLES = 6.0  # in a window, at least; a motion at half or one and a half times the frequency then drops out
STEPS_PER_WINDOW = 3  # steps to a window's length, at which its estimates are about independent


@dataclass(frozen=True, eq=False)
class Ridge:
    """A gliding mode in the records where it could be followed."""

    decays: tuple[Decay, ...]
    shape: Spectrum  # at small amplitudes; its largest entry is 1
    products: Spectrum  # of shape and participation in each row, from the first cycles; 0 where it was not followed


class _Window(NamedTuple):
    time: float  # s, of its middle
    length: float  # s
    pole: complex
    motion: Spectrum  # each sensor's complex amplitude


@dataclass(frozen=True, eq=False)
class _Record:
    """One record's responses as analytic signals."""

    signals: Spectrum  # (sensors, samples), shifted down by `lowest`
    step: float  # s
    lowest: float  # rad/s
    highest: float
    free: tuple[float, float]  # s, in which no force acts
    weights: Spectrum  # of the sensors, which give the mode alone
    noise: float  # power of one sample of that
    shortest: float  # s, of a window

    def least_length(self, omega: float) -> float:
        return max(WINDOW_CYCLES * 2 * np.pi / omega, self.shortest)

    def window(self, time: float, length: float, omega: float) -> _Window | None:
        """Return the decaying sine nearest this frequency; None if none stands over the noise."""
        length = min(length, self.free[1] - self.free[0])
        time = min(max(time, self.free[0] + length / 2), self.free[1] - length / 2)
        first = int((time - length / 2) / self.step) + 1
        stop = int((time + length / 2) / self.step) + 1
        offsets = np.arange(first, stop) * self.step - time
        angle = np.pi / length * offsets
        cosine = np.cos(angle)
        cubed = cosine * cosine * cosine
        window = cubed * cosine  # cos⁴
        slope = -4 * np.pi / length * cubed * np.sin(angle)
        samples = self.signals[:, first:stop]
        own = self.weights @ samples
        pole = 1j * omega
        limit = 2 * np.pi / length  # of a step in frequency, which then stays within the window's main lobe
        for _ in range(4):
            turning = np.exp(1j * (self.lowest - pole.imag) * offsets)
            level = (own * turning) @ window
            if abs(level) ** 2 <= PHASE_OVER_NOISE * self.noise * (window @ window):
                return None
            change = -((own * turning) @ slope) / level
            pole = complex(change.real, pole.imag + min(max(change.imag, -limit), limit))
            if abs(change.imag) < limit / 5:
                break
        if not self.lowest < pole.imag < self.highest or pole.imag * length < WINDOW_CYCLES * np.pi:
            return None
        motion = samples @ (turning * window) / window.sum() * np.exp(1j * self.lowest * time)
        return _Window(time, length, pole, motion)

    def followed(self, start: _Window, direction: int) -> list[_Window]:
        """Return the windows after this one, or before it, until the motion is lost."""
        windows: list[_Window] = []
        chirp, last = 0.0, start
        while True:
            length = self._next_length(last, chirp, direction)
            found = self.window(last.time + direction * length / STEPS_PER_WINDOW, length, last.pole.imag)
            if not found or direction * (found.time - last.time) < length / STEPS_PER_WINDOW / 4:
                return windows
            if abs(found.pole.imag / last.pole.imag - 1) > FREQUENCY_JUMP:
                return windows
            chirp = (found.pole.imag - last.pole.imag) / (found.time - last.time)
            windows.append(found)
            last = found

    def _next_length(self, last: _Window, chirp: float, direction: int) -> float:
        """Return the longest next window that the decay and the glide allow. `chirp` is in rad/s²."""
        least = self.least_length(last.pole.imag)
        time_constant = 1 / (abs(last.pole.real) + TINY)
        unbent = 3 / (abs(chirp) + TINY) ** 0.5  # over this, the glide bends the phase by about a radian
        # It grows gradually, and the record holds five at least.
        length = max(min(1.3 * last.length, time_constant, unbent, self.free[1] / 5), least)
        if direction < 0 and last.time < self.free[0] + length:  # shorter ones come nearer to the impact
            return max(length / 2, least)
        return length


class _Followed(NamedTuple):
    """The mode in one record."""

    rows: np.ndarray  # of the spectra
    record: _Record
    windows: list[_Window]
    decay: Decay


def ridge_of(terms: Terms, omega: float, weights: Spectrum, shortest: float, records: Iterable[int]) -> Ridge | None:
    """Return the mode that passes this frequency, through these weights of the sensors; None if there is none."""
    spectra = terms.spectra
    followed = []
    for number in records:
        rows = np.flatnonzero(spectra.row_record == number)
        record = _record(terms, rows, omega, weights[spectra.row_sensor[rows]], shortest)
        windows = _windows(record, omega) if record else []
        if record and len(windows) >= FEWEST_POINTS:
            followed.append(_Followed(rows, record, windows, _decay(number, record, windows, spectra.order)))
    if not followed:
        return None
    shape = _shape(spectra, followed)
    gains = [each.record.weights @ shape[spectra.row_sensor[each.rows]] for each in followed]
    decays = []
    for each, gain in zip(followed, gains, strict=True):
        decays.append(replace(each.decay, amplitude=each.decay.amplitude / abs(gain)))
    products = np.zeros(len(spectra.row_sensor), complex)
    signs: dict[int, float] = {}
    # The phase is carried back least far in the softest hit, so that gives the sign for its point.
    for n in np.argsort(spectra.impulses[[decay.record for decay in decays]]):
        rows, record, windows, decay = followed[n]
        start = _start(terms, decay.record, record, windows) / gains[n]
        sign = signs.setdefault(terms.layout.row_drive[rows[0]], np.copysign(1.0, start.real))
        products[rows] = sign * abs(start) * shape[spectra.row_sensor[rows]]
    return Ridge(tuple(decays), shape, products)


def _shape(spectra: Spectra, followed: list[_Followed]) -> Spectrum:
    """Return the mean shape. Each pure window counts alike, so that the many at small amplitudes decide it."""
    total = np.zeros(len(spectra.sensors), complex)
    counts = np.full(len(spectra.sensors), TINY)
    for rows, record, windows, decay in followed:
        motions = np.array([window.motion for window in windows])
        own = motions @ record.weights
        shares = np.where(decay.pure, 1.0, MINOR) * power_of(own) / power_of(motions).sum(axis=1)
        total[spectra.row_sensor[rows]] += shares @ (motions / own[:, None])
        counts[spectra.row_sensor[rows]] += shares.sum()
    shape = np.asarray(total / counts, complex)
    return shape / shape[np.abs(shape).argmax()]


def _start(terms: Terms, number: int, record: _Record, windows: list[_Window]) -> complex:
    """Return the velocity that the impact gave the mode, for a unit impulse, from the first windows."""
    spectra, first, later = terms.spectra, windows[0], windows[2]
    chirp = (later.pole.imag - first.pole.imag) / (later.time - first.time)
    phase = first.pole.imag * first.time - chirp * first.time**2 / 2
    back = np.exp(min(abs(first.pole.real) * first.time, 1.0) - 1j * phase)
    force = 1.0 if spectra.forces is None else spectra.forces_at(np.array([number]), np.array([first.pole]))[0, 0]
    return complex(1j * first.pole.imag * (record.weights @ first.motion) * back / first.pole**spectra.order / force)


def _record(terms: Terms, rows: np.ndarray, omega: float, weights: Spectrum, shortest: float) -> _Record | None:
    """Return these rows in time, up to four times the frequency `omega`; None if the record is too short for it."""
    spectra = terms.spectra
    count = int(np.searchsorted(spectra.omega, 4 * omega))
    if count < 4 * WINDOW_CYCLES or spectra.contact > spectra.duration / 2:
        return None
    padded = 2 ** (count - 1).bit_length()
    signals = np.fft.ifft(spectra.responses(rows, slice(count)), padded) * (2 * padded / spectra.duration)
    near = slice(int(np.searchsorted(spectra.omega, omega / 2)), count)
    level = terms.quietest(near) * (power_of(weights) @ terms.row_noise[rows])
    if spectra.forces is not None:
        force = spectra.forces[spectra.row_record[rows[0]], near]
        level *= np.median(power_of(force) / terms.principal.excitation[near])
    step = spectra.duration / padded
    free = spectra.contact, spectra.duration - 2 * step
    noise = 4 * padded * level / spectra.duration**2
    return _Record(signals, step, spectra.omega[0], spectra.omega[count - 1], free, weights, noise, shortest)


def _windows(record: _Record, omega: float) -> list[_Window]:
    """Return the windows both ways from the time at which the motion at this frequency is strongest."""
    length = 1.5 * record.least_length(omega)
    time = np.arange(record.signals.shape[1]) * record.step
    # The sum of the demodulated signal over two windows is largest where the motion has this frequency.
    steady = np.cumsum(record.weights @ record.signals * np.exp(1j * (record.lowest - omega) * time))
    span = min(max(int(2 * length / record.step), 1), len(time) // 2)
    strongest = time[np.abs(steady[span:] - steady[:-span]).argmax()] + length / 2
    start = record.window(strongest, length, omega)
    return [*record.followed(start, -1)[::-1], start, *record.followed(start, 1)] if start else []


def _decay(number: int, record: _Record, windows: list[_Window], order: int) -> Decay:
    """Return the windows as a decay. One is pure if its pole is known to a radian over it, and does not grow."""
    time, length, poles, motions = map(np.array, zip(*windows, strict=True))
    size = np.abs(motions @ record.weights)
    omega = poles.imag
    # As in `decays_of`, damping is read from half a derivative of the displacement.
    poles = poles - (order - 0.5) * np.gradient(np.log(omega), time)
    noise = np.sqrt(22 * record.noise * record.step / length**3) / size  # 22 is ∫w′² / 2(∫w)² for a length of 1
    std = np.maximum(1.4 * roughness(poles), noise)  # windows that overlap scatter less than they err
    amplitude = size / omega**order
    return Decay(number, time, amplitude, poles, std, (std * length < 1) & (poles.real < 2 * std))
