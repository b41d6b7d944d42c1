"""What the driver does not report of a product, by the number in its name."""

from __future__ import annotations

import re

# Hz, the −3 dB point of the AC coupling. The 447x's follows from the 1 MΩ and 0.047 µF in its manual's circuit.
AC_CORNERS = {"9232": 0.1, "9234": 0.5, "4431": 0.8, "4432": 0.8, "4468": 0.8, "4472": 3.4, "4474": 3.4}
# The same, but not yet checked against NI's data sheets; the user is asked to.
UNCHECKED_AC_CORNERS = {
    **{"9230": 0.1, "9231": 0.49, "9233": 0.5, "9250": 0.43},
    **{"4461": 3.4, "4462": 3.4, "4464": 0.72, "4472B": 0.5},
    **dict.fromkeys(("4492", "4496", "4497", "4498", "4499"), 0.5),
}
WITHOUT_IEPE = {"4432": ("ai4",)}  # inputs that lack it on a device that has it


def number(product: str) -> str:
    """Such as "4472B" of "PXI-4472B"."""
    return match[0] if (match := re.search(r"\d{4}B?", product)) else ""
