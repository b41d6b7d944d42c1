"""The names and units under which a model's quantities are printed."""

from __future__ import annotations

import unicodedata
from string import ascii_lowercase

from deddi_core.models.element import Direction, Element, Place
from deddi_core.models.model import Model
from deddi_core.models.unknowns import is_own

SUBSCRIPTS = str.maketrans("0123456789rs", "₀₁₂₃₄₅₆₇₈₉ᵣₛ")
DOTS = ("", "\u0307", "\u0308")


def variable(letter: str, index: int | str, dots: int = 0, latex: bool = False) -> str:
    """Return such as ẋ₂. The letter may be Greek, and the index may be r for any mode or s for any sensor."""
    if latex:
        if not letter.isascii():
            letter = "\\" + (spelled(letter).capitalize() if letter.isupper() else spelled(letter))
        return (letter, rf"\dot{{{letter}}}", rf"\ddot{{{letter}}}")[dots] + f"_{{{index}}}"
    return unicodedata.normalize("NFC", letter + DOTS[dots]) + str(index).translate(SUBSCRIPTS)


def shared_directions(model: Model) -> list[Direction]:
    """Return the directions of a modal model that are not one of its coordinates. The first is called d₁."""
    places = dict.fromkeys(element.place for element in model.elements)
    return [place for place in places if isinstance(place, Direction) and not _coordinate(place)]


def displacement_name(model: Model, direction: Direction) -> tuple[str, int]:
    """Return a direction's letter and index. The index is 0 if no element acts along it."""
    if mode := _coordinate(direction):
        return "q", mode
    return "d", next((n for n, known in enumerate(shared_directions(model), 1) if known == direction), 0)


def place_name(model: Model, place: Place) -> str:
    """Return a place's name, such as "link 1–2", or "d₁ at sensor 2"."""
    if not isinstance(place, Direction):
        return "link {}–{}".format(*place)
    letter, index = displacement_name(model, place)
    there = next((element for element in model.elements if element.place == place), None)
    if there is None:
        return f"direction ({', '.join(f'{weight:.3g}' for weight in place)})"
    return f"{variable(letter, index)} {there.where}"


def symbol(model: Model, element: Element, latex: bool = False) -> str:
    """Return the coefficient's name, such as k3[1,2]: its law, its place, and a or b if two there share a symbol."""
    return _named(element.definition.symbol, model, element, latex)


def parameter_symbol(model: Model, element: Element, name: str, latex: bool = False) -> str:
    """Return the name of one of the law's parameters, such as g[1,2] for a gap."""
    law = element.definition
    return _named(law.parameters[law.names.index(name)].symbol, model, element, latex)


def shape_symbol(model: Model, element: Element, latex: bool = False) -> str:
    """Return the name of a gap spring's gap, or of friction's smoothing speed."""
    return parameter_symbol(model, element, element.definition.shape or "", latex)


def coefficient_unit(model: Model, element: Element) -> str:
    law = element.definition
    if element.modes:
        return law.unit
    if is_own(element):  # a modal coordinate has unit mass
        return "1/s²" if law.conservative else "1/s"
    return f"{law.unit} per kg" if law.unit and not model.scaled else law.unit


def spelled(letter: str) -> str:
    """Return a letter, or the name of a Greek one."""
    return letter if letter.isascii() else unicodedata.name(letter).split()[-1].lower()


def _coordinate(direction: Direction) -> int:
    return direction.index(1.0) + 1 if [weight for weight in direction if weight] == [1.0] else 0


def _symbols(element: Element) -> list[str]:
    return [element.definition.symbol, *(parameter.symbol for parameter in element.definition.parameters)]


def _named(name: str, model: Model, element: Element, latex: bool) -> str:
    """Return the symbol with its element's place, and with a letter if another element there has the same symbol."""
    if element.modes:
        where = ",".join(map(str, element.modes))
    elif isinstance(element.place, Direction):
        where = ("{}_{{{}}}" if latex else "{}{}").format(*displacement_name(model, element.place))
    else:
        where = "{},{}".format(*element.between)
    where += f";{element.acts_on}" if element.acts_on else ""
    at = element.direction, element.place, element.acts_on, element.modes
    rivals = [e for e in model.elements if (e.direction, e.place, e.acts_on, e.modes) == at and name in _symbols(e)]
    if len(rivals) > 1:
        rank = next((n for n, rival in enumerate(rivals) if rival is element), 0)
        where += f",{ascii_lowercase[rank % len(ascii_lowercase)]}"
    if not latex:
        return f"{name}[{where}]"
    if element.law == "formula" and len(name) > 1:  # the user's own word, of letters, digits and underscores
        return r"\mathrm{" + name.replace("_", r"\_") + f"}}^{{({where})}}"
    letter = name[0] if name.isascii() else "\\" + spelled(name[0])
    return letter + (rf"_{{\mathrm{{{name[1:]}}}}}" if name[1:] else "") + f"^{{({where})}}"
