"""The axes that many figures share, and how much of each is in view at first. The user can zoom to the rest."""

from __future__ import annotations

import math

from deddi_core.figures.description import PURE_NUMBER, Axis, with_margins
from deddi_core.figures.labels import MOST_TICKS

# dB under the highest peak of a spectrum or an FRF. Weak harmonics show, and what lies deeper is noise.
SPECTRUM_RANGE_DB = 80.0
# dB under the peak of a wavelet transform or of a pulse's spectrum. At 1 % of the amplitude, a part no longer matters.
COMPONENT_RANGE_DB = 40.0
ABOVE_HIGHEST_MODE = 1.5  # times its frequency, where an axis ends: the whole of its peak shows, and little noise
ABOVE_SECOND_HARMONIC = 2.5  # times the highest frequency of interest, where an axis ends that is to show harmonics
# Of a backbone's frequency, added on either side. Without it, a linear mode's rounding errors would fill the panel.
BACKBONE_MARGIN = 0.02

COHERENCE_AXIS = Axis("Coherence", PURE_NUMBER, (0.0, with_margins(0.0, 1.0)[1]))
MODE_SHAPE_AXIS = Axis("Mode shape", PURE_NUMBER, with_margins(-1.0, 1.0))


def level_axis(label: str, range_db: float, highest_db: float = 0.0) -> Axis:
    """Return an axis in dB re a peak, from `range_db` under that peak to a little over the highest level."""
    _, top = with_margins(-range_db, highest_db)
    return Axis(label, "dB re peak", (-range_db, top))


def backbone_axis(lowest_hz: float, highest_hz: float) -> Axis:
    return Axis("Frequency", "Hz", (lowest_hz * (1 - BACKBONE_MARGIN), highest_hz * (1 + BACKBONE_MARGIN)))


def counting_ticks(first: int, last: int, most: int = MOST_TICKS) -> tuple[int, ...]:
    """Return the whole numbers from `first` to `last`; or every second, third and so on, if they are too many."""
    stride = math.ceil((last - first + 1) / most)
    return tuple(range(first, last + 1, stride))
