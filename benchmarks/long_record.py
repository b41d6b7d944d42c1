"""The memory and time for a long driven record: `python benchmarks/long_record.py reading|analysis`.

A force and two responses at 16,384 Hz, for ten minutes and for a tenth of that. It needs the `test` and
`benchmark` extras.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
import psutil
from laboratory import OVERSAMPLING, Array, Link, Structure
from scipy import signal

import deddi_core
from deddi_core.checks.verdict import check_hit

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from recordings import WRITERS

RATE = 16384.0  # Hz
SECONDS = (60, 600)
FORMATS = ("delimited text", "TDMS", "MATLAB v5", "MATLAB v7.3")
POLL_S = 0.005


def write(name: str, path: Path, seconds: int) -> None:
    force = np.random.default_rng(0).normal(size=round(seconds * RATE))
    modes = [signal.lfilter(*signal.butter(1, [hertz, 1.05 * hertz], "band", fs=RATE), force) for hertz in (8, 20)]
    WRITERS[name](path, np.array([force, *modes]), RATE)


def shaken_tower(seconds: int) -> Array:
    steps, random = np.array([[1.0, 0.0], [-1.0, 1.0]]), np.random.default_rng(0)
    matrices = (steps.T * np.array(values) @ steps for values in ((18799, 1944), (4.2, 0.75)))
    cubic = Link(steps[1], "cubic_spring", 3e7, 1.0)
    tower = Structure(np.full(2, 1.37), *matrices, np.eye(2), np.eye(2)[1], (cubic,), RATE / 16)
    fine = tower.rate * OVERSAMPLING
    force = signal.sosfilt(signal.butter(6, 30, fs=fine, output="sos"), random.normal(size=round(seconds * fine)))
    rows = signal.resample_poly(tower.recorded(force / force.std(), 0.0, random), 16, 1, axis=1, window=("kaiser", 9.0))
    return rows + random.normal(0, 0.01, rows.shape) * np.array([[0.1], [1], [1]])


def read_and_identify(path: Path) -> float:
    start = time.process_time()
    model = deddi_core.identify(deddi_core.read(path)).model
    assert model.grade == "good" and [e.law for e in model.elements if not e.definition.linear] == ["cubic_spring"]
    return time.process_time() - start


def read_and_check(path: Path) -> float:
    start = time.process_time()
    (hit,) = deddi_core.read(path)
    assert check_hit(hit).verdict == "ok"
    return time.process_time() - start


def cost(job_on: Callable[[Path], float], path: Path) -> tuple[float, float]:
    """The processor time in s, and the peak resident memory in bytes, of a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        job, peak = pool.submit(job_on, path), 0
        while not job.done():
            peak = max(peak, *(child.memory_info().rss for child in psutil.Process().children()))
            time.sleep(POLL_S)
        return job.result(), peak


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
def analysis() -> None:
    """Read a TDMS file of a tower under random force, and search for its equations with no options."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "record"
        for seconds in SECONDS:
            WRITERS["TDMS"](path, shaken_tower(seconds), RATE)
            taken, peak = cost(read_and_identify, path)
            print(f"{seconds} s of record: {taken:.1f} s of processor time, {peak / 1e6:.0f} MB", flush=True)


@main.command()
def reading() -> None:
    """Read and check each format."""
    print("| Format | Time | Over that of a tenth | Peak memory |\n|---|---|---|---|")
    with TemporaryDirectory() as folder:
        path = Path(folder) / "record"
        for name in FORMATS:
            costs = []
            for seconds in SECONDS:
                write(name, path, seconds)
                costs.append(cost(read_and_check, path))
            (short_s, _), (long_s, peak) = costs
            print(f"| {name} | {long_s:.0f} s | {long_s / short_s:.1f} | {peak / 1e6:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
