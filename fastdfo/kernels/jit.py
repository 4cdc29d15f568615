"""The one wrapper of `numba.njit`."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit

from fastdfo.kernels.cache import KernelCache, fingerprint

F = TypeVar("F", bound=Callable[..., Any])

# These two flags let sums vectorise. Full fastmath would also compile away the checks for NaN and inf.
_FLAGS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: F, **flags: Any) -> F:
    """Compile `function` on its first use, and cache it on disk where some folder is writable."""
    compiled = njit(**_FLAGS | flags)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        with suppress(Exception):
            compiled._cache = KernelCache(function)
    return cast(F, compiled)


def ordered_kernel(function: F) -> F:
    """A kernel whose products would overflow in another order than the one written. Its sums stay scalar."""
    return kernel(function, fastmath=False)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing. Without reference counts it is quicker to compile and to call."""
    return kernel(function, _nrt=False)


def inner_kernel(function: F) -> F:
    """A kernel that allocates nothing, and that only kernels may call: it has no entry for Python.

    With neither that entry nor reference counts, it compiles in half the time.
    """
    with suppress(Exception):
        fingerprint(function.__module__)  # now, for callers that are imported later
    return cast(F, njit(no_cpython_wrapper=True, _nrt=False, **_FLAGS)(function))


def inlined_kernel(function: F) -> F:
    """An inner kernel with one caller and large callees, which each level of calls would compile again."""
    return cast(F, njit(inline="always", no_cpython_wrapper=True, _nrt=False, **_FLAGS)(function))
