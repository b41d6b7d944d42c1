"""Which channel is the force, which are the responses, and what turns each into SI units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deddi_core.errors import DeddiError
from deddi_core.formats import labels, units
from deddi_core.formats.limits import check_dof_count
from deddi_core.formats.options import Reading
from deddi_core.formats.recording import Trace, channel_list, listed
from deddi_core.formats.units import QUANTITIES
from deddi_core.records.hit import SI_UNITS
from deddi_core.records.split import is_pulse_train

CHOOSE = "Name the channels (--force, --responses) and what the responses are (--quantity)."


@dataclass(frozen=True)
class Roles:
    """Channels are given by their place among the traces, from 0."""

    force: int | None
    responses: tuple[int, ...]
    quantity: str
    warnings: tuple[str, ...]
    base: bool = False  # whether `force` is the ground's acceleration

    @property
    def rows(self) -> tuple[int, ...]:
        return self.responses if self.force is None else (self.force, *self.responses)


def assign(traces: Sequence[Trace], reading: Reading) -> Roles:
    """Settle the roles, or refuse with the list of channels where the file leaves them in doubt."""
    warnings: list[str] = []
    try:
        named = [n for wanted in reading.responses or () for n in _columns_of(traces, wanted)]
        force = _force(traces, reading, named, warnings)
        if len({force, *named}) <= len(named):
            raise DeddiError("one channel is given two roles. Name each channel once.")
        responses = named or _responses(traces, force, reading.quantity, warnings)
        check_dof_count(len(responses))
        quantity = reading.quantity or _quantity([traces[n] for n in responses], warnings)
    except DeddiError as error:
        raise DeddiError(f"{error} {channel_list(traces)}") from None
    return Roles(force, tuple(responses), quantity, tuple(warnings), reading.base is not None)


def _columns_of(traces: Sequence[Trace], wanted: str | int) -> list[int]:
    """The name of an array, such as Acc, stands for its columns Acc1, Acc2 and so on."""
    stem, numbers = labels.numbering(_last_part(str(wanted)))
    columns = [n for n, trace in enumerate(traces) if labels.numbering(trace.name)[0] == stem]
    if stem and not numbers and columns and all(labels.numbering(traces[n].name)[1] for n in columns):
        return _in_dof_order(traces, columns, [])
    return [_find(traces, wanted)]


def _last_part(name: str) -> str:
    """Without the struct or group before it, as in Data.Force."""
    return re.split(r"[./]", name)[-1]


def _called(traces: Sequence[Trace], text: str) -> list[int]:
    exact = [n for n, trace in enumerate(traces) if text in (trace.name, trace.label)]
    exact = exact or [n for n, trace in enumerate(traces) if labels.split_label(text) == (trace.name, trace.unit)]
    spelled = labels.words(text)
    return exact or [n for n, t in enumerate(traces) if spelled in (labels.words(t.name), labels.words(t.label))]


def _find(traces: Sequence[Trace], wanted: str | int) -> int:
    text = labels.clean(str(wanted))
    found = (_called(traces, text) or _called(traces, _last_part(text))) if isinstance(wanted, str) else []
    if not found and text.isdecimal() and 1 <= int(text) <= len(traces):
        found = [int(text) - 1]
    if not found:
        raise DeddiError(f"there is no channel {text!r}. Give a name or a column number, counting from 1.")
    if len(found) > 1:
        raise DeddiError(f"{len(found)} channels are called {text!r}. Give the column number.")
    if traces[found[0]].kind in ("time", "text"):
        raise DeddiError(f"channel {text!r} holds {traces[found[0]].kind}, not a signal. Columns count from 1.")
    return found[0]


def _force(traces: Sequence[Trace], reading: Reading, responses: list[int], warnings: list[str]) -> int | None:
    if reading.base is not None:
        return _find(traces, reading.base)
    if reading.force is not None:
        return None if str(reading.force).strip().casefold() == "none" else _find(traces, reading.force)
    free = [n for n in range(len(traces)) if n not in responses]
    found = [n for n in free if traces[n].kind == "force"]
    if not found:
        found = [n for n in free if not traces[n].kind and is_pulse_train(traces[n].samples)]
        if len(found) == 1 and not (reading.quantity or responses):
            raise DeddiError(f"{traces[found[0]].name!r} looks like a force, but the file does not say so. {CHOOSE}")
        warnings += [f"{traces[n].name!r} is taken as the force, for its shape (see --force)." for n in found]
    if len(found) > 1:
        raise DeddiError(f"{_names(traces, found)} could each be the force. Choose one, or none (--force).")
    if found and units.kind_of(traces[found[0]].unit) in QUANTITIES and not is_pulse_train(traces[found[0]].samples):
        raise DeddiError(f"{traces[found[0]].label!r} is named like a force, but has a response's unit. {CHOOSE}")
    return found[0] if found else None


def _responses(traces: Sequence[Trace], force: int | None, quantity: str | None, warnings: list[str]) -> list[int]:
    free = [n for n in range(len(traces)) if n != force]
    stated = {kind: found for kind in QUANTITIES if (found := [n for n in free if traces[n].kind == kind])}
    unknown = [n for n in free if not traces[n].kind]
    if stated:
        chosen = stated.get(quantity or "") or _one_kind(traces, stated)
        kind = traces[chosen[0]].kind
        chosen = sorted(chosen + [n for n in unknown if _is_sibling(traces[n], traces[chosen[0]])])
        if left := [n for n in free if n not in chosen and traces[n].kind in ("", *QUANTITIES)]:
            warnings.append(f"Only the {kind} channels are used; {_names(traces, left)} left out (see --responses).")
    elif not unknown:
        raise DeddiError(
            "it has no response channel, so it is not an impact test that can be analysed. "
            "Export an acceleration, velocity or displacement together with the force."
        )
    elif quantity or all(labels.kind_hinted(traces[n].name) for n in unknown):
        chosen = unknown
    else:
        raise DeddiError(f"the file does not say what {_names(traces, unknown)} measured. {CHOOSE}")
    return _in_dof_order(traces, chosen, warnings)


def _is_sibling(trace: Trace, response: Trace) -> bool:
    """As "floor 2" is of "floor 1 (g)"."""
    return labels.numbering(trace.name)[0] == labels.numbering(response.name)[0]


def _one_kind(traces: Sequence[Trace], stated: dict[str, list[int]]) -> list[int]:
    """Where the same DOFs come as several quantities, the highest derivative is the one that was measured."""
    places = {tuple(labels.numbering(traces[n].name)[1] for n in found) for found in stated.values()}
    if len(places) > 1:
        raise DeddiError(f"the responses mix {' and '.join(stated)}. Choose one kind (--quantity or --responses).")
    return next(iter(stated.values()))


def _in_dof_order(traces: Sequence[Trace], chosen: list[int], warnings: list[str]) -> list[int]:
    """Channels that differ only in their number follow it."""
    numbered = {n: labels.numbering(traces[n].name) for n in chosen}
    if len({stem for stem, _ in numbered.values()}) > 1:
        return chosen
    ordered = sorted(chosen, key=numbered.__getitem__)
    if ordered != chosen:
        warnings.append(f"The DOFs follow the numbers in the names: {_names(traces, ordered)} (see --responses).")
    return ordered


def _quantity(responses: Sequence[Trace], warnings: list[str]) -> str:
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
    """In "position 1 (g)" the name tells where the sensor sits, and the unit what it measures."""
    is_place = labels.numbering(trace.name)[0] in (("pos",), ("position",)) and units.kind_of(trace.unit)
    return "" if is_place else labels.kind_named(trace.name)


def factors(traces: Sequence[Trace], roles: Roles, reading: Reading) -> tuple[list[float], list[str]]:
    """The factor to SI of each of `roles.rows`, and what had to be assumed."""
    warnings: list[str] = []
    found = _factors([traces[n] for n in roles.responses], roles.quantity, reading.response_scale, warnings)
    if roles.force is not None:
        kind = "acceleration" if roles.base else "force"
        found = _factors([traces[roles.force]], kind, reading.force_scale, warnings, "--force-scale") + found
    return found, warnings


def _factors(
    traces: Sequence[Trace],
    kind: str,
    given: float | tuple[float | None, ...] | None,
    warnings: list[str],
    option: str = "--response-scale",
) -> list[float]:
    each = given if isinstance(given, tuple) else (given,) * len(traces)
    if len(each) != len(traces):
        raise DeddiError(f"{len(each)} scales are given for {len(traces)} responses. Give one, or one for each.")
    found = [scale or units.factor(trace.unit, kind) for trace, scale in zip(traces, each, strict=True)]
    doubtful = [trace for trace, factor in zip(traces, found, strict=True) if factor is None]
    names, si = listed([trace.label for trace in doubtful]), SI_UNITS[kind]
    # The fit finds the force's gain, but nothing can make up for responses in volts.
    foreign = kind != "force" and any(t.unit and units.kind_of(t.unit) not in QUANTITIES for t in doubtful)
    if foreign or (doubtful and not np.allclose([factor or 1 for factor in found], 1)):
        raise DeddiError(f"no unit of {kind} is stated for {names}. Give the factor to {si} ({option}).")
    if doubtful:
        warnings.append(f"No unit of {kind} is stated for {names}; the values are taken as {si} (see {option}).")
    return [factor or 1.0 for factor in found]


def _names(traces: Sequence[Trace], places: Sequence[int]) -> str:
    return listed([repr(traces[n].name) for n in places])
