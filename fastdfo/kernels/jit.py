"""The one wrapper of `numba.njit`."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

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
    try:
        return cast(F, njit(cache=True, **_FLAGS | flags)(function))
    except RuntimeError:
        return cast(F, njit(**_FLAGS | flags)(function))


def ordered_kernel(function: F) -> F:
    """A kernel whose products would overflow in another order than the one written. Its sums stay scalar."""
    return kernel(function, fastmath=False)


def inner_kernel(function: F) -> F:
    """A kernel that allocates nothing, and that only kernels may call: it has no entry for Python.

    With neither that entry nor reference counts, it compiles in half the time.
    """
    return cast(F, njit(no_cpython_wrapper=True, _nrt=False, **_FLAGS)(function))
