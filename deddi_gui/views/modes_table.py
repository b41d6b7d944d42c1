"""The model's natural frequencies, damping ratios and mode shapes."""

from __future__ import annotations

from collections.abc import Sequence

from deddi_core.models.evidence import Mode
from deddi_gui.views.table import Cell, Table

TITLES = ("Mode", "Frequency (Hz)", "Damping ratio (%)", "Shape, by DOF")


class ModesTable(Table):
    title = "Modes"
    hint = "These hold at small amplitude; the backbones show how the frequencies move as the motion grows."

    def __init__(self) -> None:
        super().__init__("Modes", wraps=True)

    def show_modes(self, modes: Sequence[Mode]) -> None:
        rows = [
            (
                Cell(str(number)),
                Cell(f"{mode.frequency:#.4g}"),
                Cell(f"{100 * mode.damping_ratio:#.3g}"),
                Cell("   ".join(f"{share:+.3f}" for share in mode.shape).replace("-", "−")),
            )
            for number, mode in enumerate(modes, 1)
        ]
        self.show_rows(TITLES, rows)
