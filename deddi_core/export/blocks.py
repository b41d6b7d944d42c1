"""What documents are made of. Every string in them is plain text, which each writer escapes in its own way."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from deddi_core.figures.description import Figure
from deddi_core.figures.shapes import Scene
from deddi_core.models.notation import latex_numeral, with_std
from deddi_core.text import without_options

Item = TypeVar("Item")

NOT_KNOWN = "–"
PAGE_COLUMNS = 6  # of numbers with five digits, that fit across a page
PAGE_WIDE_COLUMNS = PAGE_COLUMNS // 2  # with two numbers in a cell, such as a value with its ± or its limit
MM2_PER_M2 = 1e6  # mean squared errors are printed in mm², where they need fewer zeros


class Formula(NamedTuple):
    text: str
    latex: str  # for math mode; never holds a user's text

    @property
    def is_mathematics(self) -> bool:
        """Whether it has a script, which plain text cannot show."""
        return "^" in self.latex or "_" in self.latex


Cell = str | Formula


@dataclass(frozen=True)
class Table:
    caption: str
    header: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]


@dataclass(frozen=True)
class Paragraph:
    text: str
    caution: bool = False


@dataclass(frozen=True)
class Facts:
    items: tuple[tuple[str, str], ...]  # a name and its value


@dataclass(frozen=True)
class Equations:
    lines: tuple[Formula, ...]


@dataclass(frozen=True)
class Shapes:
    """Pictures of some modes on the geometry."""

    scene: Scene
    modes: range  # their indices
    caption: str


Block = Table | Paragraph | Facts | Equations | Figure | Shapes


@dataclass(frozen=True)
class Section:
    title: str
    blocks: tuple[Block, ...]

    @classmethod
    def of_table(cls, table: Table) -> Section:
        """Return the table alone, with its caption for a title."""
        return cls(table.caption, (Table("", table.header, table.rows),))


def caution(message: str) -> Paragraph:
    """Return a message for a reader who has no command line."""
    return Paragraph(without_options(message), caution=True)


def spans(numbers: Iterable[int]) -> str:
    """Return whole numbers as text such as "1–4, 7"."""
    runs: list[list[int]] = []
    for value in sorted(numbers):
        if runs and value == runs[-1][-1] + 1:
            runs[-1].append(value)
        else:
            runs.append([value])
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def in_groups(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    """Yield the items so many at a time, as for one table or figure each."""
    for first in range(0, len(items), size):
        yield items[first : first + size]


def text_of(cell: Cell) -> str:
    return cell.text if isinstance(cell, Formula) else cell


def number(value: float, std: float | None = None) -> Formula:
    """Return a value, rounded to what its uncertainty allows."""
    return formula_of(with_std(value, std))


def percent(share: float, std: float | None = None) -> Formula:
    """Return the same of a share, such as a damping ratio, in per cent."""
    return number(100 * share, None if std is None else 100 * std)


def formula_of(text: str) -> Formula:
    """Return a formula from a number as Python or `with_std` prints it."""
    return Formula(text, latex_numeral(text))
