"""What a search shows of its work. Nothing here needs Numba."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from deddi_core.models.model import Model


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


def richness(model: Model) -> int:
    return sum(not element.definition.linear for element in model.elements)
