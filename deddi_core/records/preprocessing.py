"""From a raw hit to displacements, velocities and accelerations at a rate that suits its modes."""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.hit import Hit
from deddi_core.records.motion import Motion
from deddi_core.records.pulse import CONTACT_SHARE, MAD_TO_SIGMA, Pulse, baseline, find_pulse
from deddi_core.signals import calculus
from deddi_core.signals.frequencies import characteristic_frequencies

ORDERS = {"displacement": 0, "velocity": 1, "acceleration": 2}
DEFAULT_HIGHPASS = 2.0  # Hz; Ghosh et al., Section 3
MODE_OVER_CUTOFF = 2.5  # at this ratio the two passes of the high-pass cost a mode 0.8 % of its amplitude
MODE_FAR_OVER_CUTOFF = 20.0  # beyond this ratio, the integrated noise below the mode outweighs its displacement
# The high-pass spoils about 1 % of the peak this many of its periods after the impact and before the end.
START_MARGIN, END_MARGIN = 0.6, 1.0
SAMPLES_PER_PERIOD = 18  # of the highest mode, at least, after decimation
BAND_OVER_MODE = 3.5  # the band holds the highest mode's third harmonic
FEWEST_SAMPLES = 64
FEWEST_FREE_CYCLES = 2.0
STILL_SHARE = 0.002  # of the largest response; less motion before the hit counts as rest


def preprocess(
    hit: Hit, highpass: float | None = None, ac_corner: float | None = None, top_frequency: float = 0.0
) -> Motion:
    """Remove offsets, undo AC coupling, decimate, and integrate or differentiate.

    The rate is kept high enough for `top_frequency` too. Raises `DeddiError` if the record cannot be analysed.
    """
    if hit.samples < FEWEST_SAMPLES:
        raise DeddiError(f"{hit.label}: the record is too short, at {hit.samples} samples. Record several cycles.")
    if top_frequency >= hit.sample_rate / 2:
        raise DeddiError(
            f"{hit.label}: the frequency {top_frequency:g} Hz lies above the Nyquist frequency, "
            f"{hit.sample_rate / 2:g} Hz. Give a lower one, or sample faster."
        )
    order, corner = ORDERS[hit.quantity], hit.ac_corner if ac_corner is None else ac_corner
    pulse, free_from, warnings = _excitation(hit, corner)
    noise = _noise(hit.responses)
    window = calculus.taper(hit.samples, 0.0 if pulse else 0.02, 0.25)
    settled = window if pulse else calculus.taper(hit.samples, 0.5, 0.5)
    centred = hit.responses - (hit.responses @ settled / settled.sum())[:, None]

    found = characteristic_frequencies(centred * window, hit.sample_rate, order, noise)
    if not found:
        raise DeddiError(
            f"{hit.label}: no oscillation stands out in these {hit.duration:.3g} s. Check that the sensors respond "
            "and that the right channels are chosen, and record at least five cycles of the lowest mode."
        )
    at_rest = pulse is not None and _still(centred[:, : pulse.start], centred, hit, found[-1], noise)
    if pulse and pulse.start and at_rest and order == 0:
        centred -= centred[:, : pulse.start].mean(1, keepdims=True)

    top = max(found[-1], top_frequency)
    factor = max(1, int(hit.sample_rate / (SAMPLES_PER_PERIOD * top)))
    rate = hit.sample_rate / factor
    measured = calculus.decimate(centred, factor, at_rest)
    if corner:
        measured += 2 * np.pi * corner * calculus.integrate(measured, rate)
    cutoff = _cutoff(highpass, found[0], warnings) if order else 0.0
    band = (cutoff, min(BAND_OVER_MODE * top, 0.4 * rate))
    if cutoff >= min(band[1], found[-1]):
        raise DeddiError(f"{hit.label}: the {cutoff:g} Hz high-pass lies above every mode. Lower it (--highpass).")
    if rate < 6 * top:
        warnings.append(f"The mode at {top:.3g} Hz has under six samples a period, which blurs it. Sample faster.")

    displacement, velocity, acceleration = kinematics(measured, order, rate, band, at_rest)
    released = pulse.stop // factor if pulse else max(free_from // factor, _release(velocity, rate, found[0]))
    reliable = _reliable(released, measured.shape[1], rate, cutoff)
    if (reliable.stop - reliable.start) / rate * found[0] < FEWEST_FREE_CYCLES:
        raise DeddiError(
            f"{hit.label}: the record is too short: its {hit.duration:.3g} s leave under {FEWEST_FREE_CYCLES:g} "
            f"cycles at {found[0]:.3g} Hz clear of the impact and of the filter's ends. "
            "Record for longer, or raise the high-pass (--highpass)."
        )
    force = _decimated_force(pulse, factor, measured.shape[1])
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
        frequencies=found,
        force_range=hit.channels[0].full_scale if pulse else None,
        origin=hit.origin,
        simulated=hit.simulated,
        fingerprint=fingerprint(hit),
        warnings=(*hit.warnings, *warnings),
    )


def kinematics(
    measured: Array, order: int, rate: float, band: tuple[float, float], at_rest: bool
) -> tuple[Array, Array, Array]:
    """Displacement, velocity and acceleration from their derivative of that `order`."""
    chain = [measured]
    for _ in range(order):
        chain.insert(0, displacement_from(chain[0], 1, rate, band[0], at_rest))
    while len(chain) < 3:
        # Differentiation raises the noise above the band most. A cut nearer to it would trim the harmonics.
        chain.append(calculus.differentiate(calculus.lowpass(chain[-1], rate, min(2 * band[1], 0.4 * rate)), rate))
    return chain[0], chain[1], chain[2]


def displacement_from(measured: Array, order: int, rate: float, cutoff: float, at_rest: bool) -> Array:
    """Integrate `order` times, with the high-pass after each."""
    for _ in range(order):
        measured = calculus.highpass(calculus.integrate(measured, rate), rate, cutoff, at_rest)
    return measured


def fingerprint(hit: Hit) -> str:
    """Tells whether a model has met these samples before."""
    force = b"" if hit.force is None else hit.force.data
    return f"{zlib.crc32(hit.responses.data, zlib.crc32(force)):08x}-{hit.samples}"


def _excitation(hit: Hit, corner: float) -> tuple[Pulse | None, int, list[str]]:
    """The pulse if it was recorded whole, the first sample free of force, and any warnings."""
    if hit.force is None:
        return None, 0, []
    force = hit.force
    if corner:
        force = force - force.mean()
        force += 2 * np.pi * corner * (np.cumsum(force) - force / 2) / hit.sample_rate
        force = _levelled(force)
    pulse = find_pulse(force)
    if pulse is None:
        raise DeddiError(
            f"{hit.label}: the force channel holds no pulse. Check the hammer, choose another channel (--force), "
            "or treat the record as a free decay (--force none)."
        )
    if pulse.start == 0 and abs(pulse.values[0]) > 5 * CONTACT_SHARE * abs(pulse.peak):
        return None, pulse.stop, ["The record starts during the pulse, so only the free decay after it is used."]
    # The peak names the hit, so it stays as it was recorded.
    return replace(pulse, peak=float(hit.force[pulse.peak_index]) - baseline(hit.force)[0]), pulse.stop, []


def _decimated_force(pulse: Pulse | None, factor: int, samples: int) -> Array:
    force = np.zeros(samples)
    if pulse:
        reached = min(samples, pulse.stop // factor + 2 * calculus.DECIMATION_REACH)
        force[:reached] = calculus.decimate(pulse.padded(samples * factor)[: reached * factor], factor, at_rest=True)
    return force


def _levelled(force: Array) -> Array:
    """Take out the slope that undoing AC coupling makes of an offset."""
    third = len(force) // 3
    slope = (np.median(force[-third::7]) - np.median(force[third : 2 * third : 7])) / (len(force) - 2 * third)
    return force - slope * np.arange(len(force))


def _noise(responses: Array) -> Array:
    """Each channel's rms noise, from the fourth differences near its end, in which slow motion vanishes."""
    return MAD_TO_SIGMA * np.median(np.abs(np.diff(responses[:, -4096:], 4)), axis=1) / np.sqrt(70)


def _still(before: Array, responses: Array, hit: Hit, top: float, noise: Array) -> bool:
    """Whether the structure rests before the hit. An earlier hit may still be ringing."""
    block = max(1, min(int(hit.sample_rate / top / 4), before.shape[1] // 2))
    if before.shape[1] < 2:
        return True
    means = before[:, before.shape[1] % block :].reshape(len(before), -1, block).mean(2)
    if hit.quantity == "displacement":
        means -= means.mean(1, keepdims=True)
    allowed = np.maximum(3 * noise / np.sqrt(block), STILL_SHARE * np.sqrt(2 * (responses[:, ::7] ** 2).mean(1)).max())
    return bool((np.sqrt((means**2).mean(1)) <= allowed).all())


def _cutoff(given: float | None, lowest_mode: float, warnings: list[str]) -> float:
    if given and lowest_mode < MODE_OVER_CUTOFF * given:
        warnings.append(
            f"The mode at {lowest_mode:.3g} Hz lies near the {given:g} Hz high-pass, which distorts its motion. "
            f"Lower the high-pass to {lowest_mode / 3:.2g} Hz."
        )
    if given or MODE_OVER_CUTOFF <= lowest_mode / DEFAULT_HIGHPASS <= MODE_FAR_OVER_CUTOFF:
        return given or DEFAULT_HIGHPASS
    cutoff = float(
        f"{lowest_mode / (3 if lowest_mode < MODE_OVER_CUTOFF * DEFAULT_HIGHPASS else MODE_FAR_OVER_CUTOFF):.2g}"
    )
    warnings.append(f"The high-pass is set to {cutoff:g} Hz, to suit the lowest mode, at {lowest_mode:.3g} Hz.")
    return cutoff


def _release(velocity: Array, rate: float, lowest_mode: float) -> int:
    """Where an unmeasured hit or release is surely over: a quarter period after the motion is first near its height."""
    speed = (velocity[:, : velocity.shape[1] * 3 // 4] ** 2).sum(0)
    return int(np.argmax(speed >= 0.5 * speed.max()) + 0.25 * rate / lowest_mode)


def _reliable(released: int, samples: int, rate: float, cutoff: float) -> slice:
    period = rate / cutoff if cutoff else 0.0
    reach = calculus.DECIMATION_REACH
    return slice(
        released + max(reach, round(START_MARGIN * period)), samples - max(2 * reach, round(END_MARGIN * period))
    )
