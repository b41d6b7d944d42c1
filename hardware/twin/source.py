"""The twin as a source of blocks."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from deddi_core.arrays import Array
from deddi_core.errors import DeddiError
from deddi_core.records.dof import Dof
from deddi_core.records.hit import Hit
from deddi_core.records.roving import Progress, Stop
from deddi_core.signals.spectra import PASSBAND
from hardware.gate import DRIVE_QUIET_S
from hardware.pacing import Pace
from hardware.source import BLOCK_S, Block, SourceError, Stream
from hardware.trigger import Capture
from hardware.twin.chain import CONVERTER, Chain
from hardware.twin.excitation import SIGNALS, Excitation
from hardware.twin.structures import Structure
from hardware.twin.tower import tower

FILTER_RINGING_S = 5e-3  # left before the pulse for the anti-alias filter, which rings on both sides
FIRST_REST_S = 0.6  # after opening: over two windows of the baseline, from which the recorder learns the noise
STEADYING_S = 0.4  # after each record, in which a hand stills the structure; a sudden stop would look like a hit
REST_BETWEEN_HITS_S = 0.2  # after the steadying, besides the pre-trigger; a few blocks, to keep the records apart
SHAKING_STEP_S = 2.0  # simulated at a time; a whole run at once would stall the stream


def simulate(name: str, *arguments: Any) -> Any:
    """Return what a function of `motion` returns.

    That module is loaded only now, so a process which merely streams the twin stays small.
    """
    from hardware.twin import motion

    return getattr(motion, name)(*arguments)


class Twin:
    """A source that streams noise until it is struck. For driven records it has a shaker in place of its hammer."""

    def __init__(
        self,
        capture: Capture | None = None,
        speed: float = 1.0,
        strikes: Iterable[float | Excitation] = (),
        seed: int | None = None,
        structure: Structure | None = None,
        rate: float | None = None,
    ) -> None:
        """It excites itself with each of `strikes`, in N, whenever it is at rest and the user has not."""
        self.structure = structure or tower()
        self._capture = capture or self.structure.capture
        self._rate = rate or self.structure.rate
        self.has_shaker = self._capture.run is not None
        self.strikes = iter(strikes)
        self._wanted = deque[Excitation]()
        # At rest it never runs ahead of real time, or it would spin while it waits for the user.
        self._pace, self._idle_pace = Pace(speed), Pace(min(speed, 1.0))
        self._random = np.random.default_rng(seed)
        # The window swaps in a call to its worker process, which keeps Numba out of its own.
        self.simulate: Callable[..., Any] = simulate
        self._chain: Chain | None = None
        self._coming = self._rest(0.0)  # the true signals that are still to be streamed
        self._later: Iterator[Array] = iter(())  # and those that follow them
        self._point = ""
        self._sensors: tuple[Dof, ...] = ()
        # A structure with a geometry follows its session's roving plan, as a user would.
        self.progress: Callable[[], Progress | None] = lambda: None

    @property
    def usual_levels(self) -> tuple[float, ...]:
        return (self.structure.shaker_level,) if self.has_shaker else self.structure.peaks

    @property
    def strikes_waiting(self) -> int:
        return len(self._wanted)

    def strike(self, peak: float, rebound: float = 0.0, point: str = "", signal: str = "") -> None:
        """Strike or shake once the structure is at rest. The arguments are those of `Excitation`."""
        # With no point, it falls wherever the plan stands when its turn comes.
        self._wanted.append(replace(self.completed(Excitation(peak, rebound, point, signal)), point=point))

    def clear_strikes(self) -> None:
        self._wanted.clear()

    def completed(self, asked: float | Excitation) -> Excitation:
        """Return it with the structure's usual values for what is left out. Raises `DeddiError` if it is impossible."""
        asked = asked if isinstance(asked, Excitation) else Excitation(asked)
        stop = self._planned_stop()
        point = asked.point or (str(stop.drive) if stop else next(iter(self.structure.points)))
        self.structure.at(point)
        if self.structure.geometry:
            point = str(self.structure.geometry.completed(Dof.parse(point)))
        asked = replace(asked, point=point)
        if not self.has_shaker:
            return replace(asked, signal="")
        band = asked.band or self.structure.shaker_band
        highest = PASSBAND * self._rate
        if band[1] > highest:
            raise DeddiError(f"The shaker's band reaches {band[1]:g} Hz. End it by {highest:g} Hz.")
        return replace(asked, signal=asked.signal or next(iter(SIGNALS)), band=band)

    def open(self) -> Stream:
        """Return the stream, with the structure at rest and new offsets on its channels."""
        # Compiles the simulator now, so that the stream does not stall at the first strike.
        trial = Excitation(1.0, point=next(iter(self.structure.points)))
        self.simulate("struck", self.structure, trial, self._rate, BLOCK_S, 0.0)
        self._chain = Chain(self.structure, self._rate, self._random, self.has_shaker)
        self._coming = self._rest(FIRST_REST_S + self._capture.pretrigger)
        self._later = iter(())
        return Stream(
            description=self.structure.description,
            sample_rate=self._rate,
            requested_rate=self._rate,
            channels=self._chain.channels,
            ac_corner=CONVERTER.ac_corner,
            simulated=True,
            can_wait=True,
        )

    def read(self) -> Block:
        """Return the next block: of the motion under way, or else of the next strike, or else of rest."""
        if self._chain is None:
            raise SourceError("The twin is not open. Reconnect it.")
        if not self._coming.size:
            self._coming = next(self._later, self._coming)
        if not self._coming.size and (excitation := self._next_strike()):
            self._begin(excitation)
        pace = self._pace if self._coming.size else self._idle_pace
        size = pace.block_size(self._rate)
        signals = self._coming[:, :size] if self._coming.size else self._rest(size / self._rate)
        self._coming = self._coming[:, size:]
        pace.wait(signals.shape[1] / self._rate)
        return Block(self._chain.measure(signals), point=self._point, sensors=self._sensors)

    def close(self) -> None:
        self._chain = None

    def _begin(self, excitation: Excitation) -> None:
        """Move the sensors to where any roving plan has them, and simulate the start of the motion."""
        self._point = excitation.point
        if (stop := self._planned_stop()) and stop.sensors:
            self.structure = self.structure.with_sensors(stop.sensors)
            self._sensors = stop.sensors
        self._later = self._shaken(excitation) if excitation.signal else self._struck(excitation)
        self._coming = next(self._later)

    def _next_strike(self) -> Excitation | None:
        with contextlib.suppress(IndexError):  # not asked first, since another thread may clear them
            return self.completed(self._wanted.popleft())
        asked = next(self.strikes, None)
        return None if asked is None else self.completed(asked)

    def _planned_stop(self) -> Stop | None:
        progress = self.progress() if self.structure.geometry else None
        return progress.stop if progress else None

    def _rest(self, seconds: float) -> Array:
        return np.zeros((1 + len(self.structure.sensors), round(seconds * self._rate)))

    def _struck(self, impact: Excitation) -> Iterator[Array]:
        seconds = self._capture.duration + BLOCK_S + STEADYING_S
        yield self._steadied(self.simulate("struck", self.structure, impact, self._rate, seconds, FILTER_RINGING_S))

    def _shaken(self, shake: Excitation) -> Iterator[Array]:
        """Yield the true signals of one run of the shaker and of its decay, a step at a time; and then rest."""
        shake = replace(shake, seed=int(self._random.integers(2**32)))
        state = None
        step = round(SHAKING_STEP_S * self._rate)
        starts = range(0, round((shake.seconds + DRIVE_QUIET_S + STEADYING_S) * self._rate), step)
        for first in starts:
            signals, state = self.simulate("shaken", self.structure, shake, self._rate, first, step, state)
            yield self._steadied(signals) if first == starts[-1] else signals
        yield self._rest(DRIVE_QUIET_S)

    def _steadied(self, signals: Array) -> Array:
        steadied = round(STEADYING_S * self._rate)
        signals[:, -steadied:] *= np.cos(np.linspace(0, np.pi / 2, steadied)) ** 2
        return np.hstack([signals, self._rest(REST_BETWEEN_HITS_S + self._capture.pretrigger)])


def twin_hit(peak: float, seed: int = 0, structure: Structure | None = None, number: int = 1, point: str = "") -> Hit:
    """Return one hit as the recorder would capture it from the twin, without the wait."""
    structure = structure or tower()
    capture, rate = structure.capture, structure.rate
    impact = Twin(structure=structure).completed(Excitation(peak, point=point))
    signals = simulate("struck", structure, impact, rate, capture.duration, capture.pretrigger)
    chain = Chain(structure, rate, np.random.default_rng([seed, round(peak)]))
    rows = chain.measure(signals)
    return Hit(
        rate,
        rows[1:],
        rows[0],
        number=number,
        channels=chain.channels,
        ac_corner=CONVERTER.ac_corner,
        origin=structure.description,
        simulated=True,
        point=impact.point,
    )
