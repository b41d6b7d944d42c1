"""Noticing that a model's equations were changed after its fit, and dropping what that outdates.

A file tells of an edit by its checksum. Those of the first releases have none, so there an edit shows only where the
equations contradict something else in the file.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from deddi_core.models.element import Direction, Element, Place
from deddi_core.models.evidence import Uncertainty, Unknown, ValidRange
from deddi_core.models.linear import EIGENVALUE_ROUNDING
from deddi_core.models.model import Model
from deddi_core.models.modes import modes
from deddi_core.models.unknowns import SENSOR_KINDS

EDITED = (
    "The model was edited after it was fitted, so its grade, scores and uncertainties no longer hold, and are left "
    "out. Score it again with `deddi validate`, or refit it with `deddi identify --model`."
)
SAME_STD_TOLERANCE = 1e-3  # relative; the stored root of the covariance gives its diagonal back far better than this


def was_edited(model: Model) -> bool:
    return EDITED in model.warnings


def as_edited(model: Model) -> Model:
    """Return the model without what its fit said of it, with its modes worked out anew, and with a warning.

    What describes the records still holds, and stays: the range that they covered, their findings and their origin.
    """
    bare = model.without_evidence()
    # The fit's own notes would let the analysis take this model for its own answer to those records.
    provenance = {name: value for name, value in model.provenance.items() if name != "fit"}
    if "program" in provenance and not was_edited(model):
        provenance["program"] = f"{provenance['program']}, and edited afterwards"
    return replace(
        bare,
        method=model.method,
        modes=modes(bare),
        valid_range=model.valid_range and _range_that_applies(model.valid_range, model),
        findings=model.findings,
        provenance=provenance,
        warnings=tuple(dict.fromkeys((EDITED, *model.warnings))),
    )


def contradicts_its_fit(model: Model) -> bool:
    """Return whether the equations disagree with anything that a released fit records of them."""
    checks = _modes_differ, _stds_differ, _places_differ, _scores_differ, _settings_differ, _has_typed_number
    return any(check(model) for check in checks)


def has_misplaced_evidence(model: Model) -> bool:
    """Return whether the uncertainty or the measured range names an element or a coordinate that the model lacks."""
    if model.valid_range and _range_that_applies(model.valid_range, model) != model.valid_range:
        return True
    if not model.uncertainty:
        return False
    unknowns, steps = model.uncertainty.unknowns, model.uncertainty.steps
    return any(len(step) != len(unknowns) for step in steps) or not all(_exists(model, each) for each in unknowns)


def _exists(model: Model, unknown: Unknown) -> bool:
    """Return whether the model has the element, the coordinate or the sensor that this unknown names."""
    elements, coordinates, sensors = range(len(model.elements)), range(model.coordinates), range(model.dofs)
    match unknown:
        case ("coefficient", n):
            return n in elements
        case ("parameter", n, name):
            return n in elements and name in model.elements[n].values
        case ("direction", n, r):
            return n in elements and r in coordinates and model.elements[n].direction is not None
        case ("mass" | "mobility", r):
            return r in coordinates
        case ("shape", s, r):
            return s in sensors and r in coordinates
        case (kind, *members) if kind in SENSOR_KINDS:
            return all(s in sensors for s in members)
    return True


def _modes_differ(model: Model) -> bool:
    """Return whether the modes that the file lists are not those of its equations."""
    if not model.modes:
        return False
    found = modes(model)
    if len(found) != len(model.modes):
        return True
    tolerance = EIGENVALUE_ROUNDING
    frequencies = np.array([mode.frequency for mode in found])
    for stated, actual in zip(model.modes, found, strict=True):
        if not math.isclose(stated.frequency, actual.frequency, rel_tol=tolerance):
            return True
        if not math.isclose(stated.damping_ratio, actual.damping_ratio, rel_tol=tolerance, abs_tol=tolerance**2):
            return True
        if len(stated.shape) != len(actual.shape):
            return True
        # A repeated root has no one shape. Of two equal peaks, either may have been given the positive sign.
        repeated = np.isclose(frequencies, actual.frequency, rtol=tolerance, atol=0).sum() > 1
        shape = np.array(actual.shape)
        alike = any(np.allclose(stated.shape, sign * shape, rtol=0, atol=tolerance) for sign in (1, -1))
        if not (repeated or alike):
            return True
    return False


def _stds_differ(model: Model) -> bool:
    """Return whether an element's `std` is not that at its position in the uncertainty, or only some have one."""
    if model.method == "refined" and len({element.std is None for element in model.elements}) > 1:
        return True
    if not model.uncertainty:
        return False
    stds = _standard_deviations(model.uncertainty)
    for n, element in enumerate(model.elements):
        own = stds.get(("coefficient", n), 0.0)
        # With nothing weighed, the hammer's uncertainty is added to each coefficient's.
        with_scale = math.hypot(own, (model.force_gain_std or 0.0) * element.coefficient)
        if not any(math.isclose(element.std or 0.0, std, rel_tol=SAME_STD_TOLERANCE) for std in (own, with_scale)):
            return True
    return False


def _standard_deviations(uncertainty: Uncertainty) -> dict[Unknown, float]:
    steps = np.reshape(uncertainty.steps, (len(uncertainty.steps), len(uncertainty.unknowns)))
    return dict(zip(uncertainty.unknowns, np.linalg.norm(steps, axis=0).tolist(), strict=True))


def _places_differ(model: Model) -> bool:
    """Return whether the measured range has other places than the elements. A fit records it at theirs alone."""
    if not (model.valid_range and model.method):
        return False
    return set(model.valid_range.displacement) != {element.place for element in model.elements}


def _scores_differ(model: Model) -> bool:
    return any(len(score.r_squared) not in (0, model.dofs) for score in model.scores)


def _settings_differ(model: Model) -> bool:
    """Return whether the masses or elements are not those that the fit was given. The first release lists no modes."""
    settings = model.provenance.get("settings")
    if model.modes or model.form == "modal" or not isinstance(settings, dict):
        return False
    masses, asked = settings.get("masses"), settings.get("model")
    if masses and not model.mass_stds and list(model.masses) != masses:
        return True
    if model.method == "sindy":  # it writes equations of its own
        return False
    if isinstance(asked, list):
        return len(asked) != len(model.elements)
    return asked == "tower" and len(model.elements) != 5  # three springs and two dampers


def _has_typed_number(model: Model) -> bool:
    """Return whether a fitted number is short, as a typed one is.

    A fit leaves a short one only where the data did not move it, or on a bound.
    """
    for element in model.elements:
        for value, std in _fitted_values(element):
            well_determined = 0 < std < abs(value) / 2
            if _is_short(value) and not _is_short(std) and (well_determined or (value == 0 and std > 0)):
                return True
    return False


def _fitted_values(element: Element) -> Iterator[tuple[float, float]]:
    """Yield the coefficient and each parameter with its std, unless it may be resting on a bound."""
    law = element.definition
    # A law that must not feed energy in rests at zero, and so may one whose contact never closed.
    may_be_zero = law.passive or law.linear or not law.smooth or bool(law.parameters)
    bounds = (*(element.bounds or ()), 0.0) if may_be_zero else element.bounds or ()
    if element.std and element.law != "formula" and element.coefficient not in bounds:
        yield element.coefficient, element.std
    for parameter in law.parameters:
        value = element.values[parameter.name]
        if parameter.name in element.stds and value not in (0.0, *(parameter.limits or ())):
            yield value, element.stds[parameter.name]


def _is_short(value: float) -> bool:
    """Return whether it has at most 9 digits. A fitted number has 15 to 17, and so few once in ten million times."""
    return float(f"{value:.9g}") == value


def _range_that_applies(covered: ValidRange, model: Model) -> ValidRange:
    """Return the range without the places that the model's coordinates can no longer express."""

    def applies(place: Place) -> bool:
        return len(place) == model.coordinates if isinstance(place, Direction) else place[1] <= model.coordinates

    kept = [place for place in covered.displacement if applies(place)]
    return replace(
        covered,
        displacement={place: covered.displacement[place] for place in kept},
        velocity={place: covered.velocity[place] for place in kept},
    )
