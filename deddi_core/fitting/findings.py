"""What to tell the user of the faults that a fit found in the measuring chain."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from deddi_core.checks.report import CALIBRATION
from deddi_core.fitting.chain import CHAIN_TOLERANCE
from deddi_core.fitting.channel_filters import MOST_RINGING_DAMPING, Filtered, filters_in, ringing_modes
from deddi_core.fitting.fit import Fit
from deddi_core.fitting.uncertainty import significant_faults
from deddi_core.models.evidence import Finding
from deddi_core.models.model import Model
from deddi_core.models.modes import own_values
from deddi_core.models.notation import roughly
from deddi_core.records.band import OVER_STRONG, Band
from deddi_core.records.hit import STANDARD_GRAVITY
from deddi_core.records.observation import Observation

SENSOR_ROLL_OFF = 0.4  # Hz; IEPE sensors have time constants of 0.5 to 2 s, and so corners under this
HAMMER_TOLERANCE = 0.15  # of the force gain; calibration sheets and a slanted impact explain this much
PHASE_FINDINGS = ("delay", "high_pass", "sensor_roll_off")


def findings(fit: Fit, model: Model, corner: float = 0.0) -> tuple[Finding, ...]:
    """Return the findings on the fit's published `model`. `corner` is an AC coupling that was found and undone."""
    forced = fit.records.has_drive and not model.base
    significant = significant_faults(fit) if fit.faults else set()
    found = [*_masses(fit, forced), *_gains(model, forced)]
    if corner or "highpass" in significant:
        found += _filters(model, corner)
    if "delay" in significant:
        found += _delays(model, fit.records.observations[0].band)
    found += _changes(fit)
    if model.form == "lumped" and forced:
        found += _hammer(model)
    return tuple(found)


def is_force_gain_wrong(model: Model) -> bool:
    """Return whether the motion implies another size of force than the one recorded."""
    return not 1 - HAMMER_TOLERANCE <= abs(model.force_gain) <= 1 + HAMMER_TOLERANCE


def with_filters_named(model: Model, observation: Observation, point: int | None, corner: float) -> tuple[Model, bool]:
    """Return the model with a finding for each filter that it lacks, and whether one of them may have biased it.

    `observation` is an impact at `point`, still with the high-pass at `corner` Hz that the fit found on all sensors.
    What the fit made of a filter, from a delay to a wrong mass, is no longer reported: its remedy would be wrong.
    """
    named, others, biased = [], model.findings, False
    for each in filters_in(replace(model, force_dof=point or model.force_dof), observation):
        # Weak modes count against a filter that is certain, but a mere doubt must touch a strong one.
        modes = ringing_modes(model, observation) if each.certain else [observation.band.knee / OVER_STRONG]
        harm = _harm(each, min(modes, key=each.filter.gain), model)
        is_worth_naming = each.certain or (harm and each.filter.kind == "low_pass")
        if _is_allowed_for(each, model, corner) or not is_worth_naming:
            continue
        named.append(_filter_finding(each, harm))
        biased |= bool(harm)
        if each.certain:
            mimicked = set(PHASE_FINDINGS)
            if harm:
                mimicked |= {"sensitivity", "polarity", "mass", "hammer_gain"}
            elsewhere = set(range(1, model.dofs + 1)) - set(each.sensors)
            others = tuple(other for other in others if other.code not in mimicked or elsewhere & set(other.sensors))
    return replace(model, findings=(*named, *others)), biased


def _is_allowed_for(found: Filtered, model: Model, corner: float) -> bool:
    """Return whether this is a first-order high-pass that the fit has found too."""
    if (found.filter.kind, found.filter.order) != ("high_pass", 1):
        return False
    return all(corner + model.sensor(s - 1).highpass > found.filter.corner / 2 for s in found.sensors)


def sensor_findings(model: Model, band: Band) -> tuple[Finding, ...]:
    """Return what there is to say of the model's sensors' high-passes and delays."""
    return (*_filters(model, 0.0), *_delays(model, band))


def _masses(fit: Fit, forced: bool) -> Iterator[Finding]:
    """Yield each mass that moves as another than the one given."""
    caution = "" if forced or fit.model.dofs > 2 else " With no force record, the other mass may be the wrong one."
    errors = {fault[1]: size for fault, size in fit.faults.items() if fault[0] == "mass"}
    for s, error in errors.items():
        found = fit.model.masses[s]
        if abs(error) > CHAIN_TOLERANCE * found:
            message = (
                f"Mass {s + 1} moves as {found:.4g} kg, not the {found - error:.4g} kg given, and the model uses that. "
                f"Weigh it again, with its sensor and its share of the springs.{caution}"
            )
            yield Finding("mass", message, (s + 1,), found)


def _hammer(model: Model) -> Iterator[Finding]:
    """Yield the hammer's gain if it is far from 1. Where only its sign is wrong, the value is that sign alone."""
    size = abs(model.force_gain)
    if is_force_gain_wrong(model):
        message = (
            f"The motion implies {size:.3g} times the recorded force. The hammer's sensitivity is wrong; or else "
            "all the masses or all the sensors' sensitivities are, and so the coefficients. Check each."
        )
        yield Finding("hammer_gain", message, (), model.force_gain)
    elif model.force_gain < 0:
        message = (
            "The hammer and the sensors count in opposite directions. That is allowed for, and changes no coefficient."
        )
        yield Finding("hammer_gain", message, (), -1.0)


def _gains(model: Model, forced: bool) -> Iterator[Finding]:
    """Yield each sensor that is reversed, or has another sensitivity than the one entered."""
    other = "" if forced or model.base or model.dofs > 2 else " With no force record, it may be the other sensor."
    for s, sensor in enumerate(model.sensors, 1):
        size = abs(sensor.gain)
        if sensor.gain < 0:
            message = f"Sensor {s} counts the other way: it is mounted or wired backwards. Negate its sensitivity."
            yield Finding("polarity", message + other, (s,), -1.0)
        if abs(size - 1) > CHAIN_TOLERANCE:
            off_from_g = min(abs(size / STANDARD_GRAVITY - 1), abs(size * STANDARD_GRAVITY - 1))
            per_g = off_from_g < 5 * CHAIN_TOLERANCE
            cause = "was typed per g instead of per m/s², or the reverse" if per_g else "is not the one entered"
            message = (
                f"Sensor {s} reads {size:.4g} times the true motion, which the model allows for. Its sensitivity "
                f"{cause}: check it against the calibration sheet."
            )
            yield Finding("sensitivity", message + other, (s,), size)


def _filters(model: Model, undone: float) -> Iterator[Finding]:
    """Yield the high-pass that all sensors share, with `undone` Hz that were taken out before; then each one's own."""
    corners = np.array([model.sensor(s).highpass for s in range(model.dofs)])
    common = float(corners.min()) + undone
    if abs(common) > SENSOR_ROLL_OFF:
        message = (
            f"The signal of {'every sensor' if model.dofs > 1 else 'the sensor'} went through a high-pass at "
            f"{common:.2g} Hz beyond the one stated, which the model allows for. Give its corner: as the input "
            "module's AC coupling (--ac-corner), or as that of a sensor and its conditioner (--sensor-corners)."
        )
        yield Finding("high_pass", message, tuple(range(1, model.dofs + 1)), common)
        corners -= corners.min()
    for s, corner in enumerate(corners.tolist(), 1):
        if abs(corner) > SENSOR_ROLL_OFF:
            message = (
                f"Sensor {s} has a high-pass at {corner:.2g} Hz, which the model allows for. That is more than a "
                "sensor's own: check its conditioner and its input's coupling."
            )
            yield Finding("high_pass", message, (s,), corner)
        elif corner > 0:
            message = f"Sensor {s} rolls off below {corner:.2g} Hz, as IEPE sensors do. It is allowed for."
            yield Finding("sensor_roll_off", message, (s,), corner)


def _delays(model: Model, band: Band) -> Iterator[Finding]:
    """Yield each delay that turns the highest strong mode noticeably, with the sensors that have it."""
    # Damping that is not proportional turns a mode's shape by about its ratio, which a modal model may take for a lag.
    ratios = [ratio for _, ratio in own_values(model)] if model.form == "modal" else []
    least_phase = max([CHAIN_TOLERANCE, *ratios])
    least = least_phase / (2 * np.pi * band.knee / OVER_STRONG)
    for delay in dict.fromkeys(sensor.delay for sensor in model.sensors):
        late = tuple(s for s, sensor in enumerate(model.sensors, 1) if sensor.delay == delay)
        if abs(delay) > least:
            message = (
                f"The signal of {_named(late)} comes {1e3 * abs(delay):.3g} ms "
                f"{'late' if delay > 0 else 'early'}, which the model allows for. Input modules of two kinds differ "
                "so, as do conditioners with filters: record all channels through one kind."
            )
            yield Finding("delay", message, late, delay)


def _harm(found: Filtered, hertz: float, model: Model) -> str:
    """Return what the filter does to the model, whose mode at `hertz` it weakens most; or "" if it does nothing."""
    harm, gain = "", found.filter.gain(hertz)
    if gain < 1 - CALIBRATION:
        harm += (
            f" That leaves {100 * gain:.0f} % of the motion at {hertz:.4g} Hz, so masses and stiffnesses come out up "
            f"to {1 / gain:.3g} times too large."
        )
    if found.certain and found.filter.kind == "low_pass":
        for mode in model.modes:
            if mode.damping_ratio > MOST_RINGING_DAMPING and mode.frequency > found.filter.corner / 2:
                harm += f" The heavily damped mode at {mode.frequency:.4g} Hz is probably the filter's own."
        if not all(element.definition.linear for element in model.elements):
            harm += " The nonlinear terms may only be the fit's answer to the filter."
    return harm


def _filter_finding(found: Filtered, harm: str) -> Finding:
    """Return the finding on a filter that the model lacks, with its harm and its remedy."""
    kind, corner = found.filter.kind, found.filter.corner
    described = f"a {kind.replace('_', '-')} at about {roughly(corner):g} Hz"
    if found.certain:
        message = f"The signal of {_named(found.sensors)} went through {described}, which the model lacks."
    else:
        message = f"The lag of {_named(found.sensors)} may be a delay, or come from {described}."
    message += harm or " At the modes it only turns the phase."
    if (kind, found.filter.order) != ("high_pass", 1):
        remedy = "Switch the filter off in the conditioner, or give the force the same one."
        return Finding(kind, f"{message} {remedy}", found.sensors, corner if kind == "low_pass" else None)
    code = "high_pass" if harm or corner > SENSOR_ROLL_OFF else "sensor_roll_off"
    return Finding(code, f"{message} Give that corner (--sensor-corners) to undo it.", found.sensors, corner)


def _named(sensors: tuple[int, ...]) -> str:
    return f"{'sensors' if len(sensors) > 1 else 'sensor'} {', '.join(map(str, sensors))}"


def _changes(fit: Fit) -> Iterator[Finding]:
    """Yield each step in a spring between two hits."""
    for change in fit.changes():
        _, label, hit = change
        before = fit.model_for(hit - 1).elements[fit.index_of(label)].coefficient
        message = (
            f"The structure changed before hit {hit}: the {label} {'rose' if fit.faults[change] > 0 else 'fell'} by "
            f"{100 * abs(fit.faults[change] / before):.2g} %. The model is of its last state. Look for a loosened "
            f"joint, a crack or a change of temperature, and fit the hits before and from {hit} apart."
        )
        yield Finding("changed", message, (), hit)
