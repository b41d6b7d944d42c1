"""A simulated rig: a structure behind the measuring chain of a real laboratory.

Its true coefficients stay in this package, which the analysis cannot import, and are written to no hit or session.
"""

from hardware.twin.beam import beam
from hardware.twin.excitation import MAX_PEAK_N, SIGNALS, Excitation, checked_peak
from hardware.twin.plate import plate
from hardware.twin.source import Twin, twin_hit
from hardware.twin.structures import RATE, Structure
from hardware.twin.tower import MASSES, PEAKS, TOWER, tower

__all__ = [
    "MASSES",
    "MAX_PEAK_N",
    "PEAKS",
    "RATE",
    "SIGNALS",
    "TOWER",
    "Excitation",
    "Structure",
    "Twin",
    "beam",
    "checked_peak",
    "plate",
    "tower",
    "twin_hit",
]
