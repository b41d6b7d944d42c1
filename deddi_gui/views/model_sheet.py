"""The model written out: its equations, its coefficients, and what to know before using it."""

from __future__ import annotations

from html import escape

from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_gui import typesetting
from deddi_gui.tones import Tone
from deddi_gui.typesetting import number

LEAST_SCATTER = 0.01  # per cent; less is shown as under this, and in full in step 7


def model_html(model: Model) -> str:
    hanging = "margin: 0 0 5px 14px; text-indent: -14px"
    equations = "".join(f'<p style="{hanging}">{line}</p>' for line in typesetting.equation_lines(model))
    rows = [row for element in model.elements for row in _element_rows(model, element)]
    rows.append(_row(typesetting.inline(r"\gamma"), number(model.force_gain, model.force_gain_std), "force gain"))
    if any(map(_scatter, model.elements)):
        rows.insert(0, _row("", "", "value ± std", "scatter"))
    warnings = "".join(f'<p style="margin: 6px 0 0 0">{Tone.WARN.html(f"⚠ {text}")}</p>' for text in model.warnings)
    return f'{equations}<table cellspacing="0" cellpadding="1" width="100%">{"".join(rows)}</table>{warnings}'


def _element_rows(model: Model, element: Element) -> list[str]:
    law = element.definition
    value = number(element.coefficient) + ", fixed" if element.fixed else number(element.coefficient, element.std)
    rows = [_row(_named(typesetting.symbol(model, element), element.label), value, law.unit, _scatter(element))]
    for p in (p for p in law.parameters if p.name in element.values):
        symbol = _named(typesetting.parameter_symbol(model, element, p.name), f"{p.name} of the {element.label}")
        rows.append(_row(symbol, number(element.values[p.name], element.stds.get(p.name)), f"{p.unit} {p.name}"))
    return rows


def _named(symbol: str, name: str) -> str:
    """The name shows when the pointer rests on the symbol."""
    return f'<span title="{escape(name)}">{symbol}</span>'


def _scatter(element: Element) -> str:
    if element.scatter is None or element.fixed or not element.coefficient:
        return ""
    percent = 100 * element.scatter / abs(element.coefficient)
    return f"<{LEAST_SCATTER}%" if percent < LEAST_SCATTER else f"{typesetting.scatter_number(percent)}%"


def _row(symbol: str, value: str, unit: str, scatter: str = "") -> str:
    return (
        f'<tr><td>{symbol}</td><td valign="middle">{escape(value)} {Tone.QUIET.html(unit)}</td>'
        f'<td valign="middle" align="right"><nobr>{Tone.QUIET.html(scatter)}</nobr></td></tr>'
    )
