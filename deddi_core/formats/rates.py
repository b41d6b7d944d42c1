"""Sample rates as files state them, each with where it stands and how far it can be trusted."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, units
from deddi_core.records.hit import RATE_TOLERANCE

LABVIEW_UNTIMED_STEP = 1.0  # s; LabVIEW writes this time step for an array that has none
SHORTEST_RECORD_S = 0.1  # no structure rings down within less, so a briefer record suggests a wrong unit of time
SINGLE_PRECISION = float(np.finfo(np.float32).eps)  # share of a step that its last bit is worth in a binary file
# Analysers count in powers of two, NI's converters divide 51.2 or 102.4 kHz, and sound cards have their own rates.
USUAL_RATES = frozenset(
    [2.0**n for n in range(5, 21)]
    + [102400 / n for n in (1, *range(2, 63, 2), 80, 160, 320)]
    + [11025.0, 22050.0, 44100.0, 48000.0, 96000.0]
)
_RATE = re.compile(
    r"(?:(?:time|actual|acq\w*|data|output data|daq|adc) )?"
    r"(?:f ?s|sr|s ?rate|f ?samp\w*|sfreq|rate|odr|fps|sps|frame ?rate|samples per second|abtast(?:rate|frequenz)"
    r"|(?:sample|sampling|samp|sa|scan) ?(?:rate|freq|frequency)|sampling$|sampled at|frequence d echantillonnage"
    r"|frecuencia de muestreo)(?: (.*))?"
)
_STEP = re.compile(
    r"(?:d ?t|t ?s|delta ?[tx]|t ?inc|t ?interval|abtastzeit|(?:t|time) ?(?:step|increment|interval)"
    r"|(?:x|wf) ?inc(?:rement)?|x axis delta"
    r"|(?:sample|sampling) ?(?:period|time|interval))(?: (.*))?"
)
# After other words, only these still name a sample rate: a "baud rate" or a "strain rate" is none.
_UNMISTAKABLE = re.compile(r"(fs|dt|srate|sfreq|time ?step)$|(sampl(e|ing) ?(rate|freq|period|interval)|abtast)")
_DECIMATION = re.compile(r"(?:decimat(?:e|ed|ion)|down ?sampl(?:e|ed|ing))(?: (?:factor|ratio|by))?")
_UNIT_SUFFIX = re.compile(r"(.+?)(?:[_ ]+(?:in[_ ])?([^\W\d_]+)_?|((?i:[mun]s|k?hz)))")


@dataclass(frozen=True)
class Rate:
    hertz: float
    source: str  # for people: "the variable fs"
    uncertainty: float = 0.0  # relative, from the rounding of a step
    has_unit: bool = True
    warning: str = ""
    owner: str = ""  # the words before its name, if it may be another device's; it then yields to any other rate


def from_step(step: float, resolution: float, source: str, has_unit: bool = True) -> Rate:
    """Return the rate behind a time step in s, whose last digit is worth `resolution`."""
    if not 1e-12 < step < math.inf:  # no instrument steps by less than a picosecond
        raise DeddiError(f"the header gives a time step of {step:g} s. Correct it, or export the file again.")
    rate = 1 / step
    uncertainty = resolution / 2 / step
    if math.isclose(rate, round(rate)):
        return Rate(float(round(rate)), source, uncertainty, has_unit)
    is_notable = uncertainty >= RATE_TOLERANCE
    fitting = _rounding_to(step, resolution, USUAL_RATES)
    if not fitting and not is_notable:
        fitting = _rounding_to(step, resolution, [round(rate, -1)])
    has_two_digits = resolution < 0.1 * step
    if len(fitting) == 1 and has_two_digits:
        rate = fitting[0]
    warning = f"The header rounds the time step to {step:g} s; the rate is taken as {rate:.7g} Hz (see --sample-rate)."
    return Rate(rate, source, uncertainty, has_unit, warning if is_notable else "")


def from_binary_step(step: float, source: str, has_unit: bool = True) -> Rate:
    """Return the rate behind a time step in s that has no last digit, but may have been in single precision."""
    return from_step(step, step * SINGLE_PRECISION, source, has_unit)


def _rounding_to(step: float, resolution: float, candidates: Iterable[float]) -> list[float]:
    """Return the rates whose step rounds to this one: within half of the last digit, and a hair more for a tie."""
    return [rate for rate in candidates if rate and abs(1 / rate - step) <= 0.501 * resolution]


class RateName(NamedTuple):
    before: list[str]  # the words that say whose rate it is: "vcap" in VCAP_SAMPLERATE
    after: list[str]  # likewise: "decimated" in fs_decimated
    is_step: bool


@lru_cache(maxsize=units.CACHED_NAMES)
def parse_name(name: str) -> RateName | None:
    """Return the parts of the name of a rate or a time step; None for any other name."""
    words = labels.words(_unit_in_name(name)[0])
    for start in range(len(words)):
        before, spelled = words[:start], " ".join(words[start:])
        if before and not (_UNMISTAKABLE.match(spelled) and {"max", "maximum", "min", "minimum"}.isdisjoint(before)):
            continue
        if before and name.endswith("FS") and labels.names_sensor(" ".join(before)):
            return None  # a full scale, as in ACC_FS
        if found := _RATE.fullmatch(spelled) or _STEP.fullmatch(spelled):
            return RateName(before, (found[1] or "").split(), found.re is _STEP)
    return None


def stated(name: str, value: float, unit: str, source: str, resolution: float | None = None) -> Rate | None:
    """Return the rate that a setting such as dt_ms = 0.5 states. The unit decides: "FS: 10 V" is a full scale."""
    parts = parse_name(name)
    if parts is None or not 0 < value < math.inf:
        return None
    unit = unit or _unit_in_name(name)[1]
    owner = " ".join(parts.before)
    if hertz := units.hertz(unit):
        return Rate(value * hertz, source, owner=owner)
    seconds = units.factor(unit, "time")
    if unit and not seconds:
        return None
    if seconds or parts.is_step:
        last_digit = value * SINGLE_PRECISION if resolution is None else resolution
        rate = from_step(value * (seconds or 1), last_digit * (seconds or 1), source, bool(seconds))
        return replace(rate, owner=owner)
    return Rate(value, source, has_unit=False, owner=owner)


def names_decimation(name: str) -> bool:
    return bool(_DECIMATION.fullmatch(" ".join(labels.words(name))))


def decimated(found: Sequence[Rate], factors: Mapping[str, float]) -> list[Rate]:
    """Return each rate over each decimation factor, since it may be stated from before the decimation."""
    return [
        replace(rate, hertz=rate.hertz / factor, source=f"that over {source}")
        for source, factor in factors.items()
        for rate in found
        if 1 < factor < math.inf
    ]


def _unit_in_name(name: str) -> tuple[str, str]:
    """Return the name without a unit of rate or time at its end, as in dt_ms; and that unit, or ""."""
    if found := _UNIT_SUFFIX.fullmatch(name):
        stem, unit = found[1], found[2] or found[3]
        is_unit = units.hertz(unit) or units.factor(unit, "time")
        if is_unit and len(stem) > 1 and not _RATE.fullmatch(unit.casefold()):
            return stem, unit
    return name, ""
