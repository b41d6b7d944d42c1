"""Sample rates as files state them, each with where it stands and how far it can be trusted."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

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
_THINNING = re.compile(r"(?:decimat(?:e|ed|ion)|down ?sampl(?:e|ed|ing))(?: (?:factor|ratio|by))?")
_UNIT_SUFFIX = re.compile(r"(.+?)(?:[_ ]+(?:in[_ ])?([^\W\d_]+)_?|((?i:[mun]s|k?hz)))")


@dataclass(frozen=True)
class Rate:
    hertz: float
    source: str  # for people: "the variable fs"
    doubt: float = 0.0  # relative, from the rounding of a step
    has_unit: bool = True
    warning: str = ""


def from_step(step: float, resolution: float, source: str, has_unit: bool = True) -> Rate:
    """The rate behind a time step in s, whose last digit is worth `resolution`."""
    if not 1e-12 < step < math.inf:
        raise DeddiError(f"the header gives a time step of {step:g} s. Correct it, or export the file again.")
    rate, doubt = 1 / step, resolution / 2 / step
    if abs(rate - round(rate)) < 1e-9 * rate:
        return Rate(float(round(rate)), source, doubt, has_unit)
    fitting = [
        usual for usual in {*USUAL_RATES, round(rate, -1)} if usual and abs(1 / usual - step) <= 0.501 * resolution
    ]
    fitting = [usual for usual in fitting if usual in USUAL_RATES] or fitting * (doubt < NOTABLE_DOUBT)
    if len(fitting) == 1 and resolution < 0.1 * step:
        rate = fitting[0]
    warning = f"The header rounds the time step to {step:g} s; the rate is taken as {rate:.7g} Hz (see --sample-rate)."
    return Rate(rate, source, doubt, has_unit, warning * (doubt >= NOTABLE_DOUBT))


def qualifier(name: str) -> list[str] | None:
    """None unless the name is that of a rate or a step; else its further words, as "decimated" in fs_decimated."""
    spelled = " ".join(labels.words(_unit_in_name(name)[0]))
    found = _RATE.fullmatch(spelled) or _STEP.fullmatch(spelled)
    return (found[1] or "").split() if found else None


def stated(name: str, value: float, unit: str, source: str, resolution: float | None = None) -> Rate | None:
    """The rate that a setting such as dt_ms = 0.5 states. The unit decides: "FS: 10 V" is a full scale."""
    if qualifier(name) is None or not 0 < value < math.inf:
        return None
    name, suffix = _unit_in_name(name)
    unit = unit or suffix
    if hertz := units.hertz(unit):
        return Rate(value * hertz, source)
    seconds = units.factor(unit, "time")
    if unit and not seconds:
        return None
    if seconds or _STEP.fullmatch(" ".join(labels.words(name))):
        last_digit = value * SINGLE_PRECISION if resolution is None else resolution
        return from_step(value * (seconds or 1), last_digit * (seconds or 1), source, bool(seconds))
    return Rate(value, source, has_unit=False)


def names_thinning(name: str) -> bool:
    return bool(_THINNING.fullmatch(" ".join(labels.words(name))))


def thinned(found: Sequence[Rate], factors: Mapping[str, float]) -> list[Rate]:
    """A rate may be stated from before a decimation or from after it. The factors are given by where they stand."""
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
