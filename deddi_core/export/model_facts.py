"""What every export says about a model: its coefficients, where it came from, and how far it was tested."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from deddi_core.export.blocks import NOT_KNOWN, Cell, Facts, Formula, Table, formula_of, number
from deddi_core.models.equations import shape_symbol, symbol
from deddi_core.models.model import Element, Model, Score
from deddi_core.text import one_line

METHOD_WORDS = {
    "deddi": "DEDDI as published by Ghosh et al.",
    "energy": "DEDDI's stiffness, with the damping refitted to the whole structure's energy",
    "refined": "the simulated response fitted to the recorded one",
}
PAPER = (
    "S. Ghosh, C. López, A. Singh and K. J. Moore, Decomposition-based Energy-based Dual-Phase Dynamics "
    "Identification for Nonlinear MDOF Systems"
)
ESTIMATES = {  # what each is, and when to use it
    "deddi": "The published method: each oscillation's forces, from its energy. The one to compare with the paper.",
    "energy": "DEDDI's stiffness, with the damping refitted to the whole structure's energy. A cross-check.",
    "refined": "All coefficients tuned until the simulation matches the record. The one to use; it alone has a ±.",
}
PROVISIONAL = "The search for the elements had not finished, so they are only a first guess."
TABLE_DOFS = 6  # columns of R² that fit a page
STD_MEANING = "± is one standard deviation from the fit, and leaves out errors in the masses and the calibration."


def usual_title(folder: Path) -> str:
    return f"Vibration test: {folder.name}"


def warnings_of(model: Model) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(one_line, model.warnings)))


def provenance(model: Model) -> Facts:
    """A model file may have been edited, so any entry may be missing or of another type."""
    known, method = model.provenance, one_line(model.method)
    hits = known.get("hits")
    listed = [_hit(hit) for hit in hits if isinstance(hit, Mapping)] if isinstance(hits, list | tuple) else []
    items = {
        "Method": f"{method}: {METHOD_WORDS[method]}" if method in METHOD_WORDS else method,
        "Data": "SIMULATED, not measured" if known.get("simulated") else "measured" * ("simulated" in known),
        "Fitted to": "; ".join(listed),
        "Settings": _settings(known.get("settings")),
        "Program": known.get("program"),
        "Created": known.get("created"),
    }
    stated = tuple((name, one_line(value)) for name, value in items.items() if value)
    return Facts(stated or (("Provenance", "not recorded"),))


def valid_range(model: Model) -> Facts:
    covered = model.valid_range
    if not covered:
        return Facts((("Valid range", "not recorded"),))
    items = [
        (f"Link {i}–{j}", f"stretch up to {stretch:.3g} m, at up to {covered.velocity[i, j]:.3g} m/s")
        for (i, j), stretch in covered.displacement.items()
    ]
    if covered.peak_force:
        items.append(("Peak force", " to ".join(dict.fromkeys(f"{peak:.4g}" for peak in covered.peak_force)) + " N"))
    return Facts((*items, ("Band", "{:.3g} to {:.3g} Hz".format(*covered.band))))


def coefficient_table(model: Model) -> Table:
    rows: list[tuple[Cell, ...]] = [
        (f"mass {dof}", Formula(f"m[{dof}]", f"m_{{{dof}}}"), formula_of(f"{mass:g}"), "given", "kg")
        for dof, mass in enumerate(model.masses, 1)
    ]
    for element in model.elements:
        law, name = element.definition, Formula(symbol(model, element), symbol(model, element, latex=True))
        rows.append((element.label, name, number(element.coefficient, element.std), _scatter(element), law.unit))
        if law.shape and element.shape is not None:
            name = Formula(shape_symbol(model, element), shape_symbol(model, element, latex=True))
            rows.append((f"its {law.shape}", name, number(element.shape, element.shape_std), NOT_KNOWN, law.shape_unit))
    gain = number(model.force_gain, model.force_gain_std)
    remark = "assumed" if model.valid_range and not model.valid_range.peak_force else NOT_KNOWN  # free decays only
    rows.append((f"force gain, on DOF {model.force_dof}", Formula("γ", r"\gamma"), gain, remark, "1"))
    caption = f"Coefficients. DOF 0 is the ground. {STD_MEANING} The scatter is that between single hits."
    return Table(caption, ("Element", "Symbol", "Value", "Scatter", "Unit"), tuple(rows))


def score_tables(model: Model) -> list[Table]:
    """R² on every hit, with the DOFs spread over several tables if one would be too wide."""
    return [
        Table(
            "R² of the simulated displacements on every hit.",
            ("Hit", "Peak force", "Fitted to", *(f"DOF {dof + 1}" for dof in dofs)),
            tuple(
                (str(score.hit), force_text(score.peak_force), "yes" if score.fitted else "no", *_cells(score, dofs))
                for score in model.scores
            ),
        )
        for dofs in (range(first, min(first + TABLE_DOFS, model.dofs)) for first in range(0, model.dofs, TABLE_DOFS))
        if model.scores
    ]


def force_text(peak_force: float | None, base: bool = False) -> str:
    return "free decay" if peak_force is None else f"{peak_force:.4g} {'m/s²' if base else 'N'}"


def rounded_down(r_squared: float, digits: int = 4) -> str:
    """So that no fit reads as better than it is."""
    if not r_squared > -100:
        return f"{r_squared:.2g}"
    return f"{math.floor(round(r_squared * 10**digits, 6)) / 10**digits:.{digits}f}"


def r_squared_cell(value: float) -> Formula:
    return formula_of(rounded_down(value))


def _cells(score: Score, dofs: range) -> list[Cell]:
    missing = "diverged" if score.diverged else NOT_KNOWN
    return [r_squared_cell(score.r_squared[dof]) if dof < len(score.r_squared) else missing for dof in dofs]


def _scatter(element: Element) -> Cell:
    if element.fixed:
        return "fixed"
    return NOT_KNOWN if element.scatter is None else number(float(f"{element.scatter:.2g}"))


def _hit(hit: Mapping[str, Any]) -> str:
    peak = hit.get("peak_force")
    details = force_text(peak) if isinstance(peak, int | float) else "", hit.get("origin"), hit.get("fingerprint")
    return f"hit {hit.get('number', '?')} ({', '.join(str(detail) for detail in details if detail)})"


def _settings(settings: Any) -> str:
    if not isinstance(settings, Mapping):
        return ""
    model = settings.get("model")
    words = [f"model {model if isinstance(model, str) else 'given as elements'}"]
    names = {"frequencies": "characteristic frequencies", "highpass": "high-pass", "ac_corner": "AC corner"}
    words += [f"{name} {settings[key]} Hz" for key, name in names.items() if settings.get(key) is not None]
    return ", ".join(words)
