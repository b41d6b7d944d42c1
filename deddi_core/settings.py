"""The analysis options, as the command line, the window and a session hold them."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.modal.criteria import Criteria
from deddi_core.models import presets
from deddi_core.models.element import Element, Key, Link
from deddi_core.models.element_json import element_to_json, elements_from_json
from deddi_core.models.laws import COUPLINGS, LAWS
from deddi_core.models.model_file import load_structure
from deddi_core.models.parts import Equations, without_residuals
from deddi_core.records.hit import MAX_DOFS, Chain
from deddi_core.text import counted

PRESETS = ("auto", "tower", "linear")
OWN_METHODS = ("deddi", "energy", "refined")
FORMS = ("auto", "lumped", "modal")
MOST_MASSES = 12  # in a lumped model that is tried unasked; every one is simulated, with its sensitivities
LONGEST_DELAY = 0.1  # s; a larger one was probably typed in ms
METHODS = (*OWN_METHODS, "eddi", "eddi-lagrange", "sindy", "siva", "time-series")


@dataclass(frozen=True)
class Settings:
    masses: tuple[float, ...] = ()  # kg, one per response; none if nothing was weighed
    force_dof: int | None = None  # None: found from the data
    model: str | tuple[Element, ...] = "auto"  # one of PRESETS, or the elements themselves
    method: str = "refined"
    frequencies: tuple[float, ...] | None = None  # Hz; None: found from the data
    highpass: float | None = None  # Hz; None: 2 Hz, unless the lowest mode needs another
    ac_corner: float | None = None  # Hz; None: the device's
    pinned: tuple[Element, ...] = ()  # the search keeps these, within their bounds
    forbidden: tuple[Key, ...] = ()  # the search never uses these
    links: tuple[Link, ...] = ()  # the search tries these besides the ground and the neighbours
    form: str = "auto"
    modes: int | None = None  # None: found from the data
    band: tuple[float, float] | None = None  # Hz, fitted and scored; None: one that holds the modes
    span: tuple[float, float] | None = None  # s, of each hit, that are fitted; None: all
    delays: tuple[float, ...] = ()  # s, by which each response comes late; they are undone
    sensor_corners: tuple[float, ...] = ()  # Hz, of each response's own high-pass; likewise
    criteria: Criteria = field(default_factory=Criteria)  # of the modal analysis
    added_modes: tuple[float, ...] = ()  # Hz, of modes that the user added to it
    dropped_modes: tuple[float, ...] = ()  # Hz, likewise

    def __post_init__(self) -> None:
        if not all(0 < mass < math.inf for mass in self.masses):
            raise DeddiError(f"The masses are {_listed(self.masses)}. Give each as a positive number of kg.")
        if not all(0 < hertz < math.inf for hertz in self.frequencies or ()):
            raise DeddiError(f"The frequencies are {_listed(self.frequencies or ())}. Give positive numbers of Hz.")
        if self.highpass is not None and not 0 < self.highpass < math.inf:
            raise DeddiError(f"The high-pass is {self.highpass:g} Hz. Give a positive value, well under every mode.")
        if self.ac_corner is not None and not 0 <= self.ac_corner < math.inf:
            raise DeddiError(f"The AC corner is {self.ac_corner:g} Hz. Give the input's corner, or 0 for DC coupling.")
        if not all(abs(delay) < LONGEST_DELAY for delay in self.delays):
            raise DeddiError(f"The delays are {_listed(self.delays)}. Give them in seconds, under {LONGEST_DELAY:g}.")
        if not all(0 <= hertz < math.inf for hertz in self.sensor_corners):
            raise DeddiError(
                f"The sensors' corners are {_listed(self.sensor_corners)}. Give each in Hz, or 0 for none."
            )
        if self.method not in METHODS:
            raise DeddiError(f"The method {self.method!r} is unknown. Use one of: {', '.join(METHODS)}.")
        if not self.model or (isinstance(self.model, str) and self.model not in PRESETS):
            raise DeddiError(f"The model {self.model!r} is unusable. Use {', '.join(PRESETS)} or a list of elements.")
        if self.form not in FORMS:
            raise DeddiError(f"The form {self.form!r} is unknown. Use one of: {', '.join(FORMS)}.")
        if self.modes is not None and self.modes not in range(1, MAX_DOFS + 1):
            raise DeddiError(f"{self.modes} modes were asked for. Give 1 to {MAX_DOFS}, and a band that holds no more.")
        if len(self.frequencies or ()) > MAX_DOFS:
            raise DeddiError(f"Too many frequencies were given. Give at most {MAX_DOFS}, one for each mode.")
        for name, unit, ends in (("band", "Hz", self.band), ("span", "s", self.span)):
            if ends is not None and not (len(ends) == 2 and 0 <= ends[0] < ends[1] < math.inf):
                raise DeddiError(f"The {name} is {_listed(ends)}. Give its two ends in {unit}, the lower first.")
        for *_, law in self.forbidden:
            if law not in LAWS | COUPLINGS:
                raise DeddiError(f"The law {law!r} is unknown. Use one of: {', '.join(LAWS | COUPLINGS)}.")

    @property
    def chain(self) -> Chain:
        return Chain(self.ac_corner, self.delays, self.sensor_corners)

    def check(self, dofs: int) -> None:
        """Refuse settings that do not suit a record with this many responses."""
        if self.masses and len(self.masses) != dofs:
            given = "One mass was given" if len(self.masses) == 1 else f"{len(self.masses)} masses were given"
            raise DeddiError(
                f"{given}, and the record has {counted(dofs, 'response channel')}. "
                "Give one mass in kg per response (--masses) or none, or choose the responses (--responses)."
            )
        for what, values in (("delays", self.delays), ("sensor corners", self.sensor_corners)):
            if values and len(values) != dofs:
                raise DeddiError(f"The {what} are {_listed(values)}. Give one per response, of which there are {dofs}.")
        if self.force_dof is not None and not 1 <= self.force_dof <= dofs:
            raise DeddiError(f"The struck DOF is given as {self.force_dof}. Give one from 1 to {dofs}.")
        if self.model == "tower" and dofs != 2:
            raise DeddiError(f"The tower model has 2 DOFs, and the record has {dofs}. Use the linear or auto model.")
        for i, j in self.links:
            if not 0 <= i < j <= dofs:
                raise DeddiError(f"The link {i}-{j} does not exist. Give two DOFs from 0 to {dofs}, the lower first.")
        if self.form == "lumped" and (self.modes or dofs) != dofs:
            raise DeddiError(f"A lumped model has one mode per sensor: {dofs}, not {self.modes}. Use --form modal.")
        elements = self.structure(dofs)
        if self.form == "lumped" and any(element.direction for element in elements):
            raise DeddiError("The elements given are those of a modal model. Leave out --form lumped.")
        names = [(element.key, element.acts_on, element.direction) for element in elements]
        for element, name in zip(elements, names, strict=True):
            if max(element.between[1], element.acts_on or 0) > dofs:
                raise DeddiError(f"The {element.label} reaches beyond the {dofs} DOFs measured. Remove it.")
            if names.count(name) > 1 and not element.definition.parameters:
                raise DeddiError(f"The {element.label} is listed twice. Remove one.")

    def structure(self, dofs: int) -> tuple[Element, ...]:
        """Return the elements to fit; for "auto", those that the search starts from."""
        if not isinstance(self.model, str):
            return self.model
        if self.model == "tower":
            return presets.tower()
        linear = presets.linear(dofs)
        if self.model == "linear":
            return linear
        taken = {*self.forbidden, *(element.key for element in self.pinned)}
        return (*(element for element in linear if element.key not in taken), *self.pinned)

    def to_json(self) -> dict[str, Any]:
        """Return the settings as JSON values. The modal choices are there only if the user made any."""
        chosen: dict[str, Any] = {"added_modes": list(self.added_modes), "dropped_modes": list(self.dropped_modes)}
        if self.criteria != Criteria():
            chosen["criteria"] = asdict(self.criteria)
        return {name: value for name, value in chosen.items() if value} | {
            "masses": list(self.masses),
            "force_dof": self.force_dof,
            "model": self.model if isinstance(self.model, str) else [element_to_json(e) for e in self.model],
            "method": self.method,
            "frequencies": self.frequencies and list(self.frequencies),
            "highpass": self.highpass,
            "ac_corner": self.ac_corner,
            "pinned": [element_to_json(element) for element in self.pinned],
            "forbidden": [list(key) for key in self.forbidden],
            "links": [list(link) for link in self.links],
            "form": self.form,
            "modes": self.modes,
            "band": self.band and list(self.band),
            "span": self.span and list(self.span),
            "delays": list(self.delays),
            "sensor_corners": list(self.sensor_corners),
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Settings:
        """Return the settings that `to_json` stored. Whatever is absent takes its default."""
        model = content.get("model", "auto")
        try:
            return cls(
                tuple(content.get("masses", ())),
                content.get("force_dof"),
                model if isinstance(model, str) else elements_from_json(model),
                content.get("method", "refined"),
                tuple(content["frequencies"]) if content.get("frequencies") else None,
                content.get("highpass"),
                content.get("ac_corner"),
                elements_from_json(content["pinned"]) if content.get("pinned") else (),
                tuple((i, j, law) for i, j, law in content.get("forbidden", ())),
                tuple((i, j) for i, j in content.get("links", ())),
                content.get("form", "auto"),
                content.get("modes"),
                tuple(content["band"]) if content.get("band") else None,
                tuple(content["span"]) if content.get("span") else None,
                tuple(content.get("delays") or ()),
                tuple(content.get("sensor_corners") or ()),
                Criteria(**content.get("criteria", {})),
                tuple(content.get("added_modes", ())),
                tuple(content.get("dropped_modes", ())),
            )
        except (TypeError, ValueError) as error:
            raise DeddiError(f"The stored analysis settings are damaged ({error}). Enter them again.") from error


def named_elements(settings: Settings) -> tuple[Element, ...]:
    """Return the elements that the user named: as the whole model, or as those that the search must keep."""
    return settings.pinned if isinstance(settings.model, str) else settings.model


def resolve_model(model: str | os.PathLike[str]) -> str | tuple[Element, ...]:
    """Return what `Settings.model` holds for a `--model` value."""
    if isinstance(model, str) and model in PRESETS:
        return model
    if not Path(model).exists():
        raise DeddiError(f"{model}: no such model file. Give a file, or one of: {', '.join(PRESETS)}.")
    return load_structure(Path(model))


def _listed(values: tuple[float, ...]) -> str:
    return ", ".join(f"{value:g}" for value in values)


def with_options(settings: Settings, options: Mapping[str, Any]) -> Settings:
    """Return stored settings with the options that a user gave laid over them."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        for name in given.keys() & {"masses", "frequencies", "band", "span", "delays", "sensor_corners"}:
            given[name] = tuple(np.atleast_1d(given[name]).astype(float).tolist())
        if "links" in given:
            given["links"] = tuple((int(i), int(j)) for i, j in given["links"])
    except (TypeError, ValueError) as error:
        raise DeddiError(
            f"The masses, frequencies, band, delays and links must be lists of numbers ({error})."
        ) from error
    if isinstance(given.get("model"), str | os.PathLike):
        given["model"] = resolve_model(given["model"])
    elif isinstance(model := given.get("model"), Equations):
        given["model"] = without_residuals(model.elements, model.residual_modes)
    elif model is not None:
        given["model"] = tuple(model)
    return replace(settings, **given)
