"""The methods of `minimize_scalar`."""

from collections.abc import Callable

from fastdfo.classical.scalar import newton, sections
from fastdfo.classical.scalar.driver import Searcher, run_search
from fastdfo.classical.scalar.interval import Bracket, Search, Tolerance
from fastdfo.classical.scalar.task import CLEAR_STEP, Task, find_bracket, look_round
from fastdfo.protocol import Method, Outcome, Problem, Steps


def _method(name: str, searcher: Searcher, *, takes_derivatives: bool = False) -> Method:
    def solve(problem: Problem, *, bracket: tuple[float, ...] | None = None) -> Steps[Outcome]:
        return run_search(problem, searcher, bracket)

    return Method(
        name, solve, takes_bounds=True, takes_derivatives=takes_derivatives, max_variables=1, scalar=True
    )


def _narrowing(name: str, narrow: Callable[[Bracket, Tolerance], Search[Bracket]]) -> Method:
    def searcher(task: Task) -> Search[Bracket]:
        bracket = yield from find_bracket(task)
        return (yield from narrow(bracket, task.tolerance))

    return _method(name, searcher)


def _dichotomy(task: Task) -> Search[Bracket | None]:
    found = yield from sections.dichotomy((yield from find_bracket(task)), task.tolerance)
    if task.tolerance.at(found.b) >= CLEAR_STEP * task.size(found.b):
        return found
    # The least noise can reverse the comparison of so close a pair, and discard the half with the minimum.
    return (yield from look_round(task, found.b, found.fb))


SCALAR_METHODS = {
    method.name: method
    for method in (
        _narrowing("brent", sections.brent_search),
        _narrowing("golden", sections.golden),
        _narrowing("fibonacci", sections.fibonacci),
        _narrowing("halving", sections.halving),
        _method("dichotomy", _dichotomy),
        _narrowing("parabolic", sections.parabolic),
        _method("newton", newton.newton, takes_derivatives=True),
        _method("secant", newton.secant, takes_derivatives=True),
    )
}
