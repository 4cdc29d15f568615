"""The two default methods, and the choice between them."""

from fastdfo.methods import handover
from fastdfo.methods.fields import with_fields
from fastdfo.methods.quasi_newton import subspace
from fastdfo.methods.restart import until_verified
from fastdfo.methods.verify.verifier import Verifier
from fastdfo.protocol import Outcome, Problem, Steps

MOST_VARIABLES_FOR_QUADRATIC = 16


def choose(n: int) -> str:
    return "quadratic" if n <= MOST_VARIABLES_FOR_QUADRATIC else "subspace"


def solve_quadratic(problem: Problem) -> Steps[Outcome]:
    return until_verified(problem, handover.solve, Verifier)


def solve_subspace(problem: Problem) -> Steps[Outcome]:
    return until_verified(problem, with_fields(subspace.solve, coarse=solve), Verifier)


def solve(problem: Problem) -> Steps[Outcome]:
    """The method that `auto` chooses, unchecked, for the many local searches of a global method."""
    return handover.solve(problem) if choose(problem.n) == "quadratic" else subspace.solve(problem)
