"""The memory and time to read and check a long driven record: `python benchmarks/long_record.py`.

A force and two responses at 16,384 Hz, for ten minutes and for a tenth of that. It needs the `test` and
`benchmark` extras.
"""

from __future__ import annotations

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from scipy import signal

from deddi_core import read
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


def read_and_check(path: Path) -> float:
    start = time.process_time()
    (hit,) = read(path)
    assert check_hit(hit).verdict == "ok"
    return time.process_time() - start


def cost(path: Path) -> tuple[float, float]:
    """The processor time in s, and the peak resident memory in bytes, of a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        job, peak = pool.submit(read_and_check, path), 0
        while not job.done():
            peak = max(peak, *(child.memory_info().rss for child in psutil.Process().children()))
            time.sleep(POLL_S)
        return job.result(), peak


def main() -> None:
    print("| Format | Time | Over that of a tenth | Peak memory |\n|---|---|---|---|")
    with TemporaryDirectory() as folder:
        path = Path(folder) / "record"
        for name in FORMATS:
            costs = []
            for seconds in SECONDS:
                write(name, path, seconds)
                costs.append(cost(path))
            (short_s, _), (long_s, peak) = costs
            print(f"| {name} | {long_s:.0f} s | {long_s / short_s:.1f} | {peak / 1e6:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
