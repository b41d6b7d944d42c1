"""The little LaTeX that `models.equations` writes, as the <i>, <sub> and <sup> of Qt, browsers and ReportLab."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Iterator

TOKEN = re.compile(r"\\(?:times|cdot) ?|\\[A-Za-z]+|\\.|.")
SIGNS = {
    **{r"\pm": "±", r"\times": "×", r"\cdot": "·", r"\dagger": "†", r"\partial": "∂", r"\Sigma": "Σ"},
    **{r"\,": "\u202f", r"\_": "_", "-": "−"},
}
ACCENTS = {r"\dot": "\u0307", r"\ddot": "\u0308"}
SCRIPTS = {"_": "sub", "^": "sup"}
NESTED = re.compile(r"(<sup>(?:(?!</sup>).)*?)<sub>([0-9]+)</sub>")
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def markup(latex: str) -> str:
    text = _group(iter(TOKEN.findall(latex)), upright=False)
    # Qt and ReportLab cannot nest scripts, as in k^{(q_1)}, so the inner one is set in subscript digits.
    return NESTED.sub(lambda found: found[1] + found[2].translate(SUBSCRIPTS), text)


def _group(tokens: Iterator[str], upright: bool) -> str:
    """Return the markup of a group, up to the brace that closes it."""
    return "".join(_atom(token, tokens, upright) for token in iter(lambda: next(tokens, "}"), "}"))


def _atom(token: str, tokens: Iterator[str], upright: bool) -> str:
    """Return the markup of one token, with any arguments that it takes from those that follow."""

    def argument(upright: bool) -> str:
        return _atom(next(tokens, ""), tokens, upright)

    if token == "{":
        return _group(tokens, upright)
    if token in SCRIPTS:
        return f"<{SCRIPTS[token]}>{argument(upright)}</{SCRIPTS[token]}>"
    if token in ACCENTS:
        return f"<i>{argument(True)}{ACCENTS[token]}</i>"
    if token == r"\frac":  # only derivatives are set as fractions, and they need no brackets
        return f"{argument(upright)}/{argument(upright)}\u202f"
    if token == r"\mathrm":
        return argument(True)
    if token.strip() in SIGNS:
        return SIGNS[token.strip()]
    if token.startswith("\\"):
        token = unicodedata.lookup(f"greek small letter {token[1:]}")
    return f"<i>{token}</i>" if token.isalpha() and not upright else html.escape(token)
