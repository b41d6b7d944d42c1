"""Units as people spell them, and their factors to SI."""

from __future__ import annotations

import math
import re
import unicodedata
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

from deddi_core.records.hit import POUND_FORCE, SI_UNITS, STANDARD_GRAVITY

QUANTITIES = ("acceleration", "velocity", "displacement")
MEASURED = ("force", *QUANTITIES)
DAY_S = timedelta(days=1).total_seconds()
CACHED_NAMES = 4096  # labels or units whose parsing is kept: those of the widest file, with each of their words


class Unit(NamedTuple):
    kind: str  # "" for an electrical or raw unit, which may stand for anything
    factor: float | None = None  # to SI
    angular: bool = False


SI_ANGULAR = {"force": "N·m", "acceleration": "rad/s²", "velocity": "rad/s", "displacement": "rad"}


def _spellings(factors: dict[str, float]) -> dict[str, float]:
    return {spelling: factor for spellings, factor in factors.items() for spelling in spellings.split()}


_LENGTHS = _spellings(
    {"m meter meters metre metres": 1, "cm": 1e-2, "mm": 1e-3, "um micron microns": 1e-6, "nm": 1e-9}
    | {"in inch inches": 0.0254, "mil mils": 2.54e-5, "ft": 0.3048}
)
_ANGLES = _spellings(
    {"rad rads radian radians": 1, "mrad": 1e-3, "urad": 1e-6, "deg degs degree degrees °": math.pi / 180}
    | {"rev revs": 2 * math.pi}
)
_ANGULAR = {
    "displacement": _ANGLES,
    "velocity": {f"{angle}{per}": factor for angle, factor in _ANGLES.items() for per in ("/s", "s-1")}
    | {"dps": _ANGLES["deg"]},
    "acceleration": {f"{angle}{per}": factor for angle, factor in _ANGLES.items() for per in ("/s2", "/s/s", "s-2")},
}
_FACTORS = {
    "displacement": _LENGTHS,
    "velocity": {f"{length}{per}": factor for length, factor in _LENGTHS.items() for per in ("/s", "s-1", "ps")}
    | {"ips": _LENGTHS["in"]},
    "acceleration": {
        f"{length}{per}": factor
        for length, factor in _LENGTHS.items()
        for per in ("/s2", "/s/s", "/ss", "s-2", "s2", "ps2")
    }
    | _spellings({"g gs g's gn": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1e3, "ug": STANDARD_GRAVITY / 1e6})
    | {"gal": 1e-2},
    "force": _spellings(
        {"n newton newtons": 1, "kn": 1e3, "dan": 10, "mn": 1e-3, "kgf kp": STANDARD_GRAVITY}
        | {"lbf lb lbs pound pounds": POUND_FORCE, "ozf": POUND_FORCE / 16, "kip kips": 1e3 * POUND_FORCE}
    ),
    "time": _spellings(
        {"s sek": 1, "ms millis": 1e-3, "ns nanos": 1e-9}
        | {"us micros": 1e-6, "min minutes": 60}
        | {"hr hours": 3600, "days": DAY_S}
    ),
    "frequency": {"hz": 1, "khz": 1e3},
}
# What a converter or a sensor puts out, each with its family and its size in that.
_RAW = {name: ("volts", size) for name, size in _spellings({"v volt volts": 1, "mv": 1e-3, "uv": 1e-6}).items()}
_RAW |= dict.fromkeys(("count", "counts", "lsb"), ("counts", 1.0))
_UNITS = (
    {spelling: Unit(kind, factor) for kind, table in _FACTORS.items() for spelling, factor in table.items()}
    | dict.fromkeys(("pa", "kpa", "mpa", "bar", "psi", "db", "°c", "°f", "degc", "rpm", "%", "strain"), Unit("other"))
    | dict.fromkeys((*_RAW, "eu", "ma"), Unit(""))
    | {name: Unit(kind, factor, True) for kind, table in _ANGULAR.items() for name, factor in table.items()}
)
_TORQUE = re.compile(r"(k|m)?N[ ·*.-]?m")  # only the letter case tells it from nanometres
_RATE = re.compile(
    r"(k|kilo|m|mega|g)? ?(hz|hertz|sps|fps|(?:s|sa|samples?|scans?|pts|frames|1)? ?(?:/|per) ?s(?:ec|econd)?)"
)
# Of a sample rate, which is never milli.
_PREFIXES = {None: 1.0, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9}
_NO_UNIT = ("", "-", "none", "n/a", "unknown")


@lru_cache(maxsize=CACHED_NAMES)
def parse(text: str) -> Unit | None:
    """Return the unit that `text` spells, in any letter case; None if it is not known."""
    if text.strip() == "MN":
        return None  # meganewtons, or millinewtons in capitals
    if torque := _TORQUE.fullmatch(text.strip()):
        return Unit("force", float(_FACTORS["force"][f"{torque[1] or ''}n"]), angular=True)
    text = text.replace("º", "°").replace("秒", "s")
    plain = unicodedata.normalize("NFKC", text.replace("Â", "")).casefold().replace("μ", "u").replace("−", "-")
    plain = plain.translate(str.maketrans("мскн∕_", "mskn//"))
    plain = re.sub(r"[\s^*·.(){}\[\]]", "", plain.replace(" per ", "/").replace("squared", "2"))
    return _UNITS.get(re.sub(r"sec(ond)?s?(?![a-z])", "s", plain))


def si_unit(kind: str, angular: bool = False) -> str:
    """Return the SI unit of a force or a motion, along an axis or about it."""
    return SI_ANGULAR[kind] if angular else SI_UNITS[kind]


def raw_size(text: str) -> tuple[str, float] | None:
    """Return the family of a unit such as mV or counts, and its size in volts or counts; None for any other unit."""
    return _RAW.get(text.strip().casefold().replace("μ", "u"))


def ratio(text: str) -> tuple[str, str] | None:
    """Return the two units of a quotient such as mV/g or (m/s²)/N."""
    for slash in reversed(list(re.finditer("/", text))):
        above = tidy(text[: slash.start()])
        below = tidy(text[slash.end() :])
        if parse(above) and parse(below) and kind_of(below) != "time":
            return above, below
    return None


def kind_of(text: str) -> str:
    unit = parse(text) if text else None
    return unit.kind if unit else ""


def factor(text: str, kind: str) -> float | None:
    """Return the factor to SI, if `text` is a unit of that kind."""
    unit = parse(text)
    return unit.factor if unit and unit.kind == kind else None


def is_angular(text: str) -> bool:
    unit = parse(text) if text else None
    return bool(unit and unit.angular)


def hertz(text: str) -> float | None:
    """Return the factor to Hz, if `text` is a unit of a sample rate, such as kSa/s."""
    plain = text.strip().casefold()
    found = _RATE.fullmatch("khz" if plain == "k" else plain)
    return _PREFIXES[found[1]] if found and plain != "m/s" else None


def tidy(text: str) -> str:
    """Return a unit field without its brackets; empty if it only says that there is no unit."""
    text = text.strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    return "" if text.casefold() in _NO_UNIT else text
