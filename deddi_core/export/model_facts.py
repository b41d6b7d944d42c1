"""What every export says about a model: its coefficients, where it came from, and how far it was tested."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from deddi_core.export.blocks import (
    NOT_KNOWN,
    PAGE_COLUMNS,
    PAGE_WIDE_COLUMNS,
    Cell,
    Facts,
    Formula,
    Table,
    formula_of,
    in_groups,
    number,
    percent,
)
from deddi_core.models.element import Element
from deddi_core.models.equations import MOST_WRITTEN_OUT, has_many_modes, has_many_shapes, notes, with_std
from deddi_core.models.evidence import Score
from deddi_core.models.model import Model
from deddi_core.models.symbols import coefficient_unit, parameter_symbol, place_name, symbol
from deddi_core.models.unknowns import is_own
from deddi_core.text import band_text, one_line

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
STD_MEANING = "± is one standard deviation from the fit, and leaves out errors in the masses and the calibration."


def usual_title(folder: Path) -> str:
    return f"Vibration test: {folder.name}"


def warnings_of(model: Model) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(one_line, model.warnings)))


def verdict(model: Model) -> Facts:
    """Return what to read first: the grade with its reasons, and each finding."""
    graded = [("Grade", " ".join([f"{model.grade}.", *model.reasons]))] if model.grade else []
    found = [("Finding", finding.message) for finding in model.findings]
    return Facts(tuple((name, one_line(text)) for name, text in graded + found))


def drive_unit(model: Model) -> str:
    return "m/s²" if model.base else "N"


def drive_words(model: Model) -> str:
    """Return what F(t) or a(t) is."""
    if model.base:
        return "the ground's acceleration, in m/s² as recorded"
    if model.form == "lumped":
        return f"the force on DOF {model.force_dof}, in N as recorded"
    if not model.drives:
        return "of no effect, since no drive was measured"
    point = f"struck point {model.force_dof}" if model.drives[1:] else "the struck point"
    return f"the force at {point}, in N as recorded"


def drive_point(model: Model, n: int) -> str:
    """Return the name of struck point `n`, counted from 1: its number, and its DOF if that is known."""
    dof = model.drive_dofs[n - 1] if n <= len(model.drive_dofs) else None
    return one_line(f"{n} ({dof})") if dof else str(n)


def sensor_name(model: Model, n: int) -> str:
    """Return such as "sensor 2 (12+Z)". `n` counts from 1."""
    dof = model.sensor_dofs[n - 1] if n <= len(model.sensor_dofs) else None
    return one_line(f"sensor {n} ({dof})") if dof else f"sensor {n}"


def equation_notes(model: Model) -> list[str]:
    """Return the notes under the equations. Those show one struck point, so a note tells of any others."""
    if not model.drives[1:]:
        return notes(model)
    roving = f"The hits were at {len(model.drives)} points, and the equations are for point {model.force_dof}."
    if has_many_drives(model):
        return [f"{roving} The model's `drives` hold the factors of F(t) at the others.", *notes(model)]
    rows = (", ".join(with_std(value, None) for value in row) for row in model.drives)
    listed = "; ".join(f"{row} at point {n}" for n, row in enumerate(rows, 1))
    return [f"{roving} Mode by mode, the factors of F(t) are {listed}.", *notes(model)]


def has_many_drives(model: Model) -> bool:
    """Return whether the participation at the struck points is too much for a sentence."""
    return len(model.drives) > 1 and max(len(model.drives), model.coordinates) > MOST_WRITTEN_OUT


def provenance(model: Model) -> Facts:
    """Return where the model came from. Its file may have been edited, so any entry may be missing or odd."""
    known, method = model.provenance, one_line(model.method)
    hits = known.get("hits")
    listed = []
    if isinstance(hits, list | tuple):
        listed = [_hit(hit, model.base) for hit in hits if isinstance(hit, Mapping)]
    data = ""
    if "simulated" in known:
        data = "SIMULATED, not measured" if known["simulated"] else "measured"
    items = {
        "Method": f"{method}: {METHOD_WORDS[method]}" if method in METHOD_WORDS else method,
        "Data": data,
        "Fitted to": "; ".join(listed),
        "Settings": _settings(known.get("settings")),
        "Program": known.get("program"),
        "Created": known.get("created"),
    }
    stated = tuple((name, one_line(value)) for name, value in items.items() if value)
    return Facts(stated or (("Provenance", "not recorded"),))


def valid_range(model: Model) -> Facts:
    """Return the largest motion at each place, the forces and the band that the model was fitted over."""
    covered = model.valid_range
    if not covered:
        return Facts((("Valid range", "not recorded"),))
    items = []
    for place, largest in covered.displacement.items():
        name, speed = place_name(model, place), covered.velocity[place]
        if name.startswith("link"):
            name = name.capitalize()
        metres = "m·√kg" if name.startswith("q") else "m"
        items.append((name, f"displacement up to {largest:.3g} {metres}, at up to {speed:.3g} {metres}/s"))
    if covered.peak_force:
        peaks = " to ".join(dict.fromkeys(f"{peak:.4g}" for peak in covered.peak_force))
        items.append(("Peak drive" if model.base else "Peak force", f"{peaks} {drive_unit(model)}"))
    return Facts((*items, ("Band", f"{band_text(covered.band)} Hz")))


def listed_elements(model: Model) -> list[Element]:
    """Return the elements that get a row of their own in a table."""
    return [element for element in model.elements if not (has_many_modes(model) and is_own(element))]


def coefficient_table(model: Model) -> Table:
    """Return every coefficient; but many modes' own springs and dampers are left to `modal_tables`."""
    rows = [*_mass_rows(model), *(row for element in listed_elements(model) for row in _element_rows(model, element))]
    if model.form == "lumped" or model.drives:
        gain = number(model.force_gain, model.force_gain_std)
        remark = "assumed" if model.valid_range and not model.valid_range.peak_force else NOT_KNOWN  # free decays only
        on = f", on DOF {model.force_dof}" if model.form == "lumped" else ""
        rows.append(("drive gain" if model.base else f"force gain{on}", Formula("γ", r"\gamma"), gain, remark, "1"))
    rows += _sensor_rows(model)
    ground = "DOF 0 is the ground. " if model.form == "lumped" else ""
    meaning = STD_MEANING.replace("the masses and ", "") if model.mass_stds or model.form == "modal" else STD_MEANING
    doubts = " † is provisional." if any(element.support == "provisional" for element in model.elements) else ""
    caption = f"Coefficients. {ground}{meaning} The scatter is that between single hits.{doubts}"
    return Table(caption, ("Element", "Symbol", "Value", "Scatter", "Unit"), tuple(rows))


def mode_tables(model: Model) -> list[Table]:
    """Return the modes' frequencies and damping, and then their shapes; nothing if the model lists no modes."""
    if not model.modes:
        return []
    rows = tuple(
        (
            str(n),
            number(mode.frequency, mode.frequency_std),
            percent(mode.damping_ratio, mode.damping_ratio_std),
        )
        for n, mode in enumerate(model.modes, 1)
    )
    tables = [Table("Modes at small amplitude.", ("Mode", "Frequency (Hz)", "Damping ratio (%)"), rows)]
    if model.dofs == 1 or has_many_shapes(model):  # one sensor shows no shape, and many are in `modal_tables`
        return tables
    shapes = [list(map(number, mode.shape, mode.shape_std or [None] * model.dofs)) for mode in model.modes]
    for shown in in_groups(range(len(shapes)), PAGE_WIDE_COLUMNS):
        columns = [shapes[r] for r in shown]
        header = _point(model), *(f"Mode {r + 1}" for r in shown)
        entries = tuple((str(n), *row) for n, row in enumerate(zip(*columns, strict=False), 1))
        tables.append(Table("Mode shapes, each with a largest entry of 1.", header, entries))
    return tables


def score_tables(model: Model) -> list[Table]:
    """Return the table of R² on every hit; none if the model has no scores."""
    return [score_table(model.scores, model)] if model.scores else []


def score_table(scores: Sequence[Score], model: Model) -> Table:
    """Return R² on each hit: at every sensor, or at the worst, the median and the best of many."""
    short = [f" Hit {s.hit} is scored by predictions of {s.horizon:.3g} s." for s in scores if s.horizon]
    band = score_basis([replace(score, horizon=None) for score in scores])
    header = "Hit", "Peak drive" if model.base else "Peak force", "Fitted to", *r_squared_header(model)
    rows = tuple(
        (str(s.hit), force_text(s.peak_force, model.base), "yes" if s.fitted else "no", *r_squared_cells(s, model))
        for s in scores
    )
    return Table(f"R² of the simulated displacements on every hit{band}." + "".join(short), header, rows)


def r_squared_header(model: Model) -> list[str]:
    if model.dofs > PAGE_COLUMNS:
        return ["Lowest", f"At {'DOF' if model.form == 'lumped' else 'sensor'}", "Median", "Highest"]
    return [f"{_point(model)} {n}" for n in range(1, model.dofs + 1)]


def r_squared_cells(score: Score, model: Model) -> list[Cell]:
    """Return the cells under `r_squared_header`."""
    values = score.r_squared
    if len(values) != model.dofs:
        return ["diverged" if score.diverged else NOT_KNOWN] * len(r_squared_header(model))
    if model.dofs <= PAGE_COLUMNS:
        return [r_squared_cell(value) for value in values]
    lowest, median, highest = map(r_squared_cell, (min(values), statistics.median(values), max(values)))
    return [lowest, str(values.index(min(values)) + 1), median, highest]


def score_basis(scores: Sequence[Score]) -> str:
    """Return what must follow an R²: its band, and whether it is of short predictions only."""
    band = next((f", from {band_text(score.band)} Hz" for score in scores if score.band), "")
    return band + next((f", predicting {score.horizon:.2g} s ahead" for score in scores if score.horizon), "")


def force_text(peak_force: float | None, base: bool = False) -> str:
    return "free decay" if peak_force is None else f"{peak_force:.4g} {'m/s²' if base else 'N'}"


def rounded_down(r_squared: float, digits: int = 4) -> str:
    """Return R² rounded down, so that no fit reads as better than it is."""
    if not r_squared > -100:  # the decimals of so bad a score would only widen its column
        return f"{r_squared:.2g}"
    scale = 10**digits
    scaled = round(r_squared * scale, 6)  # or a score of exactly 0.57 would come to 5699.999…, and lose a digit
    return f"{math.floor(scaled) / scale:.{digits}f}"


def percent_rounded_down(share: float, digits: int) -> str:
    """Return the share of a signal that a model reproduces, in per cent and never below 0."""
    return rounded_down(100 * max(share, 0), digits)


def r_squared_cell(value: float) -> Formula:
    return formula_of(rounded_down(value))


def _point(model: Model) -> str:
    return "DOF" if model.form == "lumped" else "Sensor"


def _mass_rows(model: Model) -> Iterator[tuple[Cell, ...]]:
    for dof, mass in enumerate(model.masses if model.form == "lumped" else (), 1):
        std = model.mass_stds[dof - 1] if dof <= len(model.mass_stds) else 0.0
        value = number(mass, std) if std else formula_of(f"{mass:g}")
        source, unit = ("given", "kg") if model.scaled else ("assumed", "relative")
        if std:
            source = "fitted"
        yield f"mass {dof}", Formula(f"m[{dof}]", f"m_{{{dof}}}"), value, source, unit


def _element_rows(model: Model, element: Element) -> Iterator[tuple[Cell, ...]]:
    """Yield the row of the element's coefficient, and one for each further parameter of its law."""
    law = element.definition
    label = f"{element.label} †" if element.support == "provisional" else element.label
    if law.name != "formula":
        name = Formula(symbol(model, element), symbol(model, element, latex=True))
        yield label, name, number(element.coefficient, element.std), _scatter(element), coefficient_unit(model, element)
    for parameter in (parameter for parameter in law.parameters if parameter.name in element.values):
        name = Formula(*(parameter_symbol(model, element, parameter.name, latex) for latex in (False, True)))
        value = number(element.values[parameter.name], element.stds.get(parameter.name))
        title, unit = (label, "SI") if law.name == "formula" else (f"its {parameter.name}", parameter.unit or "1")
        yield title, name, value, "fixed" if element.fixed else NOT_KNOWN, unit


def _sensor_rows(model: Model) -> Iterator[tuple[Cell, ...]]:
    """Yield a row for each gain, high-pass and delay in which a sensor is not ideal."""
    for n, sensor in enumerate(model.sensors, 1):
        entries = (
            ("gain", sensor.gain, 1, "1"),
            ("high-pass", sensor.highpass, 0, "Hz"),
            ("delay", sensor.delay, 0, "s"),
        )
        for name, value, ideal, unit in entries:
            if value != ideal:
                yield f"sensor {n}, {name}", NOT_KNOWN, number(value), NOT_KNOWN, unit


def _scatter(element: Element) -> Cell:
    if element.fixed:
        return "fixed"
    return NOT_KNOWN if element.scatter is None else number(float(f"{element.scatter:.2g}"))


def _hit(hit: Mapping[str, Any], base: bool) -> str:
    peak = hit.get("peak_force")
    details = force_text(peak, base) if isinstance(peak, int | float) else "", hit.get("origin"), hit.get("fingerprint")
    return f"hit {hit.get('number', '?')} ({', '.join(str(detail) for detail in details if detail)})"


def _settings(settings: Any) -> str:
    """Return the stored settings in words; nothing if they are missing or odd."""
    if not isinstance(settings, Mapping):
        return ""
    model = settings.get("model")
    words = [f"model {model if isinstance(model, str) else 'given as elements'}"]
    names = {"frequencies": "characteristic frequencies", "highpass": "high-pass", "ac_corner": "AC corner"}
    words += [f"{name} {settings[key]} Hz" for key, name in names.items() if settings.get(key) is not None]
    undone = {"delays": "delays {} s", "sensor_corners": "sensor corners {} Hz"}
    words += [text.format(settings[key]) for key, text in undone.items() if settings.get(key)]
    return ", ".join(words)
