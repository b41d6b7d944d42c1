"""The options that several commands share. Nothing here loads NumPy, so that help is instant."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., None]


class Listed(click.ParamType):
    """Values parted by commas."""

    name = "list"

    def __init__(self, item: Callable[[str], Any], example: str) -> None:
        self.item, self.example = item, example

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[Any, ...]:
        try:
            return tuple(self.item(part.strip()) for part in value.split(","))
        except ValueError:
            self.fail(f"{value!r} cannot be read. Write it like {self.example}.", param, ctx)


def _link(text: str) -> tuple[int, int]:
    i, j = sorted(map(int, text.split("-")))
    return i, j


def _grouped(name: str, options: dict[str, dict[str, Any]]) -> Callable[[Command], Command]:
    """Return a decorator that adds options. The command gets those that were given as one dictionary, `name`."""
    keys = [flag.removeprefix("--").replace("-", "_") for flag in options]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(*args: Any, **values: Any) -> None:
            given = {key: value for key in keys if (value := values.pop(key)) is not None}
            command(*args, **values, **{name: given})

        for flag, attributes in reversed(options.items()):
            click.option(flag, **attributes)(gathered)
        return gathered

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")

# The keys of `reading` are the keyword arguments of `deddi_core.read`.
reading_options = _grouped(
    "reading",
    {
        "--force": {"metavar": "CHANNEL|none", "help": "The force channel: a name or a column number."},
        "--base": {"metavar": "CHANNEL", "help": "The drive is this acceleration of the ground, as on a table."},
        "--responses": {"type": Listed(str, "acc1,acc2"), "metavar": "A,B,...", "help": "The responses, in DOF order."},
        "--quantity": {
            "type": click.Choice(["acceleration", "velocity", "displacement"]),
            "help": "What the responses are.",
        },
        "--force-scale": {"type": float, "metavar": "X", "help": "Factor from the force channel to N."},
        "--response-scale": {
            "type": Listed(float, "0.1,100"),
            "metavar": "X[,Y,...]",
            "help": "Factor from the responses to SI: one for all, or one for each.",
        },
        "--sample-rate": {"type": float, "metavar": "HZ", "help": "Overrides the file's rate."},
        "--span": {"type": Listed(float, "2.5,10"), "metavar": "FROM,TO", "help": "Use only these seconds."},
        "--join": {"is_flag": True, "default": None, "help": "The inputs are the channels of one recording."},
        "--choose": {"type": Listed(str, "runs"), "metavar": "NAME", "help": "The specimen or the reading meant."},
        "--hits": {"type": Listed(int, "1,3"), "metavar": "1,3", "help": "Use only these hits."},
    },
)

# The keys of `analysis` are the keyword arguments of `deddi_core.identify`.
analysis_options = _grouped(
    "analysis",
    {
        "--masses": {
            "type": Listed(float, "1.37,1.37"),
            "metavar": "KG,...",
            "help": "One mass per response.  [default: found, or not needed]",
        },
        "--form": {
            "type": click.Choice(["auto", "lumped", "modal"]),
            "help": "A mass under each sensor, or modes.  [default: auto, lumped where that does as well]",
        },
        "--modes": {"type": int, "metavar": "N", "help": "How many modes.  [default: found from the data]"},
        "--band": {
            "type": Listed(float, "15,400"),
            "metavar": "LOW,HIGH",
            "help": "The band that is fitted and scored, in Hz.  [default: one that holds the modes]",
        },
        "--force-dof": {"type": int, "metavar": "N", "help": "The struck DOF.  [default: found from the data]"},
        "--model": {"metavar": "auto|tower|linear|FILE", "help": "The elements to fit.  [default: auto, a search]"},
        "--method": {
            "metavar": "NAME",
            "help": "refined, energy, deddi, eddi, eddi-lagrange, sindy, siva or time-series.  [default: refined]",
        },
        "--frequencies": {
            "type": Listed(float, "8,20"),
            "metavar": "HZ,...",
            "help": "The frequencies that every stage starts from.  [default: found from the data]",
        },
        "--highpass": {
            "type": float,
            "metavar": "HZ",
            "help": "Applied after each integration.  [default: 2, or what the lowest mode needs]",
        },
        "--ac-corner": {"type": float, "metavar": "HZ", "help": "AC coupling to undo.  [default: the device's, or 0]"},
        "--delays": {
            "type": Listed(float, "0,0.0007"),
            "metavar": "S,...",
            "help": "By how much each response comes late.  [default: found, with a finding]",
        },
        "--sensor-corners": {
            "type": Listed(float, "0.16,0.3"),
            "metavar": "HZ,...",
            "help": "Each response's own high-pass, to undo.  [default: found, with a finding]",
        },
        "--links": {"type": Listed(_link, "1-3,2-4"), "metavar": "1-3,...", "help": "More links for the search."},
    },
)
