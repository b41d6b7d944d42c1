"""The numbers that a large modal model's general equations leave out: a row for each mode, sensor and struck point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from deddi_core.export import model_facts
from deddi_core.export.blocks import NOT_KNOWN, PAGE_COLUMNS, Cell, Table, in_groups, number
from deddi_core.models.equations import has_many_modes, has_many_shapes
from deddi_core.models.model import Model
from deddi_core.models.parts import Matrix
from deddi_core.models.symbols import shared_directions, variable
from deddi_core.models.unknowns import is_own


def modal_tables(model: Model) -> list[Table]:
    """Return the tables that complete the equations; none if those are written out in full."""
    tables = coordinate_tables(model)
    if has_many_shapes(model):
        sensors = [model_facts.sensor_name(model, n).removeprefix("sensor ") for n in range(1, model.dofs + 1)]
        tables += _by_mode("Mode shapes φₛᵣ, as they stand in the equations", "Sensor", sensors, model.shapes or ())
        tables += _by_mode("Imaginary parts ψₛᵣ of the mode shapes", "Sensor", sensors, model.quadrature_shapes)
    if model_facts.has_many_drives(model):
        points = [model_facts.drive_point(model, n) for n in range(1, len(model.drives) + 1)]
        tables += _by_mode("Participation bᵣ at each struck point", "Point", points, model.drives)
    return tables


def coordinate_tables(model: Model) -> list[Table]:
    """Return each mode's coefficients in the general equation; none if every mode has an equation of its own."""
    if not has_many_modes(model):
        return []
    own = {(element.law, element.mode): element for element in model.elements if is_own(element)}

    def coefficient(law: str, mode: int) -> Cell:
        element = own.get((law, mode))
        return number(element.coefficient, element.std) if element else NOT_KNOWN

    modes = range(1, model.coordinates + 1)
    drive = model.drive_vector()
    rows = tuple((str(n), coefficient("spring", n), coefficient("damper", n), number(drive[n - 1])) for n in modes)
    tables = [Table("Coefficients of each modal coordinate.", ("r", "kᵣ (1/s²)", "cᵣ (1/s)", "bᵣ"), rows)]
    directions = shared_directions(model)
    for shown in in_groups(range(len(directions)), PAGE_COLUMNS):
        header = "r", *(variable("g", f"{k + 1}r") for k in shown)
        weights = tuple(_row(str(n), [directions[k][n - 1] for k in shown]) for n in modes)
        tables.append(Table("Weights of the modes in each relative displacement.", header, weights))
    return tables


def _row(name: str, values: Sequence[float]) -> tuple[Cell, ...]:
    return name, *map(number, values)


def _by_mode(caption: str, heading: str, names: Sequence[str], matrix: Matrix) -> Iterator[Table]:
    """Yield the matrix, which has a column for each mode, as tables that fit the page."""
    count = len(matrix[0]) if matrix else 0
    for shown in in_groups(range(count), PAGE_COLUMNS):
        header = heading, *(f"r = {r + 1}" for r in shown)
        rows = tuple(_row(name, [row[r] for r in shown]) for name, row in zip(names, matrix, strict=True))
        yield Table(f"{caption}.", header, rows)
