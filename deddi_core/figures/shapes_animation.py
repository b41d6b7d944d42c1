"""Mode shapes in motion, as a GIF. Pillow draws the lines, since Matplotlib would take ten times as long."""

from __future__ import annotations

import io
import math
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from deddi_core.arrays import Array
from deddi_core.figures.colours import DOF_INKS, PAPER, TEXT
from deddi_core.figures.description import WIDE_LINE_PX
from deddi_core.figures.shapes import (
    ANIMATION_CYCLE_MS,
    ANIMATION_FRAME_MS,
    AT_REST,
    POINT_RADIUS_PX,
    Scene,
    View,
)

GIF_SIZE_PX = (720, 480)  # of one mode, which suits a slide; each of many gets half the width and half the height
GIF_FONT_PX = 13  # a mode's title then fits that half; the margins are as wide
GIF_OVERSAMPLING = 2  # times the size; Pillow smooths no line, so each frame is drawn larger and then reduced


def animation(scene: Scene, mode: int | None, view: View, remark: str = "") -> bytes:
    """Return a GIF of one cycle of the mode with this index, or else of all modes side by side."""
    modes = range(len(scene.motions)) if mode is None else [mode]
    columns = math.ceil(math.sqrt(len(modes)))
    width, height = GIF_SIZE_PX
    if len(modes) > 1:
        width = width // 2
        height = height // 2
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    font = ImageFont.truetype(str(path), GIF_FONT_PX * GIF_OVERSAMPLING)
    frames: list[Image.Image] = []
    for phase in 2 * np.pi * np.arange(0, ANIMATION_CYCLE_MS, ANIMATION_FRAME_MS) / ANIMATION_CYCLE_MS:
        frame = Image.new("RGB", (columns * width, math.ceil(len(modes) / columns) * height), PAPER.light)
        for turn, index in enumerate(modes):
            cell = _drawn(scene, index, phase, view, (width, height))
            title = f"{scene.titles[index]} ({remark})" if remark else scene.titles[index]
            ImageDraw.Draw(cell).text((cell.width / 2, GIF_FONT_PX), title, TEXT.light, font, anchor="mt")
            frame.paste(cell.reduce(GIF_OVERSAMPLING), (turn % columns * width, turn // columns * height))
        # One palette for all, or the colours would flicker.
        frames.append(frame.quantize(palette=frames[0] if frames else None, dither=Image.Dither.NONE))
    stream = io.BytesIO()
    frames[0].save(stream, "GIF", save_all=True, append_images=frames[1:], duration=ANIMATION_FRAME_MS, loop=0)
    return stream.getvalue()


def _drawn(scene: Scene, mode: int, phase: float, view: View, size: tuple[int, int]) -> Image.Image:
    """Return one mode at one phase over its outline at rest, `GIF_OVERSAMPLING` times as large as `size`."""
    cell = Image.new("RGB", (GIF_OVERSAMPLING * size[0], GIF_OVERSAMPLING * size[1]), PAPER.light)
    pen = ImageDraw.Draw(cell)
    margin, title_height = GIF_FONT_PX, 2 * GIF_FONT_PX
    room = np.array(size) - (2 * margin, 2 * margin + title_height)
    centre = np.array([size[0], size[1] + title_height]) / 2

    def pixels(positions: Array) -> Array:
        return GIF_OVERSAMPLING * (centre + scene.fitted(positions, view, room, mode))

    moved = pixels(scene.deformed(mode, phase))
    radius = GIF_OVERSAMPLING * POINT_RADIUS_PX
    for points, ink, width in ((pixels(scene.rest), AT_REST, 1.0), (moved, DOF_INKS[0], WIDE_LINE_PX)):
        for ends in points[scene.segments]:
            pen.line(ends.ravel().tolist(), ink.light, round(GIF_OVERSAMPLING * width))
    for x, y in moved.tolist():
        pen.ellipse((x - radius, y - radius, x + radius, y + radius), DOF_INKS[0].light)
    return cell
