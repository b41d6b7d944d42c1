"""The colours, each with a tone for light and for dark backgrounds."""

from __future__ import annotations

from typing import NamedTuple


class Ink(NamedTuple):
    light: str  # "#rrggbb" on a light background
    dark: str


PAPER = Ink("#ffffff", "#1e1f22")
TEXT = Ink("#1a1a1a", "#ececec")  # also the hammer force, and whatever a model predicts
MUTED = Ink("#767676", "#9a9a9a")
REGION = Ink("#125d9c", "#7cbdf5")
SHADE = Ink("#e9e9e9", "#36383d")

# The first four follow Okabe and Ito's hues, which colour-blind readers tell apart, toned to a contrast of at least
# 3:1 with `PAPER`. Twelve hues cannot all be told apart, so each DOF also has its own titled panel.
DOF_INKS = (
    Ink("#0072b2", "#56b4e9"),
    Ink("#d55e00", "#f08a3c"),
    Ink("#009e73", "#2fc79b"),
    Ink("#b0509a", "#e08fc4"),
    Ink("#a67c00", "#e6d04a"),
    Ink("#4b35a8", "#9d92f5"),
    Ink("#9c2550", "#f0708c"),
    Ink("#2794a8", "#8fe0e8"),
    Ink("#6b7a1e", "#b0c454"),
    Ink("#8a5a3c", "#cfa584"),
    Ink("#5a7fe0", "#6f8ff0"),
    Ink("#117733", "#7fd67f"),
)
MOST_OVERLAID_FRFS = 4  # of different places in one panel; more curves, like more hues, cannot be told apart
# From soft hits to hard ones: violet to orange, rising in lightness so that the order shows without hue.
LEVEL_INKS = (Ink("#2a1a8a", "#8878f0"), Ink("#b02a8f", "#ee7ab8"), Ink("#cf7a00", "#ffd24a"))


def dof_ink(dof: int) -> Ink:
    return DOF_INKS[(dof - 1) % len(DOF_INKS)]


def ramp(stops: tuple[Ink, ...], share: float) -> Ink:
    """Return the colour at a share, from 0 to 1, of the way along evenly spaced stops."""
    position = share * (len(stops) - 1)
    index = min(int(position), len(stops) - 2)
    return Ink(*(_mixed(a, b, position - index) for a, b in zip(stops[index], stops[index + 1], strict=True)))


def shading(ink: Ink) -> tuple[Ink, ...]:
    """Return the stops of a scalogram's colour scale. It stays short of `TEXT`, so that a line shows on it."""
    pale = ramp((PAPER, ink), 0.3)
    strong = ramp((PAPER, ink), 0.7)
    darkest = ramp((ink, TEXT), 0.15)
    return PAPER, pale, strong, darkest


def _mixed(first: str, second: str, share: float) -> str:
    pairs = zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]), strict=True)
    return "#" + bytes(round(a + share * (b - a)) for a, b in pairs).hex()
