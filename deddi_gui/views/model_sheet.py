"""The model written out: the reasons for its grade, its findings, its equations and its coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from html import escape

from deddi_core.export.model_facts import equation_notes, listed_elements
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.models.symbols import coefficient_unit
from deddi_core.models.unknowns import is_own
from deddi_gui import typesetting
from deddi_gui.state.findings import Remedy
from deddi_gui.state.wording import GRADES
from deddi_gui.tones import Tone
from deddi_gui.typesetting import number

LEAST_SCATTER_PERCENT = 0.01  # less needs more digits than the panel has room for, and step 7 gives it in full
HARMLESS = ("sensor_roll_off",)  # findings that a sound rig has too


def model_html(model: Model, remedies: Mapping[int, Remedy], headline: str) -> str:
    """Return the sheet. A remedy links to its finding's index, and a reason in the `headline` is left out."""
    reasons = [
        reason for reason in model.reasons if not (model.grade == "good" and headline and reason.endswith(headline))
    ]
    parts = [_line(GRADES[model.grade].html(reason)) for reason in reasons]
    for index, finding in enumerate(model.findings):
        tone = Tone.QUIET if finding.code in HARMLESS else Tone.WARN
        parts.append(_line(f"<b>{tone.html('Finding.')}</b> {tone.html(finding.message)}"))
        if index in remedies:
            label = Tone.BUSY.html(f"Accept: {remedies[index].text}")
            parts.append(_line(f'<a href="{index}"><b>{label}</b></a>'))
    parts.append("<hr>")
    parts += [f'<p style="margin: 0 0 5px 14px; text-indent: -14px">{e}</p>' for e in typesetting.equation_lines(model)]
    notes = equation_notes(model)
    parts += [_line(Tone.WARN.html(note)) for note in notes if note.startswith("†")]
    parts.append(f'<table cellspacing="0" cellpadding="1" width="100%">{"".join(_rows(model))}</table>')
    parts += [_line(Tone.QUIET.html(note)) for note in notes if not note.startswith("†")]
    return "".join(parts + [_line(Tone.WARN.html(f"⚠ {text}")) for text in model.warnings])


def _line(html: str) -> str:
    return f'<p style="margin: 2px 0 2px 0">{html}</p>'


def _rows(model: Model) -> Iterator[str]:
    """Yield the rows of the table of coefficients: the masses, the elements and the drive's gain."""
    if any(map(_scatter, model.elements)):
        yield _row("", "", "value ± std", "scatter")
    for n, mass in enumerate(model.masses if model.form == "lumped" else (), 1):
        std = model.mass_stds[n - 1] if model.mass_stds else None
        unit = "kg, found" if std else "kg"
        if not model.scaled:
            unit = "relative"
        yield _row(typesetting.inline(f"m_{{{n}}}"), number(mass, std), unit)
    for element in sorted(listed_elements(model), key=is_own):
        yield from _element_rows(model, element)
    if model.form == "lumped" or model.drives:
        gain = number(model.force_gain, model.force_gain_std)
        yield _row(typesetting.inline(r"\gamma"), gain, "drive gain" if model.base else "force gain")


def _element_rows(model: Model, element: Element) -> Iterator[str]:
    """Yield the row of an element's coefficient, and one for each of its parameters."""
    law, fixed = element.definition, ", fixed" if element.fixed else ""
    tone = Tone.WARN if element.support == "provisional" else None
    if law.name != "formula":
        value = number(element.coefficient, None if fixed else element.std) + fixed + (" †" if tone else "")
        symbol = _named(typesetting.symbol(model, element), element.label)
        yield _row(symbol, value, coefficient_unit(model, element), _scatter(element), tone)
    for p in (p for p in law.parameters if p.name in element.values):
        symbol = _named(typesetting.parameter_symbol(model, element, p.name), f"{p.name} of the {element.label}")
        value = number(element.values[p.name], element.stds.get(p.name)) + fixed
        yield _row(symbol, value, "" if law.name == "formula" else f"{p.unit}, {p.name}".lstrip(", "), tone=tone)


def _named(symbol: str, name: str) -> str:
    """Return a symbol whose name shows when the pointer rests on it."""
    return f'<span title="{escape(name)}">{symbol}</span>'


def _scatter(element: Element) -> str:
    if element.scatter is None or element.fixed or not element.coefficient:
        return ""
    percent = 100 * element.scatter / abs(element.coefficient)
    return (
        f"<{LEAST_SCATTER_PERCENT}%" if percent < LEAST_SCATTER_PERCENT else f"{typesetting.scatter_number(percent)}%"
    )


def _row(symbol: str, value: str, unit: str, scatter: str = "", tone: Tone | None = None) -> str:
    return (
        f'<tr><td>{symbol}</td><td valign="middle">{tone.html(value) if tone else escape(value)} '
        f'{Tone.QUIET.html(unit)}</td><td valign="middle" align="right">'
        f"<nobr>{Tone.QUIET.html(scatter)}</nobr></td></tr>"
    )
