"""FRFs from Universal Files (dataset 58, function type 4), in SI units."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.formats import labels, units
from deddi_core.formats.containers import cells, uff, uff_codes
from deddi_core.formats.containers.uff import Axis, Content, Function
from deddi_core.formats.containers.uff_codes import FunctionType
from deddi_core.formats.dispatch import format_of, naming
from deddi_core.formats.layouts.universal_file import is_time_record
from deddi_core.formats.options import Factor, Reading
from deddi_core.records.dof import Dof
from deddi_core.records.frf_set import FrfSet
from deddi_core.records.hit import SI_UNITS
from deddi_core.sessions.frf_files import frf_files_in
from deddi_core.text import file_name

_TO_HERTZ = {"": 1.0, "rad/s": 1 / (2 * math.pi), "rad/sec": 1 / (2 * math.pi), "rpm": 1 / 60, "cpm": 1 / 60}
_QUANTITY_OF_FRF = {"accelerance": "acceleration", "inertance": "acceleration", "mobility": "velocity"} | dict.fromkeys(
    ("receptance", "compliance"), "displacement"
)


@dataclass(frozen=True, eq=False)
class _Frf:
    frequencies: Array
    values: np.ndarray
    response: Dof
    drive: Dof
    quantity: str
    base: bool
    coherence: Array | None = None


def holds_frfs(path: Path) -> bool:
    """Return whether a Universal File or a session holds FRFs, and no time records to prefer to them."""
    if path.is_dir():
        from deddi_core.sessions.session_folder import hit_numbers  # loads h5py

        return bool(frf_files_in(path)) and not hit_numbers(path)
    with naming(path):
        if not path.is_file() or format_of(path)[0] != "UFF":
            return False
        with uff.opened(path) as content:
            found = list(uff.functions(content))
    return any(function.function_type == FunctionType.FRF for function in found) and not any(map(is_time_record, found))


def read_frfs(path: Path, reading: Reading) -> list[FrfSet]:
    """Return the FRFs of a file or a session, as one set for each file, frequency axis and quantity."""
    if path.is_dir():
        stated = ((file.path, reading.quantity or file.quantity or None) for file in frf_files_in(path))
        return [frfs for file, quantity in stated for frfs in read_frfs(file, replace(reading, quantity=quantity))]
    warnings: list[str] = []
    with naming(path), uff.opened(path) as content:
        if reading != Reading(None, None, reading.quantity, reading.force_scale, reading.response_scale):
            raise DeddiError("it holds FRFs, which take only --quantity and the two scales. Leave the others out.")
        found = list(uff.functions(content))
        functions = [function for function in found if function.function_type == FunctionType.FRF]
        coherences = defaultdict(list)
        for function in found:
            if function.function_type == FunctionType.COHERENCE:
                coherences[function.response.dof, function.reference.dof].append(function)
        sets = defaultdict(list)
        for function, response in zip(functions, _response_dofs(functions, warnings), strict=True):
            frf = _frf(content, function, response, reading, warnings)
            if paired := coherences[function.response.dof, function.reference.dof]:
                frequencies, coherence = _lines(content, paired.pop(0))
                frf = replace(frf, coherence=coherence.real if np.array_equal(frequencies, frf.frequencies) else None)
            sets[frf.frequencies.tobytes(), frf.quantity, frf.base].append(frf)
        if any(function.windowed for function in functions):
            warnings.append("The file states an exponential window, whose damping is still in these FRFs.")
        return [_as_set(members, file_name(path.name), list(dict.fromkeys(warnings))) for members in sets.values()]


def _response_dofs(functions: list[Function], warnings: list[str]) -> list[Dof]:
    """Return the response of each FRF. Those with no node are kept apart, since they need not be repeats."""
    dofs = [function.response.dof for function in functions]
    if all(dof.point for dof in dofs) or len({(f.response.dof, f.reference.dof) for f in functions}) == len(dofs):
        return [replace(dof, point=dof.point or "response") for dof in dofs]
    warnings.append("The FRFs state no nodes, so each is taken as a response of its own, in the file's order.")
    return [replace(dof, point=dof.point or f"response {n}") for n, dof in enumerate(dofs, 1)]


def _lines(content: Content, function: Function) -> tuple[Array, np.ndarray]:
    """Return the frequencies in Hz, and the values as they are written."""
    abscissae, values = uff.values(content, function)
    if abscissae is None:
        start, step = (cells.number(written) or 0.0 for written in (function.start, function.step))
        abscissae = start + step * np.arange(len(values))
    unit = function.abscissa.unit
    hertz = units.factor(unit, "frequency") or _TO_HERTZ.get(unit.casefold())
    if hertz is None:
        raise DeddiError(f"the FRF {function.titles[0]!r} lies along {unit!r}, which is no frequency. Export it in Hz.")
    return abscissae * hertz, values


def _frf(content: Content, function: Function, response: Dof, reading: Reading, warnings: list[str]) -> _Frf:
    """Return a function as a motion over its drive, in SI units and along the positive axes."""
    frequencies, values = _lines(content, function)
    if not np.iscomplexobj(values):
        raise DeddiError(f"the FRF {function.titles[0]!r} has no phase. Export the FRFs as complex values.")
    output, drive = _numerator_and_denominator(function)
    if _kind(output) == "force" and _kind(drive) in units.QUANTITIES:  # a dynamic stiffness, impedance or mass
        output, drive = drive, output
        with np.errstate(divide="ignore", invalid="ignore"):
            values = 1 / values
    quantity = reading.quantity or _kind(output) or _quantity_in_titles(function)
    if quantity not in units.QUANTITIES:
        raise DeddiError(
            f"the FRF {function.titles[0]!r} is of no stated acceleration, velocity or displacement. "
            "Say which it is (--quantity), or export it without the others."
        )
    drive_kind = _kind(drive) or "force"
    if drive_kind not in ("force", "acceleration"):
        raise DeddiError(f"the FRF {function.titles[0]!r} is over neither a force nor the ground's acceleration.")
    if drive_kind == "acceleration":
        warnings.append("The FRFs are over an acceleration, which is taken as the ground's.")
    factor = _to_si(function, output, quantity, reading.response_scale, warnings)
    factor /= _to_si(function, drive, drive_kind, reading.force_scale, warnings)
    values = values * factor * function.response.sense * function.reference.sense
    return _Frf(frequencies, values, response, function.reference.dof, quantity, drive_kind == "acceleration")


def _numerator_and_denominator(function: Function) -> tuple[Axis, Axis]:
    """Return the two axes. Many writers put the whole unit, such as (m/s²)/N or g/lbf, on the first."""
    if not units.parse(function.ordinate.unit) and (parts := units.ratio(function.ordinate.unit)):
        return replace(function.ordinate, unit=parts[0]), replace(function.denominator, unit=parts[1])
    return function.ordinate, function.denominator


def _kind(axis: Axis) -> str:
    """Return what an axis measures. Its unit goes first: analysers that integrate an FRF may leave the code."""
    named = labels.kind_named(axis.label)
    stated = units.kind_of(axis.unit) or uff_codes.kind_of(axis.code)
    return stated or (named if named in units.MEASURED else "")


def _quantity_in_titles(function: Function) -> str:
    words = labels.words(" ".join([*function.titles, function.ordinate.label]))
    return next((_QUANTITY_OF_FRF[word] for word in words if word in _QUANTITY_OF_FRF), "")


def _to_si(function: Function, axis: Axis, kind: str, given: Factor | tuple[Factor, ...], warnings: list[str]) -> float:
    """Return one axis's factor to SI: the given one, or else from its unit, or else from dataset 164."""
    option = "--force-scale" if kind == "force" else "--response-scale"
    if isinstance(given, tuple):
        raise DeddiError(f"it holds FRFs, which take one factor for all responses ({option}).")
    if given is not None and not isinstance(given, str):
        return given
    if unit := given or axis.unit:
        if factor := units.factor(unit, kind):
            return factor
        raise DeddiError(f"{unit!r} is no known unit of {kind}. Give the factor to {SI_UNITS[kind]} ({option}).")
    if function.unit_system is None:
        warnings.append(f"No unit of {kind} is stated; the values are taken as {SI_UNITS[kind]} (see {option}).")
        return 1.0
    place = function.reference if kind == "force" else function.response
    return 1 / function.unit_system.per_si_unit(kind, place.dof)


def _as_set(frfs: list[_Frf], origin: str, warnings: list[str]) -> FrfSet:
    """Return FRFs that share their frequencies as one set, without the lines at which any is not finite."""
    first, values = frfs[0], np.array([frf.values for frf in frfs])
    usable = np.isfinite(values).all(axis=0)
    if not usable.all():
        warnings.append(f"{np.count_nonzero(~usable)} frequency lines with NaN or infinity are left out.")
    coherence = None
    if any(frf.coherence is not None for frf in frfs):
        unknown = np.full(len(usable), np.nan)
        coherence = np.array([unknown if frf.coherence is None else frf.coherence for frf in frfs])[:, usable]
    return FrfSet(
        first.frequencies[usable],
        values[:, usable],
        tuple(frf.response for frf in frfs),
        tuple(frf.drive for frf in frfs),
        first.quantity,  # type: ignore[arg-type]  # it was checked to be one of the three
        coherence,
        first.base,
        origin,
        tuple(warnings),
    )
