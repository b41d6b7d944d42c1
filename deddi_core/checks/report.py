"""What the checks say of a hit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from deddi_core.text import NAMES_LISTED

Verdict = Literal["ok", "warn", "reject"]
SEVERITY: tuple[Verdict, ...] = ("ok", "warn", "reject")
# What a fault may bias.
SCALE = "the masses and stiffnesses"
DAMPING = "the damping"
EVERYTHING = "every coefficient"
CALIBRATION = 0.02  # of a gain: no hammer or accelerometer is calibrated better, so a smaller error is no bias


@dataclass(frozen=True)
class Check:
    code: str  # the problem that it looks for
    title: str
    value: float | None  # None where it cannot be measured; `advice` then says why
    limit: float | None
    unit: str
    verdict: Verdict = "ok"
    advice: str = ""
    bias: str = ""  # what a model of this hit may have wrong, such as "the masses"; that model is then not graded good

    @property
    def reading(self) -> str:
        """Such as "3.1 % (limit 10 %)"."""
        if self.value is None:
            return "not measured" if self.verdict == "ok" else "found"
        value = f"{self.value:.0f}" if abs(self.value) >= 100 else f"{round(self.value, 2) + 0.0:.3g}"
        unit = f" {self.unit}" if self.unit else ""
        return f"{value}{unit}" + ("" if self.limit is None else f" (limit {self.limit:g}{unit})")


@dataclass(frozen=True)
class Report:
    checks: tuple[Check, ...]
    peak_force: float | None  # N (m/s² of a base), without sign or offset; None for a free decay

    @property
    def failed(self) -> tuple[Check, ...]:
        """The checks that found something, the gravest first."""
        found = (check for check in self.checks if check.verdict != "ok")
        return tuple(sorted(found, key=lambda check: -SEVERITY.index(check.verdict)))

    @property
    def verdict(self) -> Verdict:
        return self.failed[0].verdict if self.failed else "ok"

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(check.code for check in self.failed))

    @property
    def biasing(self) -> tuple[Check, ...]:
        """The checks that found something which may bias a model."""
        return tuple(check for check in self.failed if check.bias)

    @property
    def summary(self) -> str:
        return self.failed[0].advice if self.failed else "No check found a problem."


def biases(reports: Mapping[int, Report]) -> list[str]:
    """Return a note on each problem that may bias a result, with its remedy. `reports` go by the hits' numbers."""
    found: dict[str, dict[int, Check]] = {}
    for number, report in reports.items():
        for check in report.biasing:
            found.setdefault(check.code, {})[number] = check
    notes = []
    for checks in found.values():
        (first, check), *others = checks.items()
        note = f"Hit {first} may bias {check.bias}. {check.advice}"
        if len(others) >= NAMES_LISTED - 1:
            note += f" The same holds for {len(others)} more hits."
        elif others:
            note += f" The same holds for hit {', '.join(str(number) for number, _ in others)}."
        notes.append(note)
    return notes
