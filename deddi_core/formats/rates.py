"""Sample rates as files state them, each with where it stands and how far it can be trusted."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, units

NO_TIMING = 1.0  # the step that LabVIEW writes for an array that has none
NOTABLE_DOUBT = 1e-4  # in a rate; it is twice that in a stiffness
SINGLE_PRECISION = 1e-7  # relative; a step in a binary file may have been rounded to it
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
    doubt: float = 0.0  # relative, from the rounding of a step
    has_unit: bool = True
    warning: str = ""
    owner: str = ""  # the words before its name, if it may be another device's; it then yields to any other rate


def from_step(step: float, resolution: float, source: str, has_unit: bool = True) -> Rate:
    """Return the rate behind a time step in s, whose last digit is worth `resolution`."""
    if not 1e-12 < step < math.inf:
        raise DeddiError(f"the header gives a time step of {step:g} s. Correct it, or export the file again.")
    rate, doubt = 1 / step, resolution / 2 / step
    if abs(rate - round(rate)) < 1e-9 * rate:
        return Rate(float(round(rate)), source, doubt, has_unit)
    fitting = [
        usual for usual in {*USUAL_RATES, round(rate, -1)} if usual and abs(1 / usual - step) <= 0.501 * resolution
    ]
    fitting = [usual for usual in fitting if usual in USUAL_RATES] or (fitting if doubt < NOTABLE_DOUBT else [])
    if len(fitting) == 1 and resolution < 0.1 * step:
        rate = fitting[0]
    warning = f"The header rounds the time step to {step:g} s; the rate is taken as {rate:.7g} Hz (see --sample-rate)."
    return Rate(rate, source, doubt, has_unit, warning if doubt >= NOTABLE_DOUBT else "")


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
    unit, owner = unit or _unit_in_name(name)[1], " ".join(parts.before)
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
    found = _UNIT_SUFFIX.fullmatch(name)
    unit = (found[2] or found[3]) if found else ""
    is_unit = found and (units.hertz(unit) or units.factor(unit, "time")) and len(found[1]) > 1
    return (found[1], unit) if found and is_unit and not _RATE.fullmatch(unit.casefold()) else (name, "")
