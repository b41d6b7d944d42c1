"""What a search shows of its work. Nothing here needs Numba."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from deddi_core.fitting.validation import DIVERGED_R_SQUARED, HeldOutScore
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.records.band import Band


class Trying(str):
    """The text that a search gives its progress callback. It also carries the best model so far, without scores."""

    model: Model | None = None

    @classmethod
    def of(cls, trying: str, best: Model | None) -> Trying:
        if best is None:
            return cls(f"Trying {trying}")
        terms = described(element for element in best.elements if not element.definition.linear)
        text = cls(f"Trying {trying}. Best so far: {terms or 'linear'}")
        text.model = best
        return text


def described(elements: Iterable[Element]) -> str:
    """Return the elements in a few words, such as "cubic spring 1–2, 3 × cubic coupling"."""
    labels = {element.label: element.law for element in elements}
    counts = Counter(labels.values())
    names = (label if counts[law] == 1 else f"{counts[law]} × {law.replace('_', ' ')}" for label, law in labels.items())
    return ", ".join(dict.fromkeys(names))


@dataclass(frozen=True)
class Candidate:
    model: Model
    error: float  # rms simulation error over rms signal, on the data it was fitted to
    held_out: float | None  # the lowest R² on data left out of the fit; None if that diverged
    chosen: bool


@dataclass(frozen=True)
class Search:
    candidates: tuple[Candidate, ...]  # from simple to rich
    held_out_on: str  # what `held_out` was measured on, in words
    structures_tried: int

    @property
    def chosen(self) -> Candidate:
        return next(candidate for candidate in self.candidates if candidate.chosen)

    def with_chosen(self, model: Model, error: float, held_out: float) -> Search:
        chosen = Candidate(replace(model, method="refined"), error, held_out if np.isfinite(held_out) else None, True)
        return replace(self, candidates=tuple(sorted((*self.candidates, chosen), key=lambda c: richness(c.model))))


@dataclass(frozen=True, eq=False)
class Identified:
    model: Model  # with no scores or grade yet
    band: Band
    corner: float  # Hz, of AC coupling that was found, and undone besides the one stated
    search: Search | None
    held_out: tuple[HeldOutScore, ...]
    held_out_on: str  # what was left out, in words
    leftover: float  # the share of the signal's squares that is neither explained nor noise
    shortfall: str  # any further reason why the model cannot be graded good
    points: dict[int, int]  # where each hit was struck

    def to_json(self) -> dict[str, Any]:
        """Return what a stored model keeps of its fit, so that it can be scored and graded without another."""
        return {
            "band": asdict(self.band),
            "unseen": [
                [each.hit, max(each.r_squared, DIVERGED_R_SQUARED), min(each.unexplained, -DIVERGED_R_SQUARED)]
                for each in self.held_out
            ],
            "points": [list(pair) for pair in self.points.items()],
            "notes": list(self.model.warnings),
            "corner": self.corner,
            "unseen_on": self.held_out_on,
            "leftover": self.leftover,
            "shortfall": self.shortfall,
        }

    @classmethod
    def from_stored(cls, model: Model) -> Identified | None:
        """Return the fit that a model's file records; or None if it records none."""
        try:
            fit = model.provenance["fit"]
            findings = tuple(finding for finding in model.findings if finding.code != "not_a_decay")
            return cls(
                replace(model, warnings=tuple(map(str, fit["notes"])), findings=findings),
                Band(**{name: float(value) for name, value in fit["band"].items()}),
                float(fit["corner"]),
                None,
                tuple(HeldOutScore(int(hit), float(score), float(left)) for hit, score, left in fit["unseen"]),
                str(fit["unseen_on"]),
                float(fit["leftover"]),
                str(fit["shortfall"]),
                {int(hit): int(point) for hit, point in fit["points"]},
            )
        except (LookupError, TypeError, ValueError, AttributeError):  # made by hand, or by an earlier release
            return None


def richness(model: Model) -> int:
    """Return the number of nonlinear elements."""
    return sum(not element.definition.linear for element in model.elements)
