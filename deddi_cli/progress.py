"""A progress bar on standard error, so that standard output stays clean."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from deddi_core.progress import Progress

QUIET_S = 0.5  # work that ends sooner needs no bar


@contextmanager
def progress_bar() -> Iterator[Progress]:
    # disable=None: a pipe or a log gets no bar.
    with tqdm(total=1.0, bar_format="{bar:24} {elapsed} {desc}", leave=False, delay=QUIET_S, disable=None) as bar:

        def show(share: float, activity: str) -> None:
            bar.set_description_str(activity, refresh=False)
            bar.update(max(0.0, min(share, 1.0) - bar.n))

        yield show
