"""An FMU's modelDescription.xml: its variables, in the order of the value references in `resources/fmu/unit.c`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

from deddi_core.export import model_facts
from deddi_core.export.source import constants
from deddi_core.export.source.c_file import highest_frequency
from deddi_core.models.model import Model
from deddi_core.text import in_ascii, one_line
from deddi_core.version import VERSION

SOURCE = "unit.c"
MOTION = (("x", "displacement", "m"), ("v", "velocity", "m/s"), ("a", "acceleration", "m/s²"))
BASE_UNITS = {"N": {"kg": 1, "m": 1, "s": -2}, "kg": {"kg": 1}, "m": {"m": 1}, "s": {"s": 1}, "1": {}}
OUTPUT_STEPS_PER_PERIOD = 20  # of the highest mode, in the step that the unit suggests: enough to draw it


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    unit: str
    causality: str
    variability: str
    start: float | None = None


def model_description(model: Model, name: str, guid: str) -> bytes:
    """Return the file. ElementTree escapes every text, so that none can become markup."""
    verdict = " ".join(f"{title}: {text}" for title, text in model_facts.verdict(model).items)
    root = ElementTree.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description=one_line(f"Equations of motion identified by DEDDI. {verdict}"),
        generationTool=f"DEDDI {VERSION}",
        variableNamingConvention="flat",
    )
    abilities = ("canHandleVariableCommunicationStepSize", "canInterpolateInputs", "canGetAndSetFMUstate")
    flags = dict.fromkeys((*abilities, "canNotUseMemoryManagementFunctions"), "true")
    simulation = ElementTree.SubElement(root, "CoSimulation", {"modelIdentifier": name, **flags})
    ElementTree.SubElement(ElementTree.SubElement(simulation, "SourceFiles"), "File", name=SOURCE)
    listed = list(variables(model))
    units = ElementTree.SubElement(root, "UnitDefinitions")
    for unit in dict.fromkeys(unit_name(variable.unit) for variable in listed if variable.unit):
        defined = ElementTree.SubElement(units, "Unit", name=unit)
        if exponents := base_exponents(unit):
            ElementTree.SubElement(defined, "BaseUnit", {base: str(power) for base, power in exponents.items()})
    categories = ElementTree.SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        ElementTree.SubElement(categories, "Category", name=category)
    step = 1 / (OUTPUT_STEPS_PER_PERIOD * (highest_frequency(model) or 1.0))
    ElementTree.SubElement(root, "DefaultExperiment", startTime="0", stopTime="1", stepSize=f"{step:.0e}")
    _add_variables(ElementTree.SubElement(root, "ModelVariables"), listed)
    _add_structure(ElementTree.SubElement(root, "ModelStructure"), listed)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def variables(model: Model) -> Iterator[Variable]:
    """Yield the input, each sensor's outputs, the starting values, and the model's parameters."""
    yield Variable("force", model_facts.drive_words(model), model_facts.drive_unit(model), "input", "continuous", 0.0)
    for row in range(model.dofs):
        for letter, quantity, unit in MOTION:
            yield Variable(f"{letter}{row + 1}", _output_words(model, row, quantity), unit, "output", "continuous")
    starts = (("x", "m"), ("v", "m/s")) if model.form == "lumped" else (("q", "m·√kg"), ("qdot", "m·√kg/s"))
    for letter, unit in starts:
        for n in range(1, model.coordinates + 1):
            yield Variable(f"start_{letter}{n}", f"{letter}{n} when the run starts", unit, "parameter", "fixed", 0.0)
    for each in constants.flattened(constants.parameters(model)):
        words = each.meaning + (f"; standard deviation {each.std:.2g}" if each.std else "")
        yield Variable(each.name, words, each.unit, "parameter", "tunable", float(each.value))


def unit_name(unit: str) -> str:
    """Return a unit as FMI tools spell it, such as N.s2/m2."""
    name = in_ascii(unit.replace("√kg", "kg^0.5").replace(" per kg", "/kg")).replace("*", ".")
    return re.sub(r"\^(\d+)(?!\d*\.\d)", r"\1", name)


def base_exponents(name: str) -> dict[str, int]:
    """Return the powers of kg, m and s in a unit's name; none if one is not whole, which FMI cannot express."""
    exponents: Counter[str] = Counter()
    for n, part in enumerate(name.split("/")):
        for factor in part.split("."):
            found = re.fullmatch(r"(N|kg|m|s|1)(\d*)", factor)
            if not found:
                return {}
            power = int(found[2] or 1) * (-1 if n else 1)
            exponents.update({base: power * each for base, each in BASE_UNITS[found[1]].items()})
    return {base: power for base, power in exponents.items() if power}


def _output_words(model: Model, row: int, quantity: str) -> str:
    words = f"{quantity} at {model_facts.sensor_name(model, row + 1)}"
    if model.base:
        words += ", absolute" if quantity == "acceleration" else ", relative to the ground"
    if delay := model.sensor(row).delay:
        words += f", without its channel's delay of {delay:.3g} s"
    return words


def _add_variables(parent: ElementTree.Element, listed: list[Variable]) -> None:
    for reference, variable in enumerate(listed):
        entry = ElementTree.SubElement(
            parent,
            "ScalarVariable",
            name=variable.name,
            valueReference=str(reference),
            description=one_line(variable.description),
            causality=variable.causality,
            variability=variable.variability,
        )
        real = ElementTree.SubElement(entry, "Real")
        if variable.unit:
            real.set("unit", unit_name(variable.unit))
        if variable.start is not None:
            real.set("start", repr(variable.start))


def _add_structure(parent: ElementTree.Element, listed: list[Variable]) -> None:
    """Only an acceleration follows the force at once, so a controller that reads x or v closes no algebraic loop."""
    outputs = ElementTree.SubElement(parent, "Outputs")
    initial = ElementTree.SubElement(parent, "InitialUnknowns")
    for index, variable in enumerate(listed, 1):
        if variable.causality == "output":
            ElementTree.SubElement(
                outputs, "Unknown", index=str(index), dependencies="1" if variable.name[0] == "a" else ""
            )
            ElementTree.SubElement(initial, "Unknown", index=str(index))
