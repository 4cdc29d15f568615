"""Timing that leaves out the compiler."""

from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

from numba.core.event import install_recorder

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """Its seconds and its result. A kernel may be first used late in a run; the work is then done again."""
    while True:
        with install_recorder("numba:compiler_lock") as compiling:
            start = perf_counter()
            result = work()
            seconds = perf_counter() - start
        if not compiling.buffer:
            return seconds, result
