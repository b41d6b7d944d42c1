"""Records, brought into the form in which they are laid over a prediction."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.model import Model
from deddi_core.prediction.results import EnergySpectrum, Mask, MeasuredSweep
from deddi_core.prediction.split import Split
from deddi_core.records.hit import QUANTITIES, Hit
from deddi_core.records.motion import Motion
from deddi_core.signals.calculus import decimate
from deddi_core.signals.spectra import Spectrum
from deddi_core.signals.wavelet import scalogram

SWEEP_SAMPLES_PER_CYCLE = 16  # kept at a sweep's highest frequency: enough to sum a cycle, and far fewer than recorded
SWEEP_POWER_SHARE = 0.98  # of a drive's variance lies under its highest frequency; the rest may be noise
CYCLE_WEIGHTS = np.array([1, 3, 4, 3, 1]) / 12  # a bell over neighbouring cycles, which smooths the noise
STEADY_CYCLE_CHANGE = 0.05  # a sine's period and level change by less than this share from one cycle to the next
STEADY_CYCLES_SHARE = 0.7  # of the driven cycles, for a sweep; a band of noise an octave wide has under 0.2
SHAKER_OFF_SHARE = 0.2  # of the usual level; a weaker cycle belongs to a fade or a pause, and not to the curve
FEWEST_SWEEP_CYCLES = 20  # fewer cannot be told from a burst of noise
ENERGY_SPECTRUM_SHAPE = (160, 240)  # frequencies and energies: about one for every two pixels of its panel
# Times the lowest and the highest characteristic frequency: room for a ridge that softens or hardens.
ENERGY_SPECTRUM_RATIOS = (0.6, 1.35)


def measured_sweep(model: Model, hit: Hit) -> MeasuredSweep | None:
    """Return each sensor's first harmonic, cycle by cycle; or None unless the drive is one sine at a time."""
    _check_sensors(model, hit.dofs, hit.label)
    by_cycle = _by_cycle(hit)
    if by_cycle is None:
        return None
    periods, cycles = by_cycle
    harmonics = np.array([np.convolve(row, CYCLE_WEIGHTS, "valid") for row in cycles])
    frequency = 1 / np.convolve(periods, CYCLE_WEIGHTS, "valid")
    levels = abs(harmonics[0])
    driven = levels > SHAKER_OFF_SHARE * np.average(levels, weights=levels / frequency)
    kept = _is_steady(periods, abs(cycles[0])) & driven
    if kept.sum() < max(FEWEST_SWEEP_CYCLES, STEADY_CYCLES_SHARE * driven.sum()):
        return None
    motion = harmonics[1:] / _gains(model)
    if hit.base and hit.quantity == "acceleration":  # the curves are relative to the ground
        motion -= harmonics[0] * (model.force_gain if model.base else 1.0)
    amplitude = abs(motion) / (2 * np.pi * frequency) ** QUANTITIES.index(hit.quantity)
    unit = "m/s²" if hit.base else "N"
    return MeasuredSweep(hit.number, frequency[kept], amplitude[:, kept], levels[kept], unit, hit.simulated)


def _by_cycle(hit: Hit) -> tuple[Array, Spectrum] | None:
    """Return the period of each cycle of the drive in s, and every channel's phasor in it. None if there are few."""
    fewest_samples = 3 * FEWEST_SWEEP_CYCLES
    if hit.force is None or hit.samples < fewest_samples or not np.ptp(hit.force):
        return None
    factor = _decimation(hit.force)
    rows = np.array([decimate(row - row.mean(), factor) for row in hit.rows])
    samples = rows.shape[1]
    if samples < fewest_samples:
        return None
    analytic = signal.hilbert(rows[0], fft.next_fast_len(samples))[:samples]
    phase = np.maximum.accumulate(np.unwrap(np.angle(analytic)))
    turns = np.arange(np.ceil(phase[0] / (2 * np.pi)), np.floor(phase[-1] / (2 * np.pi)) + 1) * 2 * np.pi
    if len(turns) < FEWEST_SWEEP_CYCLES:
        return None
    periods = np.diff(np.interp(turns, phase, np.arange(samples))) * factor / hit.sample_rate
    # The Fourier integral over the drive's own phase, read at each whole turn.
    summed = np.cumsum(rows * np.exp(-1j * phase) * np.gradient(phase) / np.pi, axis=1)
    return periods, np.diff([np.interp(turns, phase, row) for row in summed])


def _decimation(drive: Array) -> int:
    """Return the factor that leaves enough samples in a cycle of the drive's highest frequency."""
    power = np.cumsum(abs(fft.rfft((drive - drive.mean()).astype(np.float32))) ** 2, dtype=float)
    highest_line = 1 + int(np.searchsorted(power, SWEEP_POWER_SHARE * power[-1]))
    return max(1, len(drive) // (SWEEP_SAMPLES_PER_CYCLE * highest_line))


def _is_steady(periods: Array, levels: Array) -> Mask:
    """Return for each group of cycles under `CYCLE_WEIGHTS` whether neither the period nor the level leaps in it."""
    changes = abs(np.diff(np.log([periods, levels + np.finfo(float).tiny]))).max(0)
    return sliding_window_view(changes, len(CYCLE_WEIGHTS) - 1).max(1) < STEADY_CYCLE_CHANGE


def energy_spectrum(model: Model, motion: Motion) -> EnergySpectrum | None:
    """Return the velocities' wavelet spectrum against the largest kinetic energy that is still to come.

    With fewer sensors than modes, that energy is the model's under the recorded force. None if there is no such force,
    or if the record does not decay.
    """
    _check_sensors(model, len(motion.velocity), f"hit {motion.hit}")
    measured = motion.velocity / _gains(model)
    count = model.coordinates - model.residual_modes
    if model.dofs >= count:
        velocity = np.linalg.pinv(model.sensor_matrix()[:, :count]) @ measured
    else:
        velocity = Split(model).motion(motion.force, motion.rate)[1, :count]
    kinetic = 0.5 * np.dot(model.masses[:count], velocity[:, motion.reliable] ** 2)
    energy = np.maximum.accumulate(kinetic[::-1])[::-1]
    time = motion.time[motion.reliable]
    # The last cycles have no peak after them to tell their energy.
    stop = len(energy) - int(2 * motion.rate / motion.frequencies[0])
    if stop < 2 or not energy[0] > 2 * energy[stop - 1] > 0:
        return None
    top = min(ENERGY_SPECTRUM_RATIOS[1] * motion.frequencies[-1], motion.rate / 4)
    frequencies = np.linspace(ENERGY_SPECTRUM_RATIOS[0] * motion.frequencies[0], top, ENERGY_SPECTRUM_SHAPE[0])
    spectrum = scalogram(measured, motion.rate, frequencies)
    lowest = max(energy[stop - 1], 1e-4 * energy[0])  # at 1 % of the amplitude, noise takes over
    levels = np.geomspace(lowest, energy[0], ENERGY_SPECTRUM_SHAPE[1])
    # Each peak's energy belongs to the moment of that peak, which is where the running largest steps down.
    peaks = np.flatnonzero(np.diff(energy, append=0.0))[::-1]
    when = np.interp(np.log(levels), np.log(energy[peaks]), time[peaks])
    modulus = np.array([np.interp(when, spectrum.time, row) for row in np.linalg.norm(spectrum.modulus, axis=0)])
    return EnergySpectrum(motion.hit, levels, frequencies, modulus / modulus.max(0), motion.simulated)


def _gains(model: Model) -> Array:
    return np.array([[model.sensor(row).gain] for row in range(model.dofs)])


def _check_sensors(model: Model, count: int, label: str) -> None:
    if count != model.dofs:
        raise DeddiError(f"{label}: has {count} responses, and the model {model.dofs}. Choose them with --responses.")
