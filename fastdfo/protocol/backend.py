"""The way from a method to a kernel or its twin: `problem.pick(kernels.trust_region.ball.minimize_in_ball)`.

To mypy and editors `kernels` is the package. At run time it only spells a path, so that numba stays unloaded
until a kernel is picked.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


class _Path:
    def __init__(self, spelt: str) -> None:
        self._spelt = spelt

    def __getattr__(self, name: str) -> "_Path":
        if name.startswith("_"):
            raise AttributeError(name)
        longer = vars(self)[name] = _Path(f"{self._spelt}.{name}")
        return longer


if TYPE_CHECKING:
    from fastdfo import kernels as kernels
else:
    kernels = _Path("")


class Backend:
    """The compiled kernels, or their twins."""

    def __init__(self, package: str) -> None:
        self.package = package
        self._picked: dict[Any, Any] = {}

    def __call__(self, kernel: F) -> F:
        if kernel not in self._picked:
            module, _, name = vars(kernel)["_spelt"].rpartition(".")
            self._picked[kernel] = getattr(import_module(self.package + module), name)
        return self._picked[kernel]


BACKENDS = {"numba": Backend("fastdfo.kernels"), "numpy": Backend("fastdfo.reference")}
