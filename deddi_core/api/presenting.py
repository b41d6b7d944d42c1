"""The work behind `Presentable`: any result as text, typeset, on Matplotlib's axes, or in a file."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from deddi_core.api import views
from deddi_core.api.arguments import a_path, known_options
from deddi_core.api.calls import in_python_terms, public, reporting, warn
from deddi_core.errors import DeddiError
from deddi_core.export.blocks import Block, Facts, Paragraph, Section
from deddi_core.export.plain_text import plain_text
from deddi_core.export.typeset_text import display_math, typeset_text
from deddi_core.figures.description import Figure
from deddi_core.models.equations import latex_lines
from deddi_core.models.model import Model

if TYPE_CHECKING:
    import matplotlib.figure

Item = TypeVar("Item")


def as_text(result: Any) -> str:
    try:
        return plain_text(_sections(result, typeset=False))
    except (DeddiError, LookupError):  # a model that was made by hand may be unfinished, and must still print
        return repr(result)


def as_html(result: Any) -> str | None:
    """Return None for a model: a notebook would prefer HTML to its Markdown, and not typeset the equations."""
    return None if _model_in(result) else typeset_text(_sections(result, typeset=True))


def as_markdown(result: Any) -> str | None:
    return typeset_text(_sections(result, typeset=True)) if _model_in(result) else None


def as_latex(result: Any) -> str | None:
    """Return a model's equations and its grade; None for a result that is no model."""
    if not (model := _model_in(result)):
        return None
    grade = [rf"\text{{Grade: {model.grade}}}"] if model.grade in ("good", "fair", "poor") else []
    return display_math([*latex_lines(model, symbols=False), *grade])


@public
def plot(result: Any, ax: Any, figure: str | int, panel: str | int, which: dict[str, Any]) -> matplotlib.figure.Figure:
    """Return Matplotlib's figure of one of the result's plots, drawn on `ax` if that is given."""
    from deddi_core.figures import on_screen  # Matplotlib is slow to import

    # Some plots take long to work out, so none is made beyond the one that is wanted.
    chosen = _chosen("figure", figure, ((each.title, each) for each in _figures(result, which)))
    first = _chosen("panel", panel, ((each.title or each.y.label, n) for n, each in enumerate(chosen.panels)))
    if ax is not None:
        return on_screen.draw_on(ax, chosen.panels[first:])
    return on_screen.draw(chosen if panel == 1 else replace(chosen, rows=((chosen.panels[first],),), heights=()))


@public
def plot_titles(result: Any, which: dict[str, Any]) -> list[str]:
    return [figure.title for figure in _figures(result, which)]


@public
def export(result: Any, path: Any, options: dict[str, Any]) -> None:
    progress = options.pop("progress", True)
    known_options(options, _arguments(views.write, result)[3:])
    with reporting(progress) as report:
        cautions = views.write(result, a_path(path), report, **options)
    warn(cautions)


def _figures(result: Any, which: dict[str, Any]) -> Iterable[Figure]:
    known_options(which, _arguments(views.figures_of, result)[1:])
    return views.figures_of(result, **which)


def _arguments(generic: Any, result: Any) -> list[str]:
    """Return the names of the arguments that a function of `views` takes for this kind of result."""
    function: Callable[..., Any] = generic.dispatch(type(result))
    return [name for name, each in inspect.signature(function).parameters.items() if each.kind != each.VAR_KEYWORD]


def _chosen(name: str, given: str | int, titled: Iterable[tuple[str, Item]]) -> Item:
    """Return the first item whose title starts so, or the one with this number."""
    passed = []
    for number, (title, item) in enumerate(titled, 1):
        if title.casefold().startswith(given.casefold()) if isinstance(given, str) else given == number:
            return item
        passed.append(f"{number} {title!r}")
    if not passed:
        raise DeddiError("This result has nothing to plot. Print it instead.")
    raise DeddiError(f"`{name}` is {given!r}. Give the number, or the start of the title, of: {', '.join(passed)}.")


def _model_in(result: Any) -> Model | None:
    """Return the result if it is a model, or the model of an identification."""
    if isinstance(result, Model):
        return result
    return result.model if hasattr(result, "estimates") else None


def _sections(result: Any, typeset: bool) -> list[Section]:
    sections = views.sections_of(result, typeset)
    return [replace(section, blocks=tuple(map(_for_python, section.blocks))) for section in sections]


def _for_python(block: Block) -> Block:
    if isinstance(block, Paragraph):
        return replace(block, text=in_python_terms(block.text))
    if isinstance(block, Facts):
        return Facts(tuple((name, in_python_terms(value)) for name, value in block.items))
    return block
