"""The engineer's symbol for each kind of element."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QLineF, QPointF, Qt
from PySide6.QtGui import QPainter

from deddi_core.models.laws import Law

SYMBOL_HALF_LENGTH_PX = 20  # where the strokes below end, and the leads begin
SYMBOL_HALF_WIDTH_PX = 11  # that holds the widest of them, the arrow, with its pen
Stroke = Sequence[tuple[float, float]]  # pixels along the element and across it, from its middle

# A zigzag
SPRING = ([(-20, 0), (-15, 0), (-12.5, -6), (-7.5, 6), (-2.5, -6), (2.5, 6), (7.5, -6), (12.5, 6), (15, 0), (20, 0)],)
# A piston in its cylinder
DAMPER = [(-20, 0), (-8, 0)], [(9, -7), (-8, -7), (-8, 7), (9, 7)], [(1, -4), (1, 4)], [(1, 0), (20, 0)]
# A block that rubs on a plate
SLIDER = [(-20, 0), (-14, 0), (-14, 4), (10, 4)], [(20, 0), (14, 0), (14, -4), (-6, -4), (-6, 1), (4, 1), (4, -4)]
# A spring, and two faces that do not touch
GAP_SPRING = (
    [(-20, 0), (-17, 0), (-15, -6), (-11, 6), (-7, -6), (-3, 6), (-1, 0), (4, 0)],
    *([(x, -7), (x, 7)] for x in (4, 11)),
    [(11, 0), (20, 0)],
)
# A spring in series with a slider
JOINT = (
    [(-20, 0), (-18, -6), (-14, 6), (-10, -6), (-6, 6), (-4, 0), (0, 0), (0, 4), (15, 4)],
    [(20, 0), (18, 0), (18, -4), (5, -4), (5, 1), (12, 1), (12, -4)],
)
# An empty box, for a law that has no symbol
BOX = [(-20, 0), (-12, 0)], [(-12, -8), (12, -8), (12, 8), (-12, 8), (-12, -8)], [(12, 0), (20, 0)]
ARROW = [(-13, 10), (13, -10)], [(6, -9), (13, -10), (10, -4)]  # struck through a law that is not linear
SPECIAL = {"friction": SLIDER, "gap_spring": GAP_SPRING, "stop": GAP_SPRING, "formula": BOX + ARROW}


def draw_element(painter: QPainter, line: QLineF, law: Law, dashed: bool) -> None:
    """With the painter's pen. `dashed` breaks the lines that lead to the symbol."""
    painter.save()
    painter.translate(line.center())
    painter.rotate(-line.angle())
    for stroke in _strokes(law):
        painter.drawPolyline([QPointF(*point) for point in stroke])
    pen = painter.pen()
    pen.setStyle(Qt.PenStyle.DotLine if dashed else Qt.PenStyle.SolidLine)
    painter.setPen(pen)
    painter.drawLines([QLineF(side * SYMBOL_HALF_LENGTH_PX, 0, side * line.length() / 2, 0) for side in (-1, 1)])
    painter.restore()


def _strokes(law: Law) -> Sequence[Stroke]:
    if law.kind == "hysteretic":
        return JOINT
    if law.name in SPECIAL:
        return SPECIAL[law.name]
    plain: Sequence[Stroke] = SPRING if law.conservative else DAMPER
    return plain if law.linear else (*plain, *ARROW)
