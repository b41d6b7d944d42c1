"""A simulated rig: the two-storey tower of Ghosh et al., behind the measuring chain of a real laboratory.

Its true coefficients stay in this package, which the analysis cannot import, and are written to no hit or session.
"""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.records.hit import Hit
from hardware.pacing import BLOCK_S, Pace
from hardware.source import Block, SourceError, Stream
from hardware.trigger import Capture
from hardware.twin_chain import AC_CORNER_HZ, Chain, channels, struck

MASSES = (1.37, 1.37)  # kg; weighed, and so the one thing that the analysis is told
PEAKS = (899.0, 530.0, 1986.0)  # N: the paper's hit for identification, and its two for validation
TOWER = Model(  # the paper's Eq. 31, with the DEDDI column of its Table 2
    MASSES,
    (
        Element((0, 1), "damper", 4.2142),
        Element((1, 2), "damper", 0.7458),
        Element((0, 1), "spring", 18799.0),
        Element((1, 2), "spring", 1943.8),
        Element((1, 2), "cubic_spring", 2.985e7),
    ),
    force_dof=2,
)
RATE = 16384.0  # Hz, as in the paper
DESCRIPTION = "twin (simulated)"
MAX_PEAK_N = 20000.0  # far past the hammer's range
LEAD_S = 0.6  # of rest after opening, in which the recorder learns the noise
STEADYING_S = 0.4  # after each record, in which a hand brings the tower to rest
REST_S = 0.2  # and after that, besides the pre-trigger


class Twin:
    """A source that streams noise until it is struck."""

    def __init__(
        self,
        capture: Capture | None = None,
        speed: float = 1.0,
        strikes: Iterable[float] = (),
        seed: int | None = None,
        model: Model = TOWER,
        rate: float = RATE,
    ) -> None:
        """It strikes itself with each of `strikes`, in N, whenever it is at rest and the user has not."""
        self._capture, self._model, self._rate = capture or Capture(), model, rate
        self._strikes, self._wanted = iter(strikes), deque[tuple[float, float]]()
        # At rest it never runs ahead of real time, or it would spin while it waits for the user.
        self._pace, self._idle_pace = Pace(speed), Pace(min(speed, 1.0))
        self._random = np.random.default_rng(seed)
        # The window swaps in a call to its worker process, which keeps Numba out of its own.
        self.simulate: Callable[[Model, float, float, float, float], Array] = struck
        self._chain: Chain | None = None
        self._coming = self._rest(0.0)  # the true signals that are still to be streamed

    def strike(self, peak: float, rebound: float = 0.0) -> None:
        """Strike with `peak` N once the tower is at rest; `rebound` is the share of it in a second contact."""
        self._wanted.append((checked_peak(peak), rebound))

    @property
    def strikes_waiting(self) -> int:
        return len(self._wanted)

    def clear_strikes(self) -> None:
        self._wanted.clear()

    def open(self) -> Stream:
        # Compiles the simulator now, so that the stream does not stall at the first strike.
        self.simulate(self._model, PEAKS[0], 0.0, self._rate, BLOCK_S)
        self._chain = Chain(self._model.dofs, self._rate, self._random)
        self._coming = self._rest(LEAD_S + self._capture.pretrigger)
        described = channels(self._model.dofs)
        return Stream(
            DESCRIPTION, self._rate, self._rate, described, ac_corner=AC_CORNER_HZ, simulated=True, can_wait=True
        )

    def read(self) -> Block:
        if self._chain is None:
            raise SourceError("The twin is not open. Reconnect it.")
        if not self._coming.size and (strike := self._next_strike()):
            self._coming = self._response(*strike)
        pace = self._pace if self._coming.size else self._idle_pace
        size = pace.block_size(self._rate)
        signals = self._coming[:, :size] if self._coming.size else self._rest(size / self._rate)
        self._coming = self._coming[:, size:]
        pace.wait(signals.shape[1] / self._rate)
        return Block(self._chain.measure(signals))

    def close(self) -> None:
        self._chain = None

    def _next_strike(self) -> tuple[float, float] | None:
        with contextlib.suppress(IndexError):  # not asked first, since another thread may clear them
            return self._wanted.popleft()
        peak = next(self._strikes, None)
        return None if peak is None else (checked_peak(peak), 0.0)

    def _rest(self, seconds: float) -> Array:
        return np.zeros((1 + self._model.dofs, round(seconds * self._rate)))

    def _response(self, peak: float, rebound: float) -> Array:
        signals = self.simulate(self._model, peak, rebound, self._rate, self._capture.duration + BLOCK_S + STEADYING_S)
        steadied = round(STEADYING_S * self._rate)
        signals[:, -steadied:] *= np.cos(np.linspace(0, np.pi / 2, steadied)) ** 2
        return np.hstack([signals, self._rest(REST_S + self._capture.pretrigger)])


def checked_peak(peak: float) -> float:
    if not (math.isfinite(peak) and 0 < peak <= MAX_PEAK_N):
        raise DeddiError(f"The twin cannot be struck with {peak:g} N. Give a force above 0, up to {MAX_PEAK_N:g} N.")
    return float(peak)


def twin_hit(peak: float, seed: int = 0, model: Model = TOWER, number: int = 1) -> Hit:
    """One hit as the recorder would capture it from the twin, without the wait."""
    capture = Capture()
    signals = struck(model, checked_peak(peak), 0.0, RATE, capture.duration, capture.pretrigger)
    rows = Chain(model.dofs, RATE, np.random.default_rng([seed, round(peak)])).measure(signals)
    return Hit(
        RATE,
        rows[1:],
        rows[0],
        number=number,
        channels=channels(model.dofs),
        ac_corner=AC_CORNER_HZ,
        origin=DESCRIPTION,
        simulated=True,
    )
