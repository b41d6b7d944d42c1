"""The model written out: its equations, its coefficients, and what to know before using it."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from deddi_core.models.model import Element, Model
from deddi_gui import typesetting
from deddi_gui.tones import Tone
from deddi_gui.typesetting import number, scatter_number


def model_html(model: Model, advice: Sequence[str]) -> str:
    hanging = "margin: 0 0 5px 14px; text-indent: -14px"
    equations = "".join(f'<p style="{hanging}">{line}</p>' for line in typesetting.equation_lines(model))
    rows = [row for element in model.elements for row in _element_rows(element)]
    gain = number(model.force_gain, model.force_gain_std)
    rows.append(_row(typesetting.inline(r"\gamma"), gain, "force gain"))
    remarks = [Tone.WARN.html(f"⚠ {text}") for text in model.warnings]
    remarks += [Tone.BUSY.html(f"➜ {text}") for text in advice if text not in model.warnings]
    said = "".join(f'<p style="margin: 6px 0 0 0">{remark}</p>' for remark in remarks)
    return f'{equations}<table cellspacing="0" cellpadding="1" width="100%">{"".join(rows)}</table>{said}'


def _element_rows(element: Element) -> list[str]:
    law = element.definition
    value = number(element.coefficient) + ", fixed" if element.fixed else number(element.coefficient, element.std)
    scatter = "" if element.scatter is None or element.fixed else f" · scatter\u00a0{scatter_number(element.scatter)}"
    rows = [_row(typesetting.symbol(element), value, law.unit + scatter)]
    if law.shape and element.shape is not None:
        rows.append(_row(typesetting.shape_symbol(element), number(element.shape, element.shape_std), law.shape_unit))
    return rows


def _row(symbol: str, value: str, unit: str) -> str:
    return f'<tr><td>{symbol}</td><td valign="middle"><b>{escape(value)}</b> {Tone.QUIET.html(unit)}</td></tr>'
