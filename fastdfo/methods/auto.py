"""The two default methods, and the choice between them."""

from fastdfo.methods import quadratic, subspace
from fastdfo.protocol import Outcome, Problem, Steps

MOST_VARIABLES_FOR_QUADRATIC = 16


def choose(n: int, batch_size: int) -> str:
    return "quadratic" if n <= MOST_VARIABLES_FOR_QUADRATIC else "subspace"


def solve_quadratic(problem: Problem) -> Steps[Outcome]:
    return quadratic.solve(problem)


def solve_subspace(problem: Problem) -> Steps[Outcome]:
    return subspace.solve(problem)


def solve(problem: Problem) -> Steps[Outcome]:
    """The method that `auto` chooses, for other methods to run."""
    is_small = choose(problem.n, problem.batch_size) == "quadratic"
    return solve_quadratic(problem) if is_small else solve_subspace(problem)
