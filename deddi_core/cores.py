"""How work is spread over the cores."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_POOL_NAME = "deddi-core"
MAX_THREADS = 8  # in the pool; the Python between the kernels holds the interpreter lock, so more would only queue


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_THREADS), _POOL_NAME)


# A forked child inherits the pool but not its threads, and would wait on them for ever. Windows does not fork.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which linear algebra uses one thread.

    Our matrices are small, and more threads would only spin on the cores that we use.
    """
    return _blas().limit(limits=1, user_api="blas")


@contextmanager
def meanwhile(function: Callable[[T], object], items: Iterable[T]) -> Iterator[None]:
    """Work ahead on a spare core, until the block ends. It must be work whose result, or failure, is sought again."""
    ended = threading.Event()

    def work() -> None:
        with suppress(Exception):
            for item in items:
                if not ended.is_set():
                    function(item)

    thread = threading.Thread(target=work, name=f"{_POOL_NAME}-ahead")
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def on_all_cores(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Return `function` of each item, in order.

    Within such a map it runs in place, since waiting on the pool from inside would deadlock.
    """
    work = list(items)
    if len(work) < 2 or threading.current_thread().name.startswith(_POOL_NAME):
        return [function(item) for item in work]
    return list(_pool().map(function, work))
