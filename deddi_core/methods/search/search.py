"""Propose structures by screening, fit each to the simulated response, and go on from the best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from deddi_core.errors import DeddiError
from deddi_core.methods.fitting import chaos
from deddi_core.methods.search import screening
from deddi_core.methods.search.candidates import shortlist
from deddi_core.methods.search.trials import Trials
from deddi_core.models.model import Model
from deddi_core.progress import Progress, portion, silent
from deddi_core.records.motion import Motion
from deddi_core.results import Search
from deddi_core.settings import Settings

EXPLAINED = 0.01**2  # of the squared signal, beyond thrice the noise; a lower cost leaves nothing worth a second look


def search(
    motions: Sequence[Motion], settings: Settings, previous: Model | None, progress: Progress = silent
) -> Search:
    whole = Trials(screening.representative(motions), settings, portion(progress, 0, 0.9))
    starts = [settings.structure()]
    if previous and (kept := screening.still_allowed(previous, whole.library, settings)):
        starts.append(kept)
    whole.seed(starts)
    if not whole.fits:
        raise DeddiError("Every candidate diverges. Check the masses, and the sensors' order and polarity.")
    whole.improve()
    if whole.best().cost > EXPLAINED + 3 * whole.noise and (piecewise := _in_pieces(whole)):
        found = piecewise.best()
        whole.simulate([found.model.elements])
        whole.improve()
        if whole.best().cost > chaos.IN_STEP > found.cost and chaos.is_chaotic(found.model, whole.motions):
            return replace(shortlist(piecewise), held_out_on="each short piece of the record, fitted to the others")
    return shortlist(whole)


def _in_pieces(whole: Trials) -> Trials | None:
    """A fit that has slipped a cycle somewhere hides the right elements. In short pieces none can slip."""
    if len(pieces := chaos.pieces(whole.motions)) < 2:
        return None
    piecewise = Trials(pieces, whole.settings, lambda *_: whole.report())
    piecewise.simulate([whole.best().model.elements])
    if whole.best().cost > chaos.LOST:
        piecewise.seed([whole.settings.structure()])
    if not piecewise.fits:
        return None
    piecewise.improve()
    return piecewise
