"""A comparison of methods as Tables 2 and 3 of Ghosh et al.: for the screen, the report, LaTeX and CSV."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from deddi_core.comparison.figures import overlay_figures
from deddi_core.comparison.results import Comparison, Outcome
from deddi_core.errors import DeddiError
from deddi_core.export.blocks import (
    MM2_PER_M2,
    NOT_KNOWN,
    PAGE_COLUMNS,
    PAGE_WIDE_COLUMNS,
    Block,
    Cell,
    Formula,
    Paragraph,
    Table,
    formula_of,
    in_groups,
    number,
)
from deddi_core.export.latex import escaped, latex_document, latex_table
from deddi_core.export.model_facts import force_text, r_squared_cell
from deddi_core.models.element import Element
from deddi_core.models.expressions import named, substituted
from deddi_core.models.model import Model
from deddi_core.models.notation import TEXT, written
from deddi_core.models.symbols import coefficient_unit
from deddi_core.storage import write_text
from deddi_core.text import one_line

FORMATS = {".csv": "CSV table", ".tex": "LaTeX tables"}
MARKS = {"fitted": Formula("*", "^{*}"), "validated": Formula("†", r"^{\dagger}"), "predicted": Formula("", "")}
DIVERGED = "diverged"


def coefficient_tables(comparison: Comparison, most_methods: int | None = None) -> list[Table]:
    """Return the paper's Table 2, split by method if it would be too wide."""
    models = comparison.models
    caption = (
        f"Coefficients. The MSE is that of the displacements {_hits(comparison.fitted_hits)}, summed over the DOFs. "
        "The run time is processor time; it includes the estimates that a method starts from, and no preprocessing."
    )
    if any(element.acts_on for _, model in models for element in model.elements) and comparison.dofs > 1:
        caption += " SINDy gives an element between two DOFs a value in each of their equations: lower / upper."
    labels = [(label, unit) for label, unit, _ in _column(comparison, *models[0])] if models else []
    tables: list[Table] = []
    for group in in_groups(models, most_methods or len(models) or 1):
        columns = [[cell for *_, cell in _column(comparison, *pair)] for pair in group]
        rows = tuple((*label, *cells) for label, *cells in zip(labels, *columns, strict=True))
        header = ("", "Unit", *(outcome.method for outcome, _ in group))
        tables.append(Table("Coefficients, continued." if tables else caption, header, rows))
    return tables


def score_table(comparison: Comparison, by_hit: bool | None = None) -> Table:
    """Return the paper's Table 3, with a row for each method; `by_hit`, or if too wide, with a column for each."""
    outcomes = [outcome for outcome, _ in comparison.models]
    caption = "R² of the simulated displacements. * The method was fitted to this hit."
    if any("validated" in outcome.uses.values() for outcome in outcomes):
        caption += " † SIVA's discriminator saw this hit."
    if any("predicted" in outcome.uses.values() for outcome in outcomes):
        caption += " Unmarked values are predictions."
    places = score_places(comparison)
    labels = [f"Hit {hit}, {force_text(comparison.peak_forces[hit])}, DOF {dof}" for hit, dof in places]
    if by_hit or len(places) > PAGE_COLUMNS:
        rows = [(label, *(_score(o, *place) for o in outcomes)) for label, place in zip(labels, places, strict=True)]
        return Table(caption, ("", *(outcome.method for outcome in outcomes)), tuple(rows))
    force: tuple[Cell, ...] = ("Peak force", *(force_text(comparison.peak_forces[hit]) for hit, _ in places))
    rows = [force, *((outcome.method, *(_score(outcome, *place) for place in places)) for outcome in outcomes)]
    return Table(caption, ("Hit, DOF", *(f"{hit}, {dof}" for hit, dof in places)), tuple(rows))


def score_places(comparison: Comparison) -> list[tuple[int, int]]:
    """Return every hit and DOF."""
    return [(hit, dof) for hit in comparison.peak_forces for dof in range(1, comparison.dofs + 1)]


def sindy_table(comparison: Comparison) -> Table | None:
    """Return the paper's Eq. 30. Table 2 has no place for terms that Newton's third law forbids."""
    model = next((model for outcome, model in comparison.models if outcome.method == "sindy"), None)
    if not model or model.dofs == 1:
        return None
    rows = [(str(e.acts_on), _term(e), number(e.coefficient), e.definition.unit) for e in model.elements]
    caption = "SINDy's equations: each DOF's mass times its acceleration, plus these terms, is the force on it."
    return Table(caption, ("DOF", "Term", "Coefficient", "Unit"), tuple(rows))


def remarks(comparison: Comparison) -> list[Paragraph]:
    """Return the notes that concern all methods, each method's own remarks, and which have yet to run."""
    found = [Paragraph("These hits are simulated, not measured.", caution=True)] if comparison.simulated else []
    found += [Paragraph(note) for note in comparison.notes]
    for outcome in comparison.outcomes:
        lead = f"{outcome.method}:" if outcome.model else f"{outcome.method} gave no model."
        found += [Paragraph(f"{lead} {remark}", caution=not outcome.model) for remark in outcome.remarks]
    if comparison.pending:
        found.append(Paragraph(f"Not run yet: {', '.join(comparison.pending)}."))
    return found


def all_tables(comparison: Comparison, most_methods: int | None = PAGE_WIDE_COLUMNS) -> list[Table]:
    if not comparison.models:
        return []
    sindy = sindy_table(comparison)
    return [*coefficient_tables(comparison, most_methods), score_table(comparison), *([sindy] if sindy else [])]


def comparison_blocks(comparison: Comparison) -> list[Block]:
    """Return the tables, the remarks, and the responses to the softest, a middling and the hardest hit."""
    records = sorted(comparison.records, key=lambda record: record.peak_force or 0.0) if comparison.models else []
    if records:
        records = list(dict.fromkeys([records[0], records[len(records) // 2], records[-1]]))
    figures = [figure for record in records for figure in overlay_figures(comparison, record, close_up=True)]
    return [*all_tables(comparison), *remarks(comparison), *figures]


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise DeddiError(
            f"{path}: the tables cannot be written in this format. End the name in {' or '.join(FORMATS)}."
        )


def write_comparison(comparison: Comparison, path: Path) -> None:
    """Write the tables in the extension's format."""
    check_format(path)
    if path.suffix.lower() == ".tex":
        parts = [*map(latex_table, all_tables(comparison)), *(escaped(each.text) for each in remarks(comparison))]
        write_text(path, latex_document(parts))
    else:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(_csv_rows(comparison))
        write_text(path, text.getvalue())


def values_in(model: Model, element: Element, occurrence: int = 0) -> list[float]:
    """Return a model's coefficient for an element of the structure; from SINDy, one for each equation that holds it."""
    if own := _counterpart(model, element, occurrence):
        return [own.coefficient]

    def term(link: tuple[int, int], dof: int) -> float:
        return sum(e.coefficient for e in model.elements if (e.key, e.acts_on) == ((*link, element.law), dof))

    i, j = element.between
    # Adding 0.0, or taking from it, keeps a missing term from being printed as −0.
    if not element.definition.linear:
        shares = enumerate(element.incidence(model.dofs), 1)
        return [float(share * term((i, j), dof)) + 0.0 for dof, share in shares if share]
    if i:  # k (x_j − x_i) shows in each end's equation as −k times the other end's coordinate
        return [0.0 - term((0, j), i), 0.0 - term((0, i), j)]
    return [sum(term((0, dof), j) for dof in range(1, model.dofs + 1))]  # the force when all DOFs move as one


def _counterpart(model: Model, element: Element, occurrence: int) -> Element | None:
    """Return the model's like element. A link may hold several gap springs, which `occurrence` tells apart."""
    alike = [e for e in model.elements if e.label == element.label]
    return alike[occurrence] if occurrence < len(alike) else None


def _quantities(comparison: Comparison, model: Model) -> Iterator[tuple[str, str, list[float], float | None]]:
    """Yield each coefficient's and shape's name, unit, values and uncertainty."""
    for n, element in enumerate(comparison.elements):
        occurrence = [e.label for e in comparison.elements[:n]].count(element.label)
        own = _counterpart(model, element, occurrence)
        law = element.definition
        yield (
            element.label,
            coefficient_unit(model, element),
            values_in(model, element, occurrence),
            own.std if own else None,
        )
        own = own or next((e for e in model.elements if e.key == element.key), None)
        for p in law.parameters:
            known = [own.values[p.name]] if own and p.name in own.values else []
            yield f"{p.name} of {element.label}", p.unit or "1", known, own.stds.get(p.name) if own else None
    if any(comparison.peak_forces.values()):
        yield "force gain", "1", [model.force_gain], model.force_gain_std


def _column(comparison: Comparison, outcome: Outcome, model: Model) -> list[tuple[str, str, Cell]]:
    """Return the label, the unit and the cell of each row in one method's column of Table 2."""
    cells: list[tuple[str, str, Cell]] = []
    for label, unit, values, std in _quantities(comparison, model):
        numbers = [number(value, std) for value in values]
        joined = Formula(" / ".join(n.text for n in numbers), r" \,/\, ".join(n.latex for n in numbers))
        cells.append((label, unit, joined if numbers else NOT_KNOWN))
    mse = comparison.mse(outcome)
    cells.append(("MSE", "mm²", DIVERGED if mse is None else formula_of(f"{mse * MM2_PER_M2:.3g}")))
    two_digits = float(f"{outcome.seconds:.2g}")  # and printed afresh, so that 120 is not 1.2e+02
    seconds = NOT_KNOWN if math.isnan(two_digits) else formula_of(f"{two_digits:g}")
    return [*cells, ("run time", "s", seconds)]


def _score(outcome: Outcome, hit: int, dof: int) -> Cell:
    score, mark = outcome.scores[hit], MARKS[outcome.uses[hit]]
    if score.diverged:
        return DIVERGED + mark.text
    value = r_squared_cell(score.r_squared[dof - 1])
    return Formula(value.text + mark.text, f"{{{value.latex}}}{mark.latex}")


def _term(element: Element) -> str:
    i, j = element.between
    law = element.definition
    names = {name: named(f"({x}{j} − {x}{i})" if i else f"{x}{j}") for name, x in (("d", "x"), ("v", "v"))}
    names |= {name: named(f"{value:.3g}") for name, value in element.values.items()}
    return written(substituted(law.tree(law.force), names), TEXT)


def _hits(numbers: Sequence[int]) -> str:
    return f"on hit {numbers[0]}" if len(numbers) == 1 else f"over the {len(numbers)} fitted hits"


def _csv_rows(comparison: Comparison) -> list[list[object]]:
    """Return one rectangle in ASCII and at full precision: a row for each quantity, and a column for each method."""
    columns = [_csv_column(comparison, outcome) for outcome in comparison.outcomes]
    names = list(dict.fromkeys(name for column in columns for name in column))
    names.sort(key=lambda name: name[0] in ("data", "remarks"))
    rows: list[list[object]] = [["quantity", "unit", *(outcome.method for outcome in comparison.outcomes)]]
    rows += [[*map(_ascii, name), *(column.get(name, "") for column in columns)] for name in names]
    return rows


def _csv_column(comparison: Comparison, outcome: Outcome) -> dict[tuple[str, str], object]:
    """Return one method's values, by their quantity and unit."""
    column: dict[tuple[str, str], object] = {}
    for label, unit, value in _csv_values(comparison, outcome, outcome.model) if outcome.model else ():
        while (label, unit) in column:
            label += " (another)"
        column[label, unit] = value
    # A remark may open with a file's name, which a spreadsheet could take for a formula.
    told = one_line(" ".join((*outcome.remarks, *comparison.notes)))
    column["data", ""] = "simulated" if comparison.simulated else "measured"
    column["remarks", ""] = told and f"{'Note' if outcome.model else 'No model'}: {told}"
    return column


def _csv_values(comparison: Comparison, outcome: Outcome, model: Model) -> Iterator[tuple[str, str, object]]:
    """Yield the name, the unit and the value of each coefficient and score of one method."""
    for label, unit, values, std in _quantities(comparison, model):
        ends = [""] if len(values) == 1 else [" at its lower end", " at its upper end"]
        yield from ((label + end, unit, value) for end, value in zip(ends, values, strict=False))
        if std:
            yield f"std of {label}", unit, std
    mse = comparison.mse(outcome)
    yield "MSE", "mm²", DIVERGED if mse is None else mse * MM2_PER_M2
    yield "run time", "s", "" if math.isnan(outcome.seconds) else outcome.seconds
    for hit, score in outcome.scores.items():
        yield f"hit {hit} peak force", "N", score.peak_force or ""
        yield f"hit {hit} use", "", outcome.uses[hit]
        for dof in range(comparison.dofs):
            yield f"hit {hit} DOF {dof + 1} R²", "1", DIVERGED if score.diverged else score.r_squared[dof]
    if outcome.method == "sindy":
        yield from ((f"term {_term(e)} of DOF {e.acts_on}", e.definition.unit, e.coefficient) for e in model.elements)


def _ascii(text: str) -> str:
    """Return the text in ASCII, since spreadsheets guess at a CSV file's encoding."""
    return text.translate(str.maketrans({"²": "^2", "³": "^3", "⁵": "^5", "·": "*", "–": "-", "−": "-"}))
