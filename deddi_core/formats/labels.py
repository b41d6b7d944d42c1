"""What a channel's label says: its name, its unit and the kind of signal."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

from deddi_core.formats import units

# The first that matches any word of a name wins: "force spectrum" is no force, and "acceleration time history" no time.
_WORDS = {
    "spectrum": r"fft|psd|asd|frfs?|spec|spectr(um|a|al)|coh|coherence",
    "frequency": r"freqs?|frequenc(y|ies)|frequenz",
    "other": r"window|temp|temperature|pressure|mic|microphone|index|idx|unnamed",
    "acceleration": r"acc|accs|accel\w*|acel\w*|accn|beschl\w*",
    "velocity": r"vel|velo\w*|geschw\w*|vitesse",
    "displacement": r"disp|displ\w*|pos|position|deflection|weg|deplacement",
    "force": r"forces?|hammer|load|kraft|fuerza|forza|forca",
    "time": r"times?|timestamps?|datetime|elapsed|seconds|zeit|temps|tiempo|tempo",
}
_WHOLE_NAMES = {"time": r"t|t ?\d+|t ?vec|t ?out", "force": r"f|f ?\d+|f ?[xyz]", "other": r"samples?( no| number)?"}
# A letter is only a hint: x may be an axis, and v may be volts.
_LETTERS = {"acceleration": r"a ?[xyz]? ?\d*", "velocity": r"v ?\d+", "displacement": r"[xud] ?\d*"}
_BRACKETED = re.compile(r"(.*?)[\s_,]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_ANY_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_PLACE = re.compile(r"\d+|[+-]?[xyzXYZ]|[A-Za-z]{2,} \d+")  # "(floor 1)" is no unit
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad"))


def clean(text: str) -> str:
    return " ".join(text.translate(_INVISIBLE).split())


def words(name: str) -> list[str]:
    """The runs of letters and of digits, in lower case and without accents; camel case parts them too."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


@lru_cache(maxsize=1024)
def kind_named(name: str) -> str:
    """The kind of signal that a name spells out, or ""."""
    parts = words(name)
    spelled = (kind for kind, pattern in _WORDS.items() if any(re.fullmatch(pattern, part) for part in parts))
    return next(spelled, "") or _matching(_WHOLE_NAMES, parts)


def kind_hinted(name: str) -> str:
    """The quantity that a name such as x1 suggests, or ""."""
    return _matching(_LETTERS, words(name))


def _matching(patterns: dict[str, str], parts: list[str]) -> str:
    return next((kind for kind, pattern in patterns.items() if re.fullmatch(pattern, " ".join(parts))), "")


def split_label(label: str) -> tuple[str, str]:
    """The name and the unit in "acc (g)", "acc [g] top", "acc / g", "acc in g" or "acc_g"."""
    label = clean(label)
    for inner in reversed(list(_ANY_BRACKETS.finditer(label))):
        rest = clean(f"{label[: inner.start()]} {label[inner.end() :]}")
        if inner.end() == len(label) and units.parse(inner[1]):
            break
        if inner.start() and _suits(rest, inner[1]):
            return rest, inner[1]
    if (match := _BRACKETED.fullmatch(label)) and not _PLACE.fullmatch(unit := match[2] or match[3] or ""):
        return match[1] or label, units.tidy(unit)
    for gap in re.finditer(r" in |\s*[/,:]\s*|[ _]|\.+", label):
        # MATLAB and R turn the brackets of "acc (g)" into "acc_g_" and "acc..g.".
        name, unit = label[: gap.start()], label[gap.end() :].rstrip("_.")
        if name and _suits(name, unit):
            return name, unit
    return label, ""


def with_unit(label: str, stated: str) -> tuple[str, str]:
    """The name and the unit where the unit has a field of its own, so that "Response (left)" is all name."""
    (name, unit), stated = split_label(label), units.tidy(clean(stated))
    if not stated:
        return name, unit
    # LabVIEW's field often keeps a default that the user has corrected in the label.
    return (name, unit) if units.parse(unit) else (clean(label), stated)


def _suits(name: str, text: str) -> bool:
    """Without brackets, only a unit that fits the name is one: "force_in" is not in inches."""
    unit, kind = units.parse(text), kind_named(name) or kind_hinted(name)
    if unit is None:
        return False
    return (not unit.kind or unit.kind == kind) if kind else len(text) > 2 or text in ("g", "N", "kN", "mm")


def numbering(name: str) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """A name's words and its numbers."""
    parts = words(name)
    return tuple(part for part in parts if not part.isdecimal()), tuple(int(part) for part in parts if part.isdecimal())


def is_rate(name: str) -> bool:
    pattern = r"(fs|sr|srate|fsamp\w*|rate|(sample|sampling|samp|scan) ?(rate|freq|frequency)|abtastrate)( .*)?"
    return bool(re.fullmatch(f"(time )?{pattern}", " ".join(words(name))))


def is_step(name: str) -> bool:
    pattern = r"(d ?t|ts|delta ?[tx]|time ?(step|increment)|(sample|sampling) ?(period|time|interval))( .*)?"
    return bool(re.fullmatch(pattern, " ".join(words(name))))
