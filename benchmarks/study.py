"""How often the search finds the true elements of random structures: `python benchmarks/study.py`."""

from __future__ import annotations

import time

import click
import numpy as np
from random_structures import draw

import deddi_core


@click.command()
@click.option("--count", default=120, show_default=True, help="Structures to draw.")
@click.option("--first", default=2000, show_default=True, help="The first seed.")
def main(count: int, first: int) -> None:
    """Count a structure as found only if the model has every true element and no other."""
    exact, seconds, errors_over_std = 0, [], []
    for seed in range(first, first + count):
        true, hits = draw(seed)
        begun = time.perf_counter()
        try:
            found = deddi_core.identify(hits, true.masses).model
        except deddi_core.DeddiError as error:
            print(f"seed {seed}: refused: {error}")
            continue
        seconds.append(time.perf_counter() - begun)
        wanted, got = ({element.label: element for element in model.elements} for model in (true, found))
        if wanted.keys() == got.keys():
            exact += 1
            errors_over_std += [(got[k].coefficient - wanted[k].coefficient) / (got[k].std or np.nan) for k in got]
        else:
            print(
                f"seed {seed}: {true.dofs} DOFs, {len(hits)} hits; missing {sorted(wanted.keys() - got.keys())}, "
                f"extra {sorted(got.keys() - wanted.keys())}; R² {min(score.worst for score in found.scores):.4f}"
            )
    print(f"Exactly the true elements in {exact} of {count} structures ({100 * exact / count:.0f} %)")
    print(f"Among those, {100 * np.mean(np.abs(errors_over_std) < 2):.0f} % of the coefficients lie within 2 std")
    print(f"Seconds for each: median {np.median(seconds):.1f}, longest {max(seconds):.1f}")


if __name__ == "__main__":
    main()
