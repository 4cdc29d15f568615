"""What passes between a method and the run.

A method is a generator function, `solve(problem, *, option=default)`. It checks its options, then yields:

- a point of shape (n,), and is sent its value as a float;
- a `Batch`, and is sent an array with a value for each point;
- an `Iterate`, when an iteration ends, and is sent None.

Its first point is `problem.x0`. A failed evaluation arrives as +inf; NaN and -inf never arrive. The run
copies what is yielded, and silences NumPy's floating-point warnings inside the method. The method returns
an `Outcome`, unless the run stops first and drops it. It must be deterministic in the problem and the values.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastdfo.batches import Array, Batch
from fastdfo.status import Status


class Iterate(NamedTuple):
    """The end of an iteration, and what the callback sees: by default the best point so far."""

    x: Array | None = None
    fun: float | None = None


ITERATION = Iterate()


class Outcome(NamedTuple):
    """How a method ended. An empty message stands for the status's usual one."""

    status: Status
    message: str = ""


class Noise(NamedTuple):
    """The noise in a value f has a standard deviation of about `absolute + relative * abs(f)`."""

    absolute: float
    relative: float


T = TypeVar("T")
Request = Array | Batch
Steps = Generator[Request | Iterate, Any, T]
BACKENDS = {"numba": "fastdfo.kernels", "numpy": "fastdfo.reference"}


class _LazyGenerator:
    """A field that takes a generator or its seed. Seeding is slow, so it waits for the first use."""

    def __set__(self, problem: object, seed: int | np.random.Generator) -> None:
        vars(problem)["rng"] = seed

    def __get__(self, problem: object, owner: type) -> np.random.Generator:
        if problem is None:
            raise AttributeError("rng has no default")
        rng = vars(problem)["rng"] = np.random.default_rng(vars(problem)["rng"])
        return rng


@dataclass(frozen=True)
class Problem:
    """A problem as a method sees it: fixed variables are gone, and a given `x_scale` is divided out."""

    x0: Array
    lower: Array  # -inf where there is no bound; always below `upper`
    upper: Array
    tol: float
    rng: _LazyGenerator = _LazyGenerator()
    initial_radius: float | None = None
    scaled: bool = False  # the user gave `x_scale`, so every variable's typical size is 1
    noise: Noise | None = None
    backend: str = "numba"
    known: tuple[Array, Array] | None = None  # earlier points and values; x0 is the best of them
    jac: Callable[[Array], Array] | None = None
    hess: Callable[[Array], Array] | None = None
    to_user: Callable[[Array], Array] = np.array  # for points that go into `report`
    report: dict[str, Any] = field(default_factory=dict)  # further fields of the result, kept current

    @property
    def n(self) -> int:
        return self.x0.size

    @property
    def bounded(self) -> bool:
        return bool(np.count_nonzero(np.isfinite(self.lower) | np.isfinite(self.upper)))

    def kernels(self, family: str) -> ModuleType:
        """The module of that name from `fastdfo.kernels`, or its twin from `fastdfo.reference`."""
        return import_module(f"{BACKENDS[self.backend]}.{family}")


@dataclass(frozen=True)
class Method:
    """A method, and what the run must know to check the arguments for it."""

    name: str
    solve: Callable[..., Steps[Outcome]]
    takes_bounds: bool = False
    takes_derivatives: bool = False
    max_variables: int = 1_000_000
    default_tol: float = 1e-8
    scalar: bool = False  # one of `minimize_scalar`: the user sees x as a float
