"""Frequency response functions on one frequency axis, each from a driven DOF to a measured one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.dof import Dof
from deddi_core.records.hit import QUANTITIES, Quantity, frf_unit
from deddi_core.signals.spectra import Spectrum


@dataclass(frozen=True, eq=False)
class FrfSet:
    """FRFs in SI units, one to a row. Any pairs of DOFs may be present, and a pair may come more than once.

    Parameters
    ----------
    frequencies
        Hz, rising; they need not be evenly spaced.
    values
        Complex, shaped (rows, frequencies): `quantity` over force, or over the ground's acceleration if `base`.
    responses, drives
        The measured and the driven DOF of each row, such as "12+Z".
    coherence
        Shaped like `values`, with NaN in a row that has none; or None.
    """

    frequencies: Array
    values: Spectrum
    responses: tuple[Dof, ...]
    drives: tuple[Dof, ...]
    quantity: Quantity = "acceleration"
    coherence: Array | None = None
    base: bool = False
    origin: str = ""  # the file, for people
    warnings: tuple[str, ...] = ()  # what the reader had to assume or repair

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequencies", np.asarray(self.frequencies, float))
        object.__setattr__(self, "values", np.atleast_2d(self.values))
        for name in ("responses", "drives"):
            dofs = (each if isinstance(each, Dof) else Dof.parse(str(each)) for each in getattr(self, name))
            object.__setattr__(self, name, tuple(dofs))
        if fault := self._fault():
            raise DeddiError(f"{self.origin or 'The FRFs'}: {fault}")

    def __repr__(self) -> str:
        band = f"{self.frequencies[0]:.4g} to {self.frequencies[-1]:.4g} Hz"
        return f"<FrfSet: {len(self.values)} FRFs in {self.unit}, {len(self.frequencies)} lines from {band}>"

    def _fault(self) -> str:
        """Return what is wrong with the FRFs, and the remedy; or nothing."""
        if self.frequencies.ndim != 1 or not self.values.size or self.values.shape[1:] != self.frequencies.shape:
            return "the FRFs do not match their frequencies. Give one row per FRF, with one value per frequency."
        if not len(self.responses) == len(self.drives) == len(self.values):
            return "the DOFs do not match the FRFs. Give one response DOF and one drive DOF per FRF."
        if not (np.isfinite(self.frequencies).all() and (np.diff(self.frequencies) > 0).all()):
            return "the frequencies do not rise. Sort them, and give each once."
        if not np.isfinite(self.values).all():
            return "an FRF holds NaN or infinity. Leave those lines out."
        if self.coherence is not None and np.shape(self.coherence) != self.values.shape:
            return "the coherence is not shaped like the FRFs. Give one value per line of each FRF, or none."
        if self.quantity not in QUANTITIES:
            return f"the quantity is {self.quantity!r}. Use acceleration, velocity or displacement."
        return ""

    @property
    def unit(self) -> str:
        return frf_unit(self.quantity, self.base)
