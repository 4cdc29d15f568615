"""The searches of `minimize_scalar`, as methods of the common run."""

from collections.abc import Callable

from fastdfo.methods.classical.scalar import sections
from fastdfo.methods.classical.scalar.driver import Searcher, run_search
from fastdfo.methods.classical.scalar.interval import Bracket, Search, Tolerance
from fastdfo.methods.classical.scalar.task import CLEAR_STEP, Task, find_bracket, look_round
from fastdfo.protocol import Outcome, Problem, Steps


def as_solve(searcher: Searcher) -> Callable[..., Steps[Outcome]]:
    def solve(problem: Problem, *, bracket: tuple[float, ...] | None = None) -> Steps[Outcome]:
        return run_search(problem, searcher, bracket)

    return solve


def narrowing(narrow: Callable[[Bracket, Tolerance], Search[Bracket]]) -> Searcher:
    """The search that finds a bracket and then narrows it."""

    def searcher(task: Task) -> Search[Bracket]:
        bracket = yield from find_bracket(task)
        return (yield from narrow(bracket, task.tolerance))

    return searcher


def dichotomy(task: Task) -> Search[Bracket | None]:
    found = yield from sections.dichotomy((yield from find_bracket(task)), task.tolerance)
    if task.tolerance.at(found.b) >= CLEAR_STEP * task.size(found.b):
        return found
    # The least noise can reverse the comparison of so close a pair, and discard the half with the minimum.
    return (yield from look_round(task, found.b, found.fb))
