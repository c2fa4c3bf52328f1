"""Lends the engine a thread for large batches. Compiled code lets go of the interpreter, so two cores are used."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache


def begin(work: Callable[[], object]) -> Callable[[], object]:
    """A new thread each time: it has begun when `submit` returns, while a kept one would wait for the interpreter."""
    pool = ThreadPoolExecutor(1, "engine")
    try:
        return pool.submit(work).result
    except RuntimeError:  # the process may have no more threads, so the work is done by whoever waits for it
        return cache(work)
    finally:
        pool.shutdown(wait=False)
