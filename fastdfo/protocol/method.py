"""A method, and what it yields and returns."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from fastdfo.protocol.batches import Array, Batch
from fastdfo.protocol.problem import Problem
from fastdfo.protocol.status import Status


class Iterate(NamedTuple):
    """The end of an iteration, and what the callback sees: by default the best point so far."""

    x: Array | None = None
    fun: float | None = None


ITERATION = Iterate()


class Outcome(NamedTuple):
    """How a method ended. An empty message stands for the status's usual one."""

    status: Status
    message: str = ""


T = TypeVar("T")
Request = Array | Batch
Steps = Generator[Request | Iterate, Any, T]
Solve = Callable[[Problem], Steps[Outcome]]


@dataclass(frozen=True)
class Method:
    """A method, and what the run must know to check the arguments for it."""

    name: str
    solve: Callable[..., Steps[Outcome]]
    takes_bounds: bool = False
    takes_derivatives: bool = False
    takes_batch_size: bool = False
    takes_whole: bool = False
    max_variables: int = 1_000_000
    default_tol: float = 1e-8
    scalar: bool = False  # one of `minimize_scalar`: the user sees x as a float
