"""A model: equations of motion with their measuring chain and their evidence, and the form that its file takes."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

from deddi_core.models.checksum import checksum
from deddi_core.models.element import Direction, Element
from deddi_core.models.element_json import element_to_json
from deddi_core.models.evidence import Finding, Grade, Mode, Score, Sensor, Uncertainty, ValidRange
from deddi_core.models.linear import StateSpace, state_space, state_space_cautions
from deddi_core.models.parts import Equations, Evidence, Matrix, MeasuringChain
from deddi_core.presentable import Presentable
from deddi_core.records.dof import Dof
from deddi_core.storage import write_json
from deddi_core.text import counted

FORMAT = "deddi-model"
VERSION = 3  # of the file: the newest that this program reads. It writes the lowest that can express a model.
UNITS = {"mass": "kg", "displacement": "m", "velocity": "m/s", "force": "N", "mse": "m²", "band": "Hz"}
VERSION_1_LAWS = frozenset(
    {"spring", "quadratic_spring", "cubic_spring", "quintic_spring", "gap_spring"}
    | {"damper", "quadratic_damper", "cubic_damper", "transverse_damper", "friction"}
)
VERSION_2_LAWS = VERSION_1_LAWS | {"power_spring", "power_damper", "stop", "bouc_wen", "iwan", "formula"}


@dataclass(frozen=True, init=False, repr=False)
class Model(Presentable, Evidence, MeasuringChain, Equations):
    """Equations of motion, with the measuring chain that they were found through and what is known of their worth.

    It prints as its equations and its grade. `export` writes .json, .py, .m, .mat, .fmu, .c and .tex.

    Attributes
    ----------
    form, coordinates, dofs
        "lumped" or "modal"; the number of coordinates; and the number of sensors.
    masses, elements
        kg for each coordinate, and the springs, dampers and nonlinear terms among them.
    shapes, drives
        Of a modal model: a row for each sensor, and a row for each struck point, with an entry for each coordinate.
    modes
        At small amplitude, each with its `frequency` in Hz, `damping_ratio` and `shape`, and the `_std` of those.
    grade, reasons, findings, warnings
        "good", "fair" or "poor", and why; what the data say of the rig; and what else to beware of.
    scores, valid_range
        A `Score` for each hit, and the motion that the hits covered. The model is untested beyond that.
    """

    # Each field is described with its part, in `parts.py`. Code that needs one part alone takes that part's type.
    # Written out, since users' scripts rely on this order of the arguments, which runs across the three parts.
    def __init__(
        self,
        masses: tuple[float, ...],
        elements: tuple[Element, ...],
        force_dof: int = 1,
        force_gain: float = 1.0,
        force_gain_std: float | None = None,
        method: str = "",
        scores: tuple[Score, ...] = (),
        valid_range: ValidRange | None = None,
        warnings: tuple[str, ...] = (),
        provenance: Mapping[str, Any] | None = None,
        shapes: Matrix | None = None,
        drives: Matrix = (),
        base: bool = False,
        sensors: tuple[Sensor, ...] = (),
        mass_stds: tuple[float, ...] = (),
        scaled: bool = True,
        modes: tuple[Mode, ...] = (),
        grade: Grade = "",
        reasons: tuple[str, ...] = (),
        findings: tuple[Finding, ...] = (),
        uncertainty: Uncertainty | None = None,
        *,
        quadrature_shapes: Matrix = (),
        residual_modes: int = 0,
        sensor_dofs: tuple[Dof, ...] = (),
        drive_dofs: tuple[Dof, ...] = (),
    ) -> None:
        Equations.__init__(
            self,
            masses=masses,
            elements=elements,
            force_dof=force_dof,
            shapes=shapes,
            drives=drives,
            base=base,
            scaled=scaled,
            quadrature_shapes=quadrature_shapes,
            residual_modes=residual_modes,
        )
        MeasuringChain.__init__(
            self, force_gain=force_gain, sensors=sensors, sensor_dofs=sensor_dofs, drive_dofs=drive_dofs
        )
        Evidence.__init__(
            self,
            force_gain_std=force_gain_std,
            method=method,
            scores=scores,
            valid_range=valid_range,
            warnings=warnings,
            provenance={} if provenance is None else provenance,
            mass_stds=mass_stds,
            modes=modes,
            grade=grade,
            reasons=reasons,
            findings=findings,
            uncertainty=uncertainty,
        )

    def __repr__(self) -> str:
        modes = self.coordinates - self.residual_modes
        facts = (
            [counted(modes, "DOF")] if self.form == "lumped" else [counted(modes, "mode"), counted(self.dofs, "sensor")]
        )
        laws = dict.fromkeys(element.law for element in self.elements if element.law not in ("spring", "damper"))
        facts.append(f"with {', '.join(laws)}" if laws else "linear")
        facts.append(f"graded {self.grade}" if self.grade else "not graded")
        return f"<Model: {self.form}, {', '.join(facts)}>"

    def without_evidence(self) -> Model:
        """Return the equations and the measuring chain alone, with nothing that a fit said of their worth."""
        kept = {each.name: getattr(self, each.name) for each in (*fields(Equations), *fields(MeasuringChain))}
        return replace(Model(**kept), elements=tuple(element.bare() for element in self.elements))

    def replacing(self, conservative: bool, elements: Iterable[Element]) -> Model:
        """Return the same model, with these in the places of its conservative or its dissipative elements."""
        new = iter(elements)
        merged = [next(new) if old.definition.conservative == conservative else old for old in self.elements]
        return replace(self, elements=tuple(merged))

    def state_space(self, quantity: str = "acceleration", point: int | Literal["all"] | None = None) -> StateSpace:
        """Return A, B, C and D at small amplitude, for `scipy.signal.StateSpace(*…)` or `control.ss(*…)`.

        The state is all coordinates, and then all their velocities. Joints stick, and contacts are open. As in
        `simulate`, the input and the outputs are what the channels record, but here without their delays.

        Parameters
        ----------
        quantity
            The output at each sensor: "acceleration", "velocity" or "displacement".
        point
            Where the force acts, from 1: a DOF, or a modal model's struck point. "all" gives an input for each. By
            default, where it acted in the test.
        """
        matrices = state_space(self, self, quantity, point)
        for caution in state_space_cautions(self, self):
            warnings.warn(caution, stacklevel=2)
        return matrices

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, whole or not at all. For any other format, use `export`."""
        if (suffix := Path(path).suffix.lower()) in (".py", ".m", ".mat", ".fmu", ".c", ".tex"):
            remedy = f"For a real {suffix} file, call `export({os.fspath(path)!r})`."
            warnings.warn(f"`save` writes JSON, whatever the file is called. {remedy}", stacklevel=2)
        write_json(Path(path), model_to_json(self))


def model_to_json(model: Model) -> dict[str, Any]:
    """Return the model's file in the lowest version that can express it, so that older scripts keep working."""
    optional: dict[str, Any] = {
        "shapes": model.shapes,
        "drives": model.drives,
        "base": model.base,
        "sensors": [asdict(sensor) for sensor in model.sensors] if set(model.sensors) - {Sensor()} else None,
        "quadrature_shapes": model.quadrature_shapes,
        "residual_modes": model.residual_modes,
        "sensor_dofs": [asdict(dof) for dof in model.sensor_dofs],
        "drive_dofs": [asdict(dof) for dof in model.drive_dofs],
    }
    content = _listed(
        {
            "format": FORMAT,
            "version": _lowest_version(model),
            "form": model.form,
            "method": model.method,
            "grade": model.grade or None,
            "reasons": model.reasons,
            "findings": [asdict(finding) for finding in model.findings],
            "masses": model.masses,
            "mass_stds": model.mass_stds,
            "scaled": model.scaled,
            "force_dof": model.force_dof,
            "force_gain": model.force_gain,
            "force_gain_std": model.force_gain_std,
            **{name: value for name, value in optional.items() if value},
            "elements": [element_to_json(element) for element in model.elements],
            "modes": [asdict(mode) for mode in model.modes],
            "units": UNITS,
            "valid_range": model.valid_range and _range_to_json(model.valid_range),
            "scores": [score_to_json(score) for score in model.scores],
            "warnings": model.warnings,
            "uncertainty": model.uncertainty and asdict(model.uncertainty),
            "provenance": dict(model.provenance),
        }
    )
    if model.grade or model.scores or model.uncertainty or model.modes:
        content["checksum"] = checksum(content)
    return content


def _lowest_version(model: Model) -> int:
    """Return the lowest version of the file that can express the model.

    The DOFs only describe the model, so an older program loses nothing of the equations by passing over them.
    """
    laws = {element.law for element in model.elements}
    if model.quadrature_shapes or model.residual_modes or not laws <= VERSION_2_LAWS:
        return 3
    if model.form == "modal" or model.base or set(model.sensors) - {Sensor()} or not laws <= VERSION_1_LAWS:
        return 2
    return 1


def score_to_json(score: Score) -> dict[str, Any]:
    return _listed({**asdict(score), "diverged": score.diverged})


def _range_to_json(covered: ValidRange) -> dict[str, Any]:
    """Return the range as the file holds it, with an entry for each place."""
    links = [
        {
            "direction" if isinstance(place, Direction) else "between": place,
            "displacement": displacement,
            "velocity": covered.velocity[place],
        }
        for place, displacement in covered.displacement.items()
    ]
    return {"links": links, "peak_force": covered.peak_force, "band": covered.band}


def _listed(value: Any) -> Any:
    """Return the value as JSON would give it back."""
    if isinstance(value, dict):
        return {name: _listed(entry) for name, entry in value.items()}
    return [_listed(entry) for entry in value] if isinstance(value, list | tuple) else value
