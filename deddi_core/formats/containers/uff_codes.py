"""The numbers by which a Universal File says what it holds, for its readers and its writers alike."""

from __future__ import annotations

from enum import IntEnum

RECORD_WIDTH = 80  # characters in a line, at most: a punched card's
GLOBAL_SYSTEM = 1  # the label that programs give the global coordinate system; 0 means it too


class DatasetType(IntEnum):
    """The number on a dataset's first line."""

    NODES = 15
    SYSTEMS = 18  # of coordinates
    DATA_AT_NODES = 55
    FUNCTION = 58
    TRACE_LINE = 82
    UNITS = 164
    FUNCTION_QUALIFIERS = 1858
    PRECISE_NODES = 2411
    ANALYSIS_DATA = 2414
    PRECISE_SYSTEMS = 2420


class FunctionType(IntEnum):
    """What a dataset 58 holds."""

    GENERAL = 0
    TIME_RESPONSE = 1
    FRF = 4
    COHERENCE = 6


class DataType(IntEnum):
    """How the values are stored: real or complex, in single or double precision."""

    REAL_SINGLE = 2
    REAL_DOUBLE = 4
    COMPLEX_SINGLE = 5
    COMPLEX_DOUBLE = 6


class QuantityCode(IntEnum):
    """What an axis or a shape measures. The specification calls it the "specific data type"."""

    UNKNOWN = 0
    GENERAL = 1
    DISPLACEMENT = 8
    REACTION_FORCE = 9
    VELOCITY = 11
    ACCELERATION = 12
    EXCITATION_FORCE = 13
    TIME = 17
    FREQUENCY = 18


class AnalysisType(IntEnum):
    """Which kind of mode a dataset 55 or 2414 holds. A complex mode is of a first-order or a second-order system."""

    NORMAL_MODE = 2
    COMPLEX_FIRST_ORDER = 3
    COMPLEX_SECOND_ORDER = 7


class Characteristic(IntEnum):
    """What a dataset 55 or 2414 gives at each node."""

    TRANSLATIONS = 2
    TRANSLATIONS_AND_ROTATIONS = 3


class SystemType(IntEnum):
    """The kind of coordinate system in a dataset 18 or 2420."""

    CARTESIAN = 0
    CYLINDRICAL = 1
    SPHERICAL = 2


_KINDS: dict[int, str] = {
    QuantityCode.UNKNOWN: "",
    QuantityCode.GENERAL: "",
    QuantityCode.DISPLACEMENT: "displacement",
    QuantityCode.VELOCITY: "velocity",
    QuantityCode.ACCELERATION: "acceleration",
    QuantityCode.REACTION_FORCE: "force",
    QuantityCode.EXCITATION_FORCE: "force",
}


def kind_of(code: int) -> str:
    """Return the kind of signal that a `QuantityCode` states: a force, a motion or "other"; "" if it states none."""
    return _KINDS.get(code, "other")
