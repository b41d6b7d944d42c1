"""How right and how fast the frequency-response curves are: `python benchmarks/prediction.py`.

The sweeps are integrated by a plain fixed-step Runge-Kutta loop, with the equations written out again.
"""

from __future__ import annotations

import time

import numba
import numpy as np

import deddi_core
from deddi_core import Element, Model, predict
from deddi_core.arrays import Array
from deddi_core.prediction.results import FrequencyResponse
from hardware.twin import MASSES, PEAKS, TOWER, twin_hit

STEPS = 128  # per cycle
CYCLES = 120_000  # in one sweep
SETTLING = 1000  # cycles after the start or a jump, which are not compared
IWAN = {"first": 1.8e-4, "last": 7e-3, "power": 0.2}
SLIPS = (1.8e-4**0.2 + (np.arange(8) + 0.5) / 8 * (7e-3**0.2 - 1.8e-4**0.2)) ** 5
# m1, m2, k1, k2, c1, c2, the cubic spring's and the joint's coefficient; then the level and the band.
CASES = {
    "Duffing": ((1e9, 0.6, 0.0, 1800.0, 0.0, 0.6, 1e7, 0.0), 0.4, (7.0, 13.0)),
    "tower": ((1.37, 1.37, 18799.0, 1943.8, 4.2142, 0.7458, 2.985e7, 0.0), 0.5, (4.5, 8.5)),
    "joint": ((2.0, 1.5, 30000.0, 9000.0, 1.5, 0.5, 0.0, 3000.0), 2.0, (10.3, 11.1)),
}


def model_of(p: tuple[float, ...]) -> Model:
    if not p[2]:
        laws = {"spring": p[3], "damper": p[5], "cubic_spring": p[6]}
        return Model(p[1:2], tuple(Element((0, 1), law, value) for law, value in laws.items()))
    linear = [Element((n % 2, n % 2 + 1), ("spring", "damper")[n // 2], p[2 + n]) for n in range(4)]
    other = Element((1, 2), "iwan", p[7], parameters=IWAN) if p[7] else Element((1, 2), "cubic_spring", p[6])
    return Model(p[:2], (*linear, other), force_dof=2)


@numba.njit
def _rates(p: tuple[float, ...], y: Array, sliders: Array, force: float) -> Array:
    d = y[1] - y[0]
    pull = p[3] * d + p[5] * (y[3] - y[2]) + p[6] * d**3
    for n in range(8):
        pull += p[7] / 8 * min(max(d - sliders[n], -SLIPS[n]), SLIPS[n])
    return np.array([y[2], y[3], (pull - p[2] * y[0] - p[4] * y[2]) / p[0], (force - pull) / p[1]])


@numba.njit
def swept(p: tuple[float, ...], level: float, frequencies: Array) -> Array:
    """The first harmonic of the driven mass in each cycle."""
    y, sliders, found = np.zeros(4), np.zeros(8), np.zeros(len(frequencies), np.complex128)
    drive = level * np.sin(np.pi * np.arange(2 * STEPS + 1) / STEPS)
    for cycle, frequency in enumerate(frequencies):
        h = 1 / (STEPS * frequency)
        for n in range(STEPS):
            found[cycle] += y[1] * np.exp(-2j * np.pi * n / STEPS) * 2 / STEPS
            a = _rates(p, y, sliders, drive[2 * n])
            b = _rates(p, y + h / 2 * a, sliders, drive[2 * n + 1])
            c = _rates(p, y + h / 2 * b, sliders, drive[2 * n + 1])
            y = y + h / 6 * (a + 2 * b + 2 * c + _rates(p, y + h * c, sliders, drive[2 * n + 2]))
            for k in range(8):
                sliders[k] = min(max(sliders[k], y[1] - y[0] - SLIPS[k]), y[1] - y[0] + SLIPS[k])
    return np.abs(found)


def compared(curve: FrequencyResponse, frequencies: Array, amplitudes: Array, way: str) -> str:
    """At each stable point that the sweep passes through, clear of its jump."""
    settled, said = np.arange(CYCLES) > SETTLING, ""
    for jump in (jump for jump in curve.jumps if jump.sweep == way):
        near = abs(amplitudes / jump.amplitude[-1] - 1) < 0.5
        at = int(np.argmax(settled & near & (abs(np.gradient(amplitudes)) > 0.01 * amplitudes)))
        settled[at - SETTLING : at + SETTLING] = False
        error = 100 * (jump.frequency / frequencies[at] - 1)
        said += f", jump at {frequencies[at]:.4f} Hz for {jump.frequency:.4f} ({error:+.2f} %)"
    nearest = abs(curve.frequency[curve.stable, None] - frequencies).argmin(1)
    errors = abs(curve.amplitude[-1, curve.stable] / amplitudes[nearest] - 1)[settled[nearest]]
    on_branch = errors[errors < 0.2]  # the rest lie on the branch that the other sweep follows
    return f"{len(on_branch)} points, worst amplitude {100 * on_branch.max():.2f} %{said}"


def main() -> None:
    hits = [twin_hit(peak, number=n) for n, peak in enumerate(PEAKS, 1)]
    fitted = deddi_core.identify(hits, masses=MASSES).model
    for name, (p, level, band) in CASES.items():
        models = {name: model_of(p)} | ({"tower, from three hits": fitted} if name == "tower" else {})
        for way, ends in (("up", band), ("down", band[::-1])):
            frequencies = np.linspace(*ends, CYCLES)
            amplitudes = swept(p, level, frequencies)
            for label, model in models.items():
                curve = predict.frequency_response(model, level, band)
                print(f"{label}, {way}: {compared(curve, frequencies, amplitudes, way)}")
    for label, model in (("without", TOWER), ("with", fitted)):
        started = time.process_time()
        points = len(predict.frequency_response(model, 1.0).frequency)
        print(f"The tower's curve {label} its band: {points} points, {time.process_time() - started:.2f} s of CPU")


if __name__ == "__main__":
    main()
