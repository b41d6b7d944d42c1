"""Mode shapes on the geometry, projected to a plane. The window, the animation and the report all draw from this."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from deddi_core.arrays import Array
from deddi_core.figures.colours import Ink
from deddi_core.modal.results import ModalAnalysis
from deddi_core.modal.shape_set import ShapeSet, shapes_of
from deddi_core.records import geometry_templates
from deddi_core.records.geometry import Geometry
from deddi_core.signals.spectra import Spectrum

# Of the geometry's size: how far the point that moves most is drawn from its place. With more, lines would cross.
SHAPE_DEFLECTION = 0.09
FLAT_SHAPE_DEFLECTION = 0.2  # of its length, for a row of points in their order, where no other line is in the way
THINNEST_SCENE = 1e-3  # of the geometry's size; a line that is seen end on is not magnified beyond this
POINT_RADIUS_PX = 2.5  # a point then stands out from its lines, and close ones stay apart
ANIMATION_FRAME_MS = 50  # 20 frames a second look smooth, and a GIF counts in steps of 10 ms
ANIMATION_CYCLE_MS = 1000  # for every mode, whatever its frequency: slow enough to follow each point
AT_REST = Ink("#b8b8b8", "#5c5f66")  # the undeformed outline


class View(NamedTuple):
    """From where the structure is seen, in degrees. Z points up on the screen."""

    azimuth: float  # about Z, from the X axis
    elevation: float  # over the X-Y plane


OBLIQUE = View(-60.0, 28.0)  # all three axes show, and none hides another
FRONT = View(-90.0, 0.0)  # X to the right, and Z up
TOP = View(-90.0, 90.0)  # X to the right, and Y up


@dataclass(frozen=True, eq=False)
class Scene:
    """A geometry with its modes, centred on the origin and scaled so that its box has a diagonal of 1."""

    names: tuple[str, ...]
    rest: Array  # (points, 3)
    segments: np.ndarray  # (lines, 2): the indices of their ends
    motions: Spectrum  # (modes, points, 3), at the amplitude that is drawn
    titles: tuple[str, ...] = ()  # of the modes
    view: View = OBLIQUE  # one that shows it well
    notes: tuple[str, ...] = ()  # what is not drawn, and why

    def deformed(self, mode: int, phase: float = 0.0, gain: float = 1.0) -> Array:
        """Return the points' positions at this phase, in radians, of the mode with this index."""
        return self.rest + gain * (self.motions[mode] * np.exp(1j * phase)).real

    def limits(self, view: View, mode: int | None = None) -> tuple[Array, Array]:
        """Return the lower left and upper right corners of the screen's area that a mode sweeps, or else any mode."""
        across = _screen_axes(view)[:2].T
        swing = abs((self.motions if mode is None else self.motions[[mode]]) @ across).max(0, initial=0.0)
        return (self.rest @ across - swing).min(0), (self.rest @ across + swing).max(0)

    def fitted(self, positions: Array, view: View, room: Array, mode: int | None = None) -> Array:
        """Return pixels to the right of and below the centre, at the scale that fits `limits` into `room` pixels."""
        low, high = self.limits(view, mode)
        scale = (room / np.maximum(high - low, THINNEST_SCENE)).min()
        return (project(positions, view)[:, :2] - (low + high) / 2) * (scale, -scale)

    def strokes(self, screen: Array) -> Array:
        """Return the lines through these projected points as one path, shaped (n, 2), with NaN between them."""
        gaps = np.full((len(self.segments), 1, 2), np.nan)
        return np.hstack([screen[self.segments, :2], gaps]).reshape(-1, 2)


def project(positions: Array, view: View) -> Array:
    """Return, for positions shaped (..., 3), their distances to the right, upwards, and towards the viewer."""
    return positions @ _screen_axes(view).T


def outline(geometry: Geometry) -> Scene:
    """Return the geometry alone, with no mode."""
    positions = geometry.positions
    rest = (positions - (positions.min(0) + positions.max(0)) / 2) / (geometry.size or 1.0)
    segments = np.array(geometry.segments, int).reshape(-1, 2)
    return Scene(geometry.names, rest, segments, np.zeros((0, len(rest), 3), complex))


def scene_of(analysis: ModalAnalysis, geometry: Geometry | None = None) -> Scene:
    """Return a test's shapes on its geometry, or against the order of its points if it has none.

    Raises `DeddiError` if a struck point is not on the geometry, or has no direction.
    """
    return scene_of_shapes(shapes_of(analysis, geometry))


def scene_of_shapes(shapes: ShapeSet) -> Scene:
    """Return any shapes, such as another program's, as a scene."""
    deflection, view = SHAPE_DEFLECTION, OBLIQUE
    if shapes.geometry is None:
        # Each DOF is drawn upwards, whatever its direction.
        in_order = geometry_templates.in_order(shapes.dofs)
        shapes = replace(shapes, geometry=in_order, dofs=in_order.dofs)
        deflection, view = FLAT_SHAPE_DEFLECTION, FRONT
    assert shapes.geometry is not None
    motions = shapes.motions()
    largest = np.linalg.norm(motions, axis=2).max(1)
    motions *= deflection / np.where(largest > 0, largest, 1.0)[:, None, None]
    return replace(outline(shapes.geometry), motions=motions, titles=titles_of(shapes), view=view, notes=shapes.notes)


def titles_of(shapes: ShapeSet) -> tuple[str, ...]:
    titles = []
    for number, (frequency, ratio) in enumerate(zip(shapes.frequencies, shapes.damping_ratios, strict=True), 1):
        damping = f", {100 * ratio:.2g} % damping" if np.isfinite(ratio) else ""
        titles.append(f"Mode {number}: {frequency:.5g} Hz{damping}")
    return tuple(titles)


def _screen_axes(view: View) -> Array:
    """Return the unit vectors to the right, upwards and towards the viewer, as rows."""
    azimuth, elevation = np.radians(view)
    towards = np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
    return np.array([right, np.cross(towards, right), towards])
