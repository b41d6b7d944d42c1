"""The reading options. Each overrides what the file says."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from deddi_core.errors import DeddiError
from deddi_core.formats.limits import check_dof_count
from deddi_core.formats.units import QUANTITIES


@dataclass(frozen=True)
class Reading:
    force: str | int | None = None  # a name, a column number or "none"
    responses: Sequence[str | int] | None = None  # in DOF order
    quantity: str | None = None
    force_scale: float | None = None  # to N
    response_scale: float | tuple[float | None, ...] | None = None  # to SI; for all, or for each
    sample_rate: float | None = None  # Hz
    base: str | int | None = None  # the channel of the ground's acceleration, which takes the force's place

    def __post_init__(self) -> None:
        if self.quantity is not None and self.quantity not in QUANTITIES:
            raise DeddiError(f"the quantity {self.quantity!r} is unknown. Use one of: {', '.join(QUANTITIES)}.")
        each = self.response_scale if isinstance(self.response_scale, tuple) else (self.response_scale,)
        for name, scale in (("force", self.force_scale), *(("response", scale) for scale in each)):
            if scale is not None and not 0 < abs(scale) < math.inf:
                raise DeddiError(f"the {name} scale is {scale:g}. Give the factor to SI, which is finite and not 0.")
        if self.sample_rate is not None and not 0 < self.sample_rate < math.inf:
            raise DeddiError(f"the sample rate is given as {self.sample_rate:g}. Give a positive number of Hz.")
        if self.base is not None and str(self.force).strip().casefold() != "none":
            raise DeddiError("a record has one drive. Give the force (--force) or the ground's acceleration (--base).")
        check_dof_count(len(self.responses or ()))
