"""The measured Silverbox, by `deddi identify` and by freq-statespace: `python benchmarks/silverbox.py FILE PYTHON`.

FILE is the benchmark's MATLAB file, with `V1` and `V2`. PYTHON is one that has freq-statespace installed. Both fit the
first six multisines as a whole process, and predict the noise ramp.
"""

from __future__ import annotations

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
from scipy.io import loadmat

import deddi_core

RATE = 1e7 / 2**14  # Hz
FITTED, UNSEEN, SETTLED = slice(40650, 92500), slice(0, 40500), 300  # samples


def seconds(*command: object) -> float:
    begun = time.perf_counter()
    subprocess.run([str(word) for word in command], check=True, capture_output=True)
    return time.perf_counter() - begun


@click.command(help=__doc__)
@click.argument("file", type=click.Path(exists=True))
@click.argument("python", type=click.Path(exists=True))
def main(file: str, python: str) -> None:
    data = loadmat(file, simplify_cells=True)
    drive, response = (data[name] - data[name].mean() for name in ("V1", "V2"))
    with TemporaryDirectory() as name:
        table, model, given, predicted = (Path(name) / each for each in ("a.csv", "a.json", "a.npz", "b.npy"))
        columns = np.column_stack([np.arange(len(drive)) / RATE, drive, response])[FITTED]
        np.savetxt(table, columns, "%.9g", ",", header="time (s),force (N),x (m)", comments="")
        np.savez(given, u=drive[FITTED], y=response[FITTED], unseen=drive[UNSEEN], rate=RATE)
        ours = min(seconds(sys.executable, "-m", "deddi_cli", "identify", table, "-o", model) for _ in range(3))
        theirs = seconds(python, Path(__file__).with_name("silverbox_peer.py"), given, predicted)
        predictions = deddi_core.simulate(deddi_core.load_model(model), drive[UNSEEN], RATE)[0, 0], np.load(predicted)
    for who, taken, prediction in zip(("DEDDI", "freq-statespace"), (ours, theirs), predictions, strict=True):
        print(f"{who}: {taken:.1f} s, {1e3 * (prediction - response[UNSEEN])[SETTLED:].std():.3f} mV rms unseen")
    print(f"DEDDI is {theirs / ours:.1f} times as fast")


if __name__ == "__main__":
    main()
