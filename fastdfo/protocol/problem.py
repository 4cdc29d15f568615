"""A problem, as a method sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastdfo.protocol.backend import BACKENDS, Backend
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import Evaluation
from fastdfo.protocol.parts import PLAIN_MERIT, Domain, Merit, Outputs


class Noise(NamedTuple):
    """The noise in a value f has a standard deviation of about `absolute + relative * abs(f)`."""

    absolute: float
    relative: float


@dataclass(slots=True)
class Tally:
    """A method may count an iteration here, which is much cheaper than yielding it to the run."""

    iterations: int = 0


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
    domain: Domain
    tol: float
    rng: _LazyGenerator = _LazyGenerator()
    initial_radius: float | None = None
    scaled: bool = False  # the user gave `x_scale`, so every variable's typical size is 1
    noise: Noise | None = None
    backend: str = "numba"
    known: tuple[Array, Array] | None = None  # earlier points and values; x0 is the best of them
    known_outputs: Array | None = None  # a row for each of them, in a run that has outputs
    batch_size: int = 1  # how many evaluations can run at once
    jac: Callable[[Array], Array] | None = None
    hess: Callable[[Array], Array] | None = None
    to_user: Callable[[Array], Array] = np.array  # for points that go into `report`
    tally: Tally | None = None  # given if nobody watches the iterations
    report: dict[str, Any] = field(default_factory=dict)  # further fields of the result, kept current
    outputs: Outputs = field(default_factory=Outputs)
    merit: Merit = PLAIN_MERIT

    @property
    def lower(self) -> Array:
        return self.domain.lower

    @property
    def upper(self) -> Array:
        return self.domain.upper

    @property
    def n(self) -> int:
        return self.x0.size

    @property
    def bounded(self) -> bool:
        return bool(np.count_nonzero(np.isfinite(self.lower) | np.isfinite(self.upper)))

    def known_value(self, k: int) -> float:
        """That of a known point, as its evaluation would have been answered."""
        assert self.known is not None
        value = self.known[1].item(k)
        if self.known_outputs is None or not value < np.inf:
            return value
        outputs = self.known_outputs[k]
        return Evaluation(value, outputs, self.merit.limits.violation(self.outputs.constraints(outputs)))

    @property
    def pick(self) -> Backend:
        """Turns a path in `kernels` into that kernel, or its twin."""
        return BACKENDS[self.backend]
