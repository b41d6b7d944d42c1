"""The phone app Physics Toolbox, whose columns gFx, gFy and gFz are accelerations in g."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from deddi_core.formats.layouts.plain import Plain

_AXIS = re.compile(r"(?i)\bgF([xyz])\b(?! ?[(\[])")
_LENGTH = re.compile(r"(?i)\b(TgF|gFTotal)\b")


def rewritten(head: Sequence[str], lines: Iterable[str]) -> Plain | None:
    header = next((line for line in head if len(_AXIS.findall(line)) == 3), None)
    if header is None:
        return None
    named = _LENGTH.sub("magnitude", _AXIS.sub(r"gF\1[g]", header))
    return Plain((named if line == header else line for line in lines), "Physics Toolbox")
