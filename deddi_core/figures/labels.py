"""Where the labels of an axis go, so that both toolkits put them in the same places."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deddi_core.figures.description import Span

MOST_TICKS = 7  # labels of four digits that fit side by side in the narrowest panel
LABEL_HEIGHTS = (0.08, 0.2, 0.32, 0.44)  # of the panel's height: a line of text apart in the lowest panel


def label_heights(marks: Sequence[float], span: Span) -> list[float | None]:
    """Return the lowest free height for each mark's label, or None where marks crowd so that there is none."""
    width = (span[1] - span[0]) / MOST_TICKS
    free_from = dict.fromkeys(LABEL_HEIGHTS, -math.inf)
    heights: list[float | None] = [None] * len(marks)
    for index in sorted(range(len(marks)), key=marks.__getitem__):
        free = [height for height, start in free_from.items() if start <= marks[index]]
        if free:
            heights[index] = free[0]
            free_from[free[0]] = marks[index] + width
    return heights


def log_ticks(span: Span) -> list[float]:
    """Return round values within a span of a logarithmic axis, as many as have room."""
    decades = range(math.floor(math.log10(span[0])), math.ceil(math.log10(span[1])) + 1)
    ticks: list[float] = []
    for digits in (range(1, 10), (1, 2, 5), (1,)):  # the leading digits, ever fewer
        values = (float(f"{digit}e{decade}") for decade in decades for digit in digits)
        ticks = [value for value in values if span[0] <= value <= span[1]]
        if len(ticks) <= MOST_TICKS:
            break
    if len(ticks) < 2:
        return [float(f"{end:.3g}") for end in span]
    return ticks[:: math.ceil(len(ticks) / MOST_TICKS)]
