"""What the Python and the MATLAB export share: the heading, the constants, and the forces from the laws' trees."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from deddi_core.export import model_facts
from deddi_core.export.blocks import Facts, Table, text_of
from deddi_core.models.element import Direction, Element
from deddi_core.models.equations import text_lines
from deddi_core.models.expressions import ONE, ZERO, Node, apply, named, substituted
from deddi_core.models.model import Model
from deddi_core.models.notation import Notation, written
from deddi_core.models.symbols import coefficient_unit, spelled, stretch_name, stretches
from deddi_core.text import one_line

WIDTH = 110


@dataclass(frozen=True)
class Language:
    notation: Notation
    comment: str
    index: str  # with {} for the position
    first: int  # the position of the first entry
    span: str  # with {} for the first position and for the count up to the last
    vector: str  # with {} for the entries
    separator: str
    dot: str  # the product of two vectors
    sticking: str  # the rate of sliders' springs, from their {stretch}, {slips} and {speed}
    end: str  # of a statement

    def statement(self, code: str, remark: str = "") -> str:
        return code + self.end + (f"  {self.comment} {remark}" if remark else "")

    def entry(self, vector: str, n: int) -> str:
        """`n` counts from 1."""
        return vector + self.index.format(n - 1 + self.first)

    def entries(self, vector: str, first: int, last: int) -> str:
        return vector + self.span.format(first - 1 + self.first, last)

    def listed(self, values: Iterable[float]) -> str:
        return self.vector.format(self.separator.join(repr(float(value)) for value in values))


def state_count(model: Model) -> int:
    return 2 * model.coordinates + sum(map(_internal_states, model.elements))


def state_words(model: Model) -> str:
    internal = state_count(model) - 2 * model.coordinates
    kind = "displacements (m)" if model.form == "lumped" else "modal coordinates"
    return f"all {kind}, then all velocities" + f", then {internal} internal states that start at 0" * bool(internal)


def heading(model: Model, language: Language) -> list[str]:
    """Comments on the model. Users' text appears nowhere else, and no line of it escapes its comment sign."""
    scores = model_facts.score_tables(model)
    parts = {
        "Verdict": _stated(model_facts.verdict(model)),
        "Equations of motion, in SI units": [*text_lines(model), *model_facts.equation_notes(model)],
        "Cautions": list(model_facts.warnings_of(model)),
        "Modes at small amplitude": _tabled(model_facts.mode_tables(model)[:1]),
        "Valid range; the model is untested beyond it": _stated(model_facts.valid_range(model)),
        scores[0].caption.removesuffix(".") if scores else "": _tabled(scores),
        "Provenance": _stated(model_facts.provenance(model)),
    }
    lines = []
    for title, entries in parts.items():
        if entries:
            lines += ["", title]
        for entry in entries:
            lines += textwrap.wrap(one_line(entry), WIDTH, initial_indent="  - ", subsequent_indent="      ")
    return [f"{language.comment} {line}".rstrip() for line in lines[1:]]


def constants(model: Model, language: Language) -> list[str]:
    """Each value with all its digits, its unit and its uncertainty."""
    say, listed = language.statement, language.listed
    masses = "kg" if model.scaled and model.form == "lumped" else "relative"
    masses += f", std {', '.join(f'{std:.2g}' for std in model.mass_stds)}" * bool(model.mass_stds)
    lines = [
        f"{language.comment} std is one standard deviation from the fit; scatter is that between single hits.",
        say(f"masses = {listed(model.masses)}", masses),
        say(f"drive = {listed(model.drive_vector())}", "how the drive pushes each coordinate"),
        *(
            f"{language.comment} At struck point {n} it is {listed(row)}"
            for n, row in enumerate(model.drives, 1)
            if n != model.force_dof
        ),
        say(f"force_gain = {float(model.force_gain)!r}", f"true drive over recorded{_std(model.force_gain_std)}"),
        *(say(f"direction_{n} = {listed(direction)}") for n, direction in enumerate(stretches(model), 1)),
    ]
    for element, name in zip(model.elements, _names(model), strict=True):
        law, label = element.definition, _label(element)
        if law.name != "formula":
            scatter = "" if element.scatter is None else f", scatter {element.scatter:.2g}"
            remark = f"{coefficient_unit(model, element)}{_std(element.std)}{scatter}; {label}"
            lines.append(say(f"{name} = {float(element.coefficient)!r}", remark))
        names = _parameter_names(element, name)
        for parameter in law.parameters:
            unit = parameter.unit or ("SI" if law.name == "formula" else "no unit")
            remark = unit + _std(element.stds.get(parameter.name))
            lines.append(say(f"{names[parameter.name].name} = {element.values.get(parameter.name, 0.0)!r}", remark))
        if law.slips:
            lines.append(say(f"{name}_slips = {listed([0.0] * len(law.slips))}", "m"))
        for n, slip in enumerate(law.slips, 1):
            value = written(substituted(law.tree(slip), names), language.notation)
            lines.append(say(f"{language.entry(f'{name}_slips', n)} = {value}"))
    return lines


def element_forces(model: Model, language: Language) -> Iterator[str]:
    """Statements that add each element's force to the vector `net`, and put its states' changes into `rate`.

    They read the vectors `x`, `v` and `state`.
    """
    say, done = language.statement, 2 * model.coordinates
    for n in range(1, len(stretches(model)) + 1):
        yield from (say(f"{vector}_d{n} = {language.dot.format(f'direction_{n}', vector)}") for vector in "xv")
    for element, name in zip(model.elements, _names(model), strict=True):
        law, count = element.definition, _internal_states(element)
        d, v = (_stretch(model, element, vector, language) for vector in "xv")
        own, rates = (language.entries(vector, done + 1, done + count) for vector in ("state", "rate"))
        z = Node("mean", (named(own),)) if law.slips else named(language.entry("state", done + 1))
        names = {"d": d, "v": v, "z": z, **_parameter_names(element, name)}
        force = apply("*", ONE if law.name == "formula" else named(name), substituted(law.tree(law.force), names))
        yield say(f"f = {written(force, language.notation)}", _label(element))
        if law.rate:
            change = written(substituted(law.tree(law.rate), names), language.notation)
            yield say(f"{language.entry('rate', done + 1)} = {change}")
        if law.slips:
            change = language.sticking.format(stretch=own, slips=f"{name}_slips", speed=written(v, language.notation))
            yield say(f"{rates} = {change}", "jumps where a slider slips; use a Runge-Kutta solver")
        done += count
        if isinstance(element.place, Direction) and element.place in stretches(model) and not element.acts_on:
            yield say(f"net = net - f*direction_{stretch_name(model, element.place)[1]}")
            continue
        for n, share in enumerate(element.incidence(model.coordinates), 1):
            if share:
                net = language.entry("net", n)
                yield say(f"{net} = {net} {'-' if share > 0 else '+'} f")


def _internal_states(element: Element) -> int:
    return len(element.definition.slips) or bool(element.definition.rate)


def _stretch(model: Model, element: Element, vector: str, language: Language) -> Node:
    if isinstance(element.place, Direction):
        letter, n = stretch_name(model, element.place)
        return named(language.entry(vector, n) if letter == "q" else f"{vector}_d{n}")
    i, j = element.between
    return apply("-", named(language.entry(vector, j)), named(language.entry(vector, i)) if i else ZERO)


def _names(model: Model) -> list[str]:
    """Each element's coefficient as an identifier, such as kg_1_2."""
    seen: Counter[str] = Counter()
    names = []
    for element in model.elements:
        place = element.place
        name = "".join(map(spelled, element.definition.symbol))
        name += "_{}{}".format(*stretch_name(model, place)) if isinstance(place, Direction) else "_{}_{}".format(*place)
        name += f"_on{element.acts_on}" if element.acts_on else ""
        seen[name] += 1
        names.append(name + f"_no{seen[name]}" * (seen[name] > 1))
    return names


def _parameter_names(element: Element, name: str) -> dict[str, Node]:
    """Such as kg_1_2_gap. The user's own words get one more prefix, so that none can spell another name."""
    prefix = f"{name}_p" if element.law == "formula" else name
    return {parameter: named(f"{prefix}_{parameter}") for parameter in element.definition.names}


def _label(element: Element) -> str:
    return element.label + ", fixed" * element.fixed + ", PROVISIONAL" * (element.support == "provisional")


def _stated(facts: Facts) -> list[str]:
    return [": ".join(item) for item in facts.items]


def _tabled(tables: Iterable[Table]) -> list[str]:
    return [
        ", ".join(f"{name} {text_of(cell)}" for name, cell in zip(table.header, row, strict=True))
        for table in tables
        for row in table.rows
    ]


def _std(std: float | None) -> str:
    return "" if std is None else f", std {std:.2g}"
