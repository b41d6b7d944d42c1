"""freq-statespace's fit of the Silverbox, with the settings of its README. `silverbox.py` runs it in its own Python."""

import sys

import freq_statespace as fss
import numpy as np

PERIOD, BETWEEN, MULTISINES, FIRST = 8192, 500, 6, 164  # samples, but for the count
EXCITED = np.arange(1, 2684, 2)  # frequency lines


def main(given: str, predicted: str) -> None:
    arrays = np.load(given)
    starts = FIRST + (PERIOD + BETWEEN) * np.arange(MULTISINES)
    drive, response = (arrays[name][starts + np.arange(PERIOD)[:, None]][:, None, :, None] for name in ("u", "y"))
    data = fss.create_data_object(drive, response, EXCITED, float(arrays["rate"]))
    linear = fss.lin.optimize(fss.lin.subspace_id(data, 2), data)
    first = fss.nonlin.inference_and_learning(linear, data, fss.static.basis.Polynomial(1, degree=3), 1)
    np.save(predicted, np.ravel(fss.nonlin.optimize(first, data).simulate(arrays["unseen"][:, None])[0]))


if __name__ == "__main__":
    main(*sys.argv[1:])
