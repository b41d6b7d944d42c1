"""From a raw hit to displacements, velocities and accelerations at a rate that suits its modes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.band import OVER_STRONG, UNDER_LOWEST
from deddi_core.records.excitation import Excited
from deddi_core.records.motion import Motion
from deddi_core.records.parts import FEWEST_CYCLES
from deddi_core.signals import calculus
from deddi_core.signals.spectra import PASSBAND

DEFAULT_HIGHPASS = 2.0  # Hz; Ghosh et al., Section 3
# A ratio of frequencies, at which the two passes of the high-pass cost a mode 0.8 % of its amplitude.
MODE_OVER_CUTOFF = 2.5
MODE_FAR_OVER_CUTOFF = 20.0  # likewise, beyond which the integrated noise under a mode outweighs its motion
SPOILED_AT_START = 0.6  # periods of the high-pass after the impact, for which its error is over 1 % of the peak
SAMPLES_PER_MODE_PERIOD = 18  # of the highest mode, at least, which leaves its third harmonic flat in the decimation
DRIVEN_SAMPLES_PER_PERIOD = (8, 32)  # at least, and at most: a drive keeps up the harmonics, which need more
DRIVEN_SAMPLES = 20_000  # that a long driven record comes to within those limits, so that sifting it stays quick


def require_under_nyquist(label: str, frequencies: Sequence[float], rate: float) -> None:
    if (top := max(frequencies, default=0.0)) >= rate / 2:
        raise DeddiError(
            f"{label}: the frequency {top:g} Hz lies above the Nyquist frequency, {rate / 2:g} Hz. "
            "Give a lower one, or sample faster."
        )


def motion_of(record: Excited, frequencies: Sequence[float], highpass: float | None) -> Motion:
    """Return the record with its offsets and AC coupling undone, decimated, and integrated or differentiated."""
    hit, pulse, order = record.hit, record.pulse, record.order
    warnings = list(record.warnings)
    lowest, top = min(frequencies), max(frequencies)
    require_under_nyquist(hit.label, frequencies, hit.sample_rate)
    at_rest = record.is_at_rest(top)
    samples_per_period: float = SAMPLES_PER_MODE_PERIOD
    if record.driven:
        samples_per_period = np.clip(DRIVEN_SAMPLES / (hit.duration * top), *DRIVEN_SAMPLES_PER_PERIOD)
    factor = max(1, int(hit.sample_rate / top / samples_per_period))
    rate = hit.sample_rate / factor
    measured = record.responses(factor, at_rest)
    force = record.drive(factor)
    if hit.base and order == 2:
        measured -= force
    cutoff = _cutoff(highpass, lowest, warnings) if order else 0.0
    band = (cutoff, min(OVER_STRONG * top, PASSBAND * rate))
    if cutoff >= min(band[1], top):
        raise DeddiError(f"{hit.label}: the {cutoff:g} Hz high-pass lies above every mode. Lower it (--highpass).")
    if rate < 4 * top:
        warnings.append(f"The mode at {top:.3g} Hz has under four samples a period, which blurs it. Sample faster.")

    displacement, velocity, acceleration = kinematics(measured, order, rate, band, at_rest)
    released = pulse.stop // factor if pulse else max(record.free_from // factor, _release(velocity, rate, lowest))
    reliable = _reliable(0 if record.driven else released, measured.shape[1], rate, cutoff)
    if (reliable.stop - reliable.start) / rate * lowest < FEWEST_CYCLES:
        raise DeddiError(
            f"{hit.label}: the record is too short: its {hit.duration:.3g} s leave under {FEWEST_CYCLES:g} "
            f"cycles at {lowest:.3g} Hz clear of the impact and of the filter's ends. "
            "Record for longer, or raise the high-pass (--highpass)."
        )
    return Motion(
        hit=hit.number,
        rate=rate,
        decimation=factor,
        quantity=hit.quantity,
        measured=measured,
        displacement=displacement,
        velocity=velocity,
        acceleration=acceleration,
        force=force,
        pulse=pulse,
        at_rest=at_rest,
        reliable=reliable,
        highpass=cutoff,
        band=band,
        frequencies=tuple(sorted(frequencies)),
        peak_force=record.peak,
        driven=record.driven,
        base=hit.base,
        origin=hit.origin,
        simulated=hit.simulated,
        fingerprint=record.fingerprint,
        warnings=(*hit.warnings, *warnings),
    )


def kinematics(
    measured: Array, order: int, rate: float, band: tuple[float, float], at_rest: bool
) -> tuple[Array, Array, Array]:
    """Return the displacement, velocity and acceleration, from their derivative of that `order`."""
    chain = [measured]
    for _ in range(order):
        chain.insert(0, displacement_from(chain[0], 1, rate, band[0], at_rest))
    while len(chain) < 3:
        # Differentiation raises the noise above the band most. A cut nearer to it would trim the harmonics.
        chain.append(calculus.differentiate(calculus.lowpass(chain[-1], rate, min(2 * band[1], PASSBAND * rate)), rate))
    return chain[0], chain[1], chain[2]


def displacement_from(measured: Array, order: int, rate: float, cutoff: float, at_rest: bool) -> Array:
    """Return the rows integrated `order` times, with the high-pass after each."""
    for _ in range(order):
        measured = calculus.highpass(calculus.integrate(measured, rate), rate, cutoff, at_rest)
    return measured


def _cutoff(given: float | None, lowest_mode: float, warnings: list[str]) -> float:
    """Return the high-pass's frequency: the user's, or else the nearest to the paper's that suits the lowest mode."""
    if given:
        if lowest_mode < MODE_OVER_CUTOFF * given:
            warnings.append(
                f"The mode at {lowest_mode:.3g} Hz lies near the {given:g} Hz high-pass, which distorts its motion. "
                f"Lower the high-pass to {lowest_mode / UNDER_LOWEST:.2g} Hz."
            )
        return given
    if lowest_mode < MODE_OVER_CUTOFF * DEFAULT_HIGHPASS:
        return float(f"{lowest_mode / UNDER_LOWEST:.2g}")
    if lowest_mode > MODE_FAR_OVER_CUTOFF * DEFAULT_HIGHPASS:
        return float(f"{lowest_mode / MODE_FAR_OVER_CUTOFF:.2g}")
    return DEFAULT_HIGHPASS


def _release(velocity: Array, rate: float, lowest_mode: float) -> int:
    """Return where an unmeasured hit or release is surely over: a quarter period after the motion nears its height."""
    squared_speed = (velocity[:, : velocity.shape[1] * 3 // 4] ** 2).sum(0)
    return int(np.argmax(squared_speed >= squared_speed.max() / 2) + rate / lowest_mode / 4)


def _reliable(released: int, samples: int, rate: float, cutoff: float) -> slice:
    """Return the samples that the filters leave true. The high-pass spoils a whole period of its own before the end."""
    period = rate / cutoff if cutoff else 0.0
    reach = calculus.DECIMATION_REACH
    start = released + max(reach, round(SPOILED_AT_START * period))
    return slice(start, samples - max(2 * reach, round(period)))
