"""`deddi info`: what an input holds, and how each hit fares in its checks."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from deddi_cli.options import json_option, reading_options
from deddi_core.text import counted

Facts = dict[str, Any]
KINDS = {
    "hit": "peak {:.4g} N",
    "free decay": "free decay",
    "driven": "driven, peak {:.4g} N",
    "base": "driven by the ground, peak {:.4g} m/s²",
}
VERDICT_COLOURS = {"ok": "green", "warn": "yellow", "reject": "red"}


@click.command("info")
@click.argument("paths", metavar="INPUT", nargs=-1, required=True, type=click.Path(path_type=Path))
@reading_options
@json_option
def command(paths: tuple[Path, ...], reading: dict[str, Any], as_json: bool) -> None:
    """Show the channels, the hits and each hit's checks.

    INPUT is a recording or a session folder; with --join, several files.
    """
    if len(paths) > 1 and not reading.get("join"):
        raise click.UsageError("Give one INPUT, or add --join if the files hold the channels of one recording.")
    from deddi_cli.progress import progress_bar
    from deddi_core.formats.summary import summarise

    with progress_bar() as progress:
        facts = summarise(paths, reading, progress)
    if as_json:
        click.echo(json.dumps(facts, indent=2, allow_nan=False))
    else:
        click.echo("\n".join(_lines(facts)))


def _lines(facts: Facts) -> list[str]:
    """Return the text for a terminal: the channels, the sample rate, and each hit with its checks."""
    hits, channels = facts["hits"], facts["channels"]
    kind = ", ".join(filter(None, (facts["format"], facts["layout"])))
    lines = [f"{facts['input']}: {kind}, {counted(len(hits), 'hit')}", "", "Channels"]
    table = [(channel["name"], channel["unit"], _role(channel), _sources(channel)) for channel in channels]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for channel, row in zip(channels, table, strict=True):
        lines.append(f"  {channel['column']:2}  {'  '.join(map(str.ljust, row, widths))}".rstrip())
    lines += [f"  Passed over: {skipped}" for skipped in facts["skipped"]]
    rates = dict.fromkeys(f"{hit['sample_rate']:.7g} Hz, from {hit['rate_from']}" for hit in hits)
    lines += ["", *(f"Sample rate: {rate}" for rate in rates)]
    shared = [warning for warning in hits[0]["warnings"] if all(warning in hit["warnings"] for hit in hits)]
    if cautions := [*facts["problems"], *shared]:
        lines += ["", *(f"Warning: {caution}" for caution in cautions)]
    for hit in hits:
        lines += ["", _heading(hit), *_check_lines(hit["checks"])]
        lines += [f"  Warning: {warning}" for warning in hit["warnings"] if warning not in shared]
        if hit["note"]:
            lines.append(f"  Note: {hit['note']}")
    return lines


def _role(channel: Facts) -> str:
    role = channel["role"]
    if channel["dof"]:
        role = f"DOF {channel['dof']}, {'angular ' if channel['angular'] else ''}{channel['quantity']}"
    if channel["point"]:
        return f"{role} at {channel['point']}{channel['direction']}"
    return f"{role} along {channel['direction']}" if channel["direction"] else role


def _sources(channel: Facts) -> str:
    """Return where the channel's role and its unit came from."""
    sources = [f"role from {channel['role_from']}"] if channel["role_from"] else []
    if channel["unit_from"] == "assumed":
        sources.append("SI assumed")
    elif channel["unit_from"]:
        sources.append(f"× {channel['scale']:.6g} to SI, from {channel['unit_from']}")
    return "; ".join(sources)


def _heading(hit: Facts) -> str:
    """Return a hit's first line: its verdict, its drive and its length."""
    parts = [KINDS[hit["kind"]].format(hit["peak_force"])]
    if hit["run"]:
        parts.append(hit["run"])
    if hit["point"]:
        parts.append(f"at {hit['point']}")
    parts.append(f"{hit['samples']} samples at {hit['sample_rate']:.7g} Hz ({hit['duration']:.4g} s)")
    if hit["simulated"]:
        parts.append("simulated")
    if not hit["included"]:
        parts.append("left out of the fit")
    return f"Hit {hit['number']}: {_coloured(hit['verdict'])}, {', '.join(parts)}"


def _check_lines(checks: list[Facts]) -> list[str]:
    """Return a line for each check, with its advice under it if it did not pass."""
    width = max(len(check["title"]) for check in checks)
    verdict_width = max(map(len, VERDICT_COLOURS))
    lines = []
    for check in checks:
        lines.append(f"  {_coloured(check['verdict'], verdict_width)}  {check['title']:{width}}  {check['reading']}")
        if check["verdict"] != "ok":
            lines.append(f"          {check['advice']}")
    return lines


def _coloured(verdict: str, width: int = 0) -> str:
    return click.style(verdict.ljust(width), fg=VERDICT_COLOURS[verdict])
