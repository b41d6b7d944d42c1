"""Which channels are the responses, in which order, and what they measure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, patterns, units
from deddi_core.formats.limits import check_dof_count
from deddi_core.formats.meaning.directions import vector_lengths
from deddi_core.formats.meaning.drive import BY_SHAPE, CHOOSE, find_drive, told_by
from deddi_core.formats.meaning.lookup import find_all
from deddi_core.formats.meaning.physics import (
    looks_like_accelerance,
    looks_like_spectrum,
    require_possible_speed,
    require_pulse_in_force,
)
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import Trace, channel_list, quoted, spectra
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.split import is_pulse_train

PROCESSED = frozenset(
    {"filtered", "filt", "smooth", "smoothed", "detrended", "lowpass", "highpass", "windowed"}
    | {"fit", "fitted", "sim", "simulated", "model", "predicted", "theory"}
)
UNPROCESSED = frozenset({"raw", "measured", "meas", "exp"})


@dataclass(frozen=True)
class Roles:
    """Channels are given by their place among the traces, from 0."""

    force: int | None
    responses: tuple[int, ...]
    quantity: str
    warnings: tuple[str, ...]
    base: bool = False  # whether `force` is the ground's acceleration
    sources: Mapping[int, str] = field(default_factory=dict)  # what gave each channel its role, for people

    @property
    def rows(self) -> tuple[int, ...]:
        return self.responses if self.force is None else (self.force, *self.responses)

    @property
    def kinds(self) -> list[str]:
        """Return the kind of signal in each of `rows`."""
        drive = [] if self.force is None else ["acceleration" if self.base else "force"]
        return drive + [self.quantity] * len(self.responses)


def assign(traces: Sequence[Trace], reading: Reading) -> Roles:
    """Return the roles, or refuse with the list of channels where the file leaves them in doubt."""
    warnings: list[str] = []
    try:
        named = [n for wanted in reading.responses or () for n in find_all(traces, wanted)]
        force, source = find_drive(traces, reading, named, warnings)
        if len({force, *named}) <= len(named):
            raise DeddiError("one channel is given two roles. Name each channel once.")
        if source == BY_SHAPE and not (named or reading.quantity or _is_usual_test(traces, force)):
            raise DeddiError(f"{traces[force or 0].name!r} looks like a force, but the file does not say so. {CHOOSE}")
        responses = named or _responses(traces, force, reading.quantity, warnings)
        if force is not None and not source.startswith("--"):
            require_pulse_in_force(traces[force], [traces[n] for n in responses])
        check_dof_count(len(responses))
        if not (reading.quantity or reading.response_scale):
            for n in responses:
                require_possible_speed(traces[n])
        if odd := [n for n in named if traces[n].kind == "spectrum"]:
            warnings.append(f"{_names(traces, odd)} seem to be spectra, but are taken as time signals, as named.")
        quantity = reading.quantity or _quantity([traces[n] for n in responses], warnings)
    except DeddiError as error:
        raise type(error)(f"{error} {channel_list(traces)}") from None
    sources = {n: "--responses" if named else _source(traces[n], reading) for n in responses}
    sources |= {} if force is None else {force: source}
    return Roles(force, tuple(responses), quantity, tuple(warnings), reading.base is not None, sources)


def _is_usual_test(traces: Sequence[Trace], force: int | None) -> bool:
    """Return whether a file with no labels can be taken as a hammer test in newtons and accelerations."""
    if force is None:
        return False
    others = [trace for n, trace in enumerate(traces) if n != force and trace.kind not in ("time", "text", "other")]
    return looks_like_accelerance(traces[force], others) and is_pulse_train(traces[force].samples)


def _source(trace: Trace, reading: Reading) -> str:
    return "--quantity" if reading.quantity and not trace.kind else told_by(trace)


def _responses(traces: Sequence[Trace], force: int | None, quantity: str | None, warnings: list[str]) -> list[int]:
    """Return the channels that respond, in the order of their DOFs."""
    free = [n for n, trace in enumerate(traces) if n != force and trace.kind in ("", *QUANTITIES)]
    if idle := [n for n in free if _is_copy(traces[n], traces) or (not traces[n].kind and _is_bookkeeping(traces[n]))]:
        warnings.append(f"{_names(traces, idle)} left out, as counters, markers or processed copies (see --responses).")
        free = [n for n in free if n not in idle]
    free = _without_spectra(traces, free, quantity, warnings)
    stated = {kind: found for kind in QUANTITIES if (found := [n for n in free if traces[n].kind == kind])}
    unknown = [n for n in free if not traces[n].kind]
    if stated:
        chosen = stated.get(quantity or "") or _one_kind(traces, stated)
        kind = traces[chosen[0]].kind
        chosen = sorted(chosen + [n for n in unknown if _is_sibling(traces[n], traces[chosen[0]])])
        if left := [n for n in free if n not in chosen]:
            warnings.append(f"Only the {kind} channels are used; {_names(traces, left)} left out (see --responses).")
    elif not unknown:
        raise DeddiError(
            "it has no response channel, so it is not an impact test that can be analysed. "
            "Export an acceleration, velocity or displacement together with the force."
        )
    elif quantity or _is_usual_test(traces, force) or all(labels.kind_hinted(traces[n].name) for n in unknown):
        chosen = unknown
    else:
        raise DeddiError(f"the file does not say what {_names(traces, unknown)} measured. {CHOOSE}")
    if lengths := vector_lengths(traces, chosen):
        warnings.append(f"{_names(traces, lengths)} left out, as the length of a vector (see --responses).")
    return _in_dof_order(traces, [n for n in chosen if n not in lengths], warnings)


def _without_spectra(traces: Sequence[Trace], free: list[int], quantity: str | None, warnings: list[str]) -> list[int]:
    """Return the channels that can be time signals. A displacement may stay on one side, and so is not judged."""
    judged = [n for n in free if (traces[n].kind or quantity or labels.kind_hinted(traces[n].name)) != "displacement"]
    one_sided = [n for n in judged if looks_like_spectrum(traces[n])]
    if not one_sided:
        return free
    if one_sided == free:
        evidence = f"the values of {_names(traces, one_sided)} do not swing about a rest level"
        raise DeddiError(f"{spectra(evidence)} If these are time signals after all, name them (--responses).")
    warnings.append(f"{_names(traces, one_sided)} left out, as spectra or other magnitudes (see --responses).")
    return [n for n in free if n not in one_sided]


def _is_bookkeeping(trace: Trace) -> bool:
    return not labels.kind_hinted(trace.name) and patterns.is_bookkeeping(trace.samples)


def _is_copy(trace: Trace, traces: Sequence[Trace]) -> bool:
    """Return whether a channel is a processed copy of another, as acc_filtered is of acc."""
    words = labels.words(trace.name)
    bare = [word for word in words if word not in PROCESSED]
    return bare != words and any([w for w in labels.words(t.name) if w not in UNPROCESSED] == bare for t in traces)


def _is_sibling(trace: Trace, response: Trace) -> bool:
    """Return whether two names differ only in their number, as "floor 2" and "floor 1" do."""
    return labels.numbering(trace.name)[0] == labels.numbering(response.name)[0]


def _one_kind(traces: Sequence[Trace], stated: dict[str, list[int]]) -> list[int]:
    """Return the highest derivative among several quantities of the same DOFs: that is the measured one."""
    places = {tuple(labels.numbering(traces[n].name)[1] for n in found) for found in stated.values()}
    if len(places) > 1:
        raise DeddiError(f"the responses mix {' and '.join(stated)}. Choose one kind (--quantity or --responses).")
    return next(iter(stated.values()))


def _in_dof_order(traces: Sequence[Trace], chosen: list[int], warnings: list[str]) -> list[int]:
    """Return the channels in the order of their numbers, if their names differ in nothing else."""
    numbered = {n: labels.numbering(traces[n].name) for n in chosen}
    if len({stem for stem, _ in numbered.values()}) > 1:
        return chosen
    ordered = sorted(chosen, key=numbered.__getitem__)
    if ordered != chosen:
        warnings.append(f"The DOFs follow the numbers in the names: {_names(traces, ordered)} (see --responses).")
    return ordered


def _quantity(responses: Sequence[Trace], warnings: list[str]) -> str:
    """Return what the responses measure, by their fields, units and names; or else acceleration, with a warning."""
    told = [(trace.declared, units.kind_of(trace.unit), _named_quantity(trace)) for trace in responses]
    kinds = {kind for each in told for kind in each if kind in QUANTITIES}
    kinds = kinds or {labels.kind_hinted(trace.name) for trace in responses} - {""}
    if len(kinds) > 1:
        raise DeddiError(
            f"the names and units of the responses say both {' and '.join(sorted(kinds))}. "
            "Choose responses of one kind (--responses), or say what they are (--quantity)."
        )
    if not kinds:
        warnings.append(
            "The file does not say what the responses are; they are taken as acceleration (see --quantity)."
        )
    return kinds.pop() if kinds else "acceleration"


def _named_quantity(trace: Trace) -> str:
    """Return the kind that a name spells. That of "position 1 (g)" or "rotation (rad/s)" tells no quantity."""
    is_place = labels.numbering(trace.name)[0] in (("pos",), ("position",)) and units.kind_of(trace.unit)
    return "" if is_place or units.is_angular(trace.unit) else labels.kind_named(trace.name)


def _names(traces: Sequence[Trace], places: Sequence[int]) -> str:
    return quoted([traces[n].name for n in places])
