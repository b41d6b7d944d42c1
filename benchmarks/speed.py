"""Every speed figure, each a ratio within this run: `python benchmarks/speed.py`.

Unless a line says otherwise, the job is one simulated tower hit: 3 channels, 16,384 Hz, 8 s, with the kernels warm.
"""

from __future__ import annotations

import os
import platform
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pywt
import random_structures
from PyEMD import EMD
from scipy.integrate import solve_ivp

from deddi_core import pipeline
from deddi_core.analysis.selection import Selection
from deddi_core.analysis.validation import validate
from deddi_core.arrays import Array
from deddi_core.methods import refined, time_series
from deddi_core.models.element import Element
from deddi_core.models.model import Model
from deddi_core.models.presets import tower
from deddi_core.models.simulation import FINE_PHASE, SCORING_PHASE, simulate
from deddi_core.progress import silent
from deddi_core.records.hit import Hit
from deddi_core.records.preprocessing import preprocess
from deddi_core.settings import Settings
from deddi_core.signals.masking import FIRST_MASK, mask_signal
from deddi_core.signals.sifting import SIFTS, masked_sift
from hardware.twin import MASSES, TOWER, twin_hit

SETTINGS = Settings(MASSES, model="tower")
NOISE_DRAWS = 5


def seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """The fastest run, which other programs on the machine have disturbed least. The first run warms up."""
    times = []
    for _ in range(repeats + 1):
        begun = time.perf_counter()
        job()
        times.append(time.perf_counter() - begun)
    return min(times[1:])


def analysis(hits: Sequence[Hit], settings: Settings = SETTINGS) -> Callable[[], object]:
    return lambda: pipeline.conclude(Selection(tuple(hits)), settings)


def whole_analysis(hit: Hit) -> None:
    scales = 2.0 * hit.sample_rate / np.linspace(2, 40, 77)
    theirs = seconds(lambda: pywt.cwt(hit.responses[0], scales, "cmor2.0-2.0", method="fft"), 3)
    ours, searched = seconds(analysis([hit]), 15), seconds(analysis([hit], Settings(MASSES)))
    print(f"Whole analysis: {ours / theirs:.3f} of one pywt.cwt ({ours:.3f} s against {theirs:.2f} s)")
    print(f"With the search: {searched / ours:.1f} times the whole analysis ({searched:.2f} s)")


def sifting(hit: Hit) -> None:
    motion = preprocess(hit)
    samples = motion.displacement[0] / np.abs(motion.displacement[0]).max()
    mask = mask_signal(samples, motion.rate, motion.frequencies[-1], *FIRST_MASK)

    def by_pyemd() -> Array:
        emd = EMD(FIXE=SIFTS, extrema_detection="parabol")
        return (emd(samples + mask, max_imf=1)[0] + emd(samples - mask, max_imf=1)[0]) / 2

    ratio = seconds(by_pyemd, 3) / seconds(lambda: masked_sift(samples, mask), 21)
    apart = (by_pyemd() - masked_sift(samples, mask))[motion.reliable].std() / by_pyemd()[motion.reliable].std()
    print(f"Masked sifting: {ratio:.0f} times faster than PyEMD (the IMFs differ by {100 * apart:.1f} %)")


def simulation(phase: float) -> None:
    rate, start = 256.0, np.array([0.0, 0.0, 0.0, 0.42])  # the state that an 899 N hit leaves
    times = np.arange(round(8 * rate)) / rate
    b_g, b_c, k_g, k_1, k_3 = (element.coefficient for element in TOWER.elements)

    def rates(_: float, y: Array) -> list[float]:
        x1, x2, v1, v2 = y.tolist()
        pull = b_c * (v2 - v1) + k_1 * (x2 - x1) + k_3 * (x2 - x1) ** 3
        return [v1, v2, (pull - b_g * v1 - k_g * x1) / MASSES[0], -pull / MASSES[1]]

    def by_scipy(method: str, tolerance: float) -> Array:
        return solve_ivp(rates, (0, times[-1]), start, method, times, rtol=tolerance, atol=1e-4 * tolerance).y[:2]

    def ours() -> Array:
        return simulate(TOWER, np.zeros(len(times)), rate, start, phase)[0]

    exact = by_scipy("DOP853", 1e-13)
    error = np.abs(ours() - exact).max()
    for method in ("RK45", "DOP853"):
        # The loosest tolerance at which SciPy is as accurate.
        tolerances = np.geomspace(1e-3, 1e-11, 33)
        tolerance = next(t for t in tolerances if np.abs(by_scipy(method, t) - exact).max() <= error)
        ratio = seconds(partial(by_scipy, method, tolerance)) / seconds(ours, 51)
        print(f"Simulation: {ratio:.0f} times faster than solve_ivp's {method}, both within {error / exact.max():.0e}")


def refinement(hit: Hit) -> None:
    motions, start = [preprocess(hit)], Model(MASSES, tower(), force_dof=2)
    jobs: dict[str, Callable[[], Model]] = {
        "refined": lambda: refined.fit(refined.by_least_squares(start, motions, None), motions, None),
        "time-series": lambda: time_series.fit(motions, start, silent),
    }
    taken = {name: seconds(job, 9 if name == "refined" else 1) for name, job in jobs.items()}
    print(f"refined: {taken['time-series'] / taken['refined']:.0f} times faster than time-series")
    force = random_structures.pulse(899.0)
    true = simulate(TOWER, force, random_structures.RATE * random_structures.OVERSAMPLING)[0]
    for name, job in jobs.items():
        rows = []
        for seed in range(NOISE_DRAWS):
            motions[0] = preprocess(twin_hit(899.0, seed))
            model = job()
            found = simulate(model, force, random_structures.RATE * random_structures.OVERSAMPLING)[0]
            worst = max(
                abs(a.coefficient / b.coefficient - 1) for a, b in zip(model.elements, TOWER.elements, strict=True)
            )
            rows.append(
                (100 * worst, 1e6 * np.mean((found - true) ** 2), 1e6 * np.mean(validate(model, motions[0]).score.mse))
            )
        text = "worst coefficient {:.3f} %; MSE {:.1e} mm² against the true motion, {:.1e} against the measured"
        print(f"  {name}: {text.format(*np.mean(rows, axis=0))}")


def growth(hit: Hit) -> None:
    def cost(job: Callable[[], object]) -> Array:
        taken = seconds(job, 3)
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([taken, peak])

    def report(name: str, job: Callable[[], object], usual: Array) -> None:
        print("{}: {:.1f} times the time, {:.1f} times the memory".format(name, *(cost(job) / usual)))

    def struck(model: Model, rate: float, duration: float) -> Hit:
        return random_structures.recorded(model, 450.0, 0.05, np.random.default_rng(0), rate=rate, seconds=duration)

    # Lighter damping keeps the long record as lively as the usual one.
    lasting = [e if e.definition.conservative else replace(e, coefficient=e.coefficient / 10) for e in TOWER.elements]
    usual = cost(analysis([hit]))
    report("Ten times the record", analysis([struck(replace(TOWER, elements=tuple(lasting)), 16384.0, 80.0)]), usual)
    report("Ten times the hits", analysis([twin_hit(700 + 50 * n, n, number=n + 1) for n in range(10)]), usual)
    for dofs in (4, 8):
        links = [(n, n + 1) for n in range(dofs)]
        laws = {"spring": 1.37 * (np.pi * 6 * (2 * dofs + 1) / (np.pi / 2)) ** 2 / 4, "damper": 2.0}
        elements = tuple(Element(link, law, value) for law, value in laws.items() for link in links)
        chain = Model((1.37,) * dofs, elements, dofs)
        settings = Settings(chain.masses, model=tuple(Element(e.between, e.law) for e in elements))
        report(f"{dofs} DOFs", analysis([struck(chain, 16384.0, 8.0)], settings), usual)


def main() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    hit = twin_hit(899.0)
    whole_analysis(hit)
    sifting(hit)
    simulation(SCORING_PHASE)
    simulation(FINE_PHASE)
    refinement(hit)
    growth(hit)


if __name__ == "__main__":
    main()
