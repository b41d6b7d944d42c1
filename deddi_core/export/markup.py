"""The little LaTeX that `models.equations` writes, as the <i>, <sub> and <sup> of Qt, browsers and ReportLab."""

from __future__ import annotations

import re

RULES = (  # innermost first
    (r"\\ddot\{x\}", "ẍ"),
    (r"\\dot\{x\}", "ẋ"),
    (r"\\gamma", "γ"),
    (r"\\pm", "±"),
    (r"\\times ", "×"),
    (r"(?<=\{sgn\})(?=\{x)", r"\\,"),
    (r"\\(?:mathrm|operatorname)\{(\w+)\}", r"\\\1 "),
    (r"(?<![\\A-Za-z])([A-Za-zẋẍγ])(?![A-Za-z])", r"<i>\1</i>"),
    (r"\\(\w+) ?", r"\1"),
    (r"_\{([^{}]*)\}", r"<sub>\1</sub>"),
    (r"\^\{([^{}]*)\}|\^(\d)", r"<sup>\1\2</sup>"),
    (r"\\,", "\u202f"),
    (r"[{}]", ""),
    (r"-", "−"),
)


def markup(latex: str) -> str:
    latex = (
        latex.replace("&", "＆").replace("<", "＜").replace(">", "＞")
    )  # an entity's letters would be set as symbols
    for pattern, replacement in RULES:
        latex = re.sub(pattern, replacement, latex)
    return latex.replace("＆", "&amp;").replace("＜", "&lt;").replace("＞", "&gt;")
