"""What a channel's label says: its name, its unit and the kind of signal."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

from deddi_core.formats import units, vocabulary

# The first that matches any word of a name wins: "force spectrum" is no force, and "acceleration time history" no time.
_WORDS = {
    "spectrum": r"fft|dft|psd|asd|frfs?|spec|(auto|cross)?spe[ck]tr(um|a|al|e)|autopower|coh|coherence|imag(inary)?",
    "frequency": r"freqs?|frequenc(y|ies|e)|frequenza?|frecuencia",
    "overload": r"overload(s|ed)?|overrange|ovl|ovld",
    "other": r"window|temp|temperature|pressure|mic|microphone|index|idx|unnamed|phase",
    "derived": r"derived|magnitude|resultant|betrag|rms",
    "acceleration": r"acc|accs|accel\w*|acel\w*|accn|beschl\w*|versnelling|przyspieszenie|zrychleni|ivme",
    "velocity": r"vel|velo\w*|geschw\w*|vitesse|gyro\w*",
    "displacement": r"disp|displ\w*|pos|position|deflection|weg|deplacement|angle|winkel|theta|rotation",
    "force": r"forces?|hammer|load|kraft|fuerza|forza|forca|torque|marteau|martillo|kracht|sila|kuvvet",
    "time": r"times?|timestamps?|datetime|elapsed|seconds?|millis|micros|epoch|zeit|temps|tiempo|tempo|tijd|czas|zaman",
}
_WHOLE_NAMES = {
    "time": r"t|t ?\d+|t ?vec|t ?out|m?secs?|ms",
    "force": r"f|f ?\d+|f ?[xyz]|excitation",
    "other": r"(samples?|run|trial|test|repeat|experiment|specimen|hit|"
    r"row|frame|packet|step|seq|sequence|counter|trigger|trig|marker|flag|event)"
    r"( no| nr| number| id| count)?|n|nr|no|id|d ?t|delta ?t",
}
_RUN_MARKER = re.compile(
    r"(?i)(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z])))"
    r"(?:(?:run|hit|trial|test|rep|repeat|shot|impact|take|avg|average|meas|measurement|data ?set"
    r"|messung|versuch|essai)"
    r"[ _#.-]*\d+|latest(?=:)|(?:run|hit|trial|test|impact)[ _][a-f](?![^\W_]))"
    r"|\d+ ?(?:st|nd|rd|th)[ _](?:run|hit|trial|test|impact)"
)
_SPECIMEN_MARKER = re.compile(r"(?i)specimen[ _#]*(?:\d+|[a-f](?![^\W_]))")
_SENSOR_WORDS = (
    r"floor|store?y|level|sensor|ch|chan|channel|kanal|node|point|dof|mass|top|bottom|upper|lower|tip|roof|ai"
)
_SPECIMEN_WORDS = r"specimen|sample|beam|plate|structure|prototype|dut|config\w*|probe|prufling"
# A letter is only a hint: x may be an axis, and v may be volts.
_LETTERS = {"acceleration": r"a ?[xyz]? ?\d*", "velocity": r"v ?\d+", "displacement": r"[xud] ?\d*"}
_BRACKETED = re.compile(r"(.*?)[\s_,]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_ANY_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_PLACE = re.compile(r"\d+|[+-]?[xyzXYZ]|[A-Za-z]{2,} \d+")  # "(floor 1)" is no unit
_PART = re.compile(r"(?<=<)[^<>]+(?=>)|(?<=_)[^\W_]+(?=_)|^[^\W_]+(?=_)|(?<=[a-z\d])[A-Z][A-Za-z]{0,2}$")
_ALSO_WORDS = frozenset({"in", "m", "n", "lb", "rev", "rad"})  # input, mass, number, left back, reversed, radial
_PLAIN_SIGNS = str.maketrans("（）［］【】", "()[][]", "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad")


def clean(text: str) -> str:
    """Return the text with plain brackets and single spaces, and without invisible characters."""
    return " ".join(text.translate(_PLAIN_SIGNS).split())


def words(name: str) -> list[str]:
    """Return the runs of letters and of digits, in lower case and without accents; camel case parts them too."""
    return list(_words(name))


@lru_cache(maxsize=units.CACHED_NAMES)
def _words(name: str) -> list[str]:
    parted = re.sub(r"(?<=[a-z])(?<![Oo]ver)(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))  # OverLoad is no load
    letters = unicodedata.normalize("NFKD", vocabulary.in_english(parted))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+", plain.casefold())


@lru_cache(maxsize=units.CACHED_NAMES)
def kind_named(name: str) -> str:
    """Return the kind of signal that a name spells out, or ""."""
    parts = words(name)
    spelled = (kind for kind, pattern in _WORDS.items() if any(re.fullmatch(pattern, part) for part in parts))
    return next(spelled, "") or _matching(_WHOLE_NAMES, parts)


def names_spectrum(name: str) -> bool:
    """Return whether a name says beyond doubt that it is a spectrum's: "spec 2" may be a specimen."""
    return any(word != "spec" and re.fullmatch(_WORDS["spectrum"], word) for word in words(name))


def mentions_time(name: str) -> bool:
    return any(word == "t" or re.fullmatch(_WORDS["time"], word) for word in words(name))


def kind_hinted(name: str) -> str:
    """Return the quantity that a name such as x1 suggests, or ""."""
    return _matching(_LETTERS, words(name))


def _matching(patterns: dict[str, str], parts: list[str]) -> str:
    return next((kind for kind, pattern in patterns.items() if re.fullmatch(pattern, " ".join(parts))), "")


def split_label(label: str) -> tuple[str, str]:
    """Return the name and the unit in "acc (g)", "acc [g] top", "acc / g", "acc in g" or "acc_g"."""
    label = clean(label)
    for inner in reversed(list(_ANY_BRACKETS.finditer(label))):
        rest = clean(f"{label[: inner.start()]} {label[inner.end() :]}")
        if inner.end() == len(label) and units.parse(inner[1]):
            break
        if inner.start() and _suits(rest, inner[1]):
            return rest, inner[1]
    if (match := _BRACKETED.fullmatch(label)) and not _PLACE.fullmatch(unit := match[2] or match[3] or ""):
        return match[1] or label, units.tidy(unit)
    for gap in re.finditer(r"(?i) in |\s*[/,:]\s*|[ _]|\.+", label):
        # MATLAB and R turn the brackets of "acc (g)" into "acc_g_" and "acc..g.".
        name = label[: gap.start()]
        unit = label[gap.end() :].rstrip("_.")
        if name and _suits(name, unit):
            return name, unit
    for part in _PART.finditer(label):  # as in "disp_mm_1" or "Acc1G"
        name = clean(f"{label[: part.start()].rstrip('_')}{label[part.end() :]}".replace("<>", "")).strip("_")
        kind = units.kind_of(part[0])
        if kind in units.MEASURED and kind == kind_named(name) and part[0].casefold() not in _ALSO_WORDS:
            return name, part[0]
    return label, ""


def with_unit(label: str, stated: str) -> tuple[str, str]:
    """Return the name and the unit where the unit has a field of its own, so that "Response (left)" is all name."""
    name, unit = split_label(label)
    stated = units.tidy(clean(stated))
    if not stated:
        return name, unit
    # LabVIEW's field often keeps a default that the user has corrected in the label.
    return (name, unit) if units.parse(unit) else (clean(label), stated)


def _suits(name: str, text: str) -> bool:
    """Return whether a text without brackets is a unit that fits the name: "force_in" is not in inches."""
    unit, kind = units.parse(text), kind_named(name) or kind_hinted(name)
    if unit is None:
        return False
    if kind in ("", "derived") or (kind == "time" and unit.kind in units.MEASURED):
        return len(text) > 2 or text in ("g", "N", "kN", "mm")
    return not unit.kind or unit.kind == kind


def numbering(name: str) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """Return a name's words and its numbers."""
    parts = words(name)
    return tuple(part for part in parts if not part.isdecimal()), tuple(int(part) for part in parts if part.isdecimal())


def run_marker(name: str) -> tuple[str, str]:
    """Return the part that counts runs, if any, and the rest: "Run 2" and "force" in "Run 2: force"."""
    return _marked(name, _RUN_MARKER.search(name))


def group_marker(name: str) -> tuple[str, str]:
    """Return the part of a name that counts runs or specimens, if any, and the rest."""
    return _marked(name, _RUN_MARKER.search(name) or _SPECIMEN_MARKER.search(name))


def _marked(name: str, found: re.Match[str] | None) -> tuple[str, str]:
    if found is None:
        return "", name
    rest = clean(f"{name[: found.start()]} {name[found.end() :]}".replace("()", "")).strip(" _:,-/|")
    return " ".join(words(found[0])), rest


def names_sensor(name: str) -> bool:
    return any(re.fullmatch(_SENSOR_WORDS, word) for word in words(name)) or kind_named(name) in units.MEASURED


def names_specimen(name: str) -> bool:
    return any(re.fullmatch(_SPECIMEN_WORDS, word) for word in words(name))
