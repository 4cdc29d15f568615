"""The time an evaluation once the first p points are in, of UOBYQA and of any solver beside it.

PDFO 2.2 needs an environment of its own: `pip install pdfo==2.2.0 "numpy<2" "scipy<1.14" setuptools numba`.
That runs this module, with n and a number of turns as arguments, so it must not import fastdfo.
"""

import sys
from collections.abc import Callable
from time import process_time

from benchmarks.problems import Array, Function
from benchmarks.problems.workloads import rosenbrock, rosenbrock_start

WINDOW = 300  # evaluations

Solve = Callable[[Function, Array, int], object]


def time_between(solve: Solve, n: int, first: int, last: int) -> float:
    """Microseconds an evaluation, from one evaluation of a run to a later one."""
    calls, start, end = 0, 0.0, 0.0

    def fun(x: Array) -> float:
        nonlocal calls, start, end
        calls += 1
        if calls == first:
            start = process_time()
        elif calls == last:
            end = process_time()
        return rosenbrock(x)

    solve(fun, rosenbrock_start(n), last)
    assert end, "the run ended early"
    return 1e6 * (end - start) / (last - first)


def time_late(solve: Solve, n: int) -> float:
    p = (n + 1) * (n + 2) // 2
    return time_between(solve, n, p, p + WINDOW)


def _uobyqa(fun: Function, x0: Array, budget: int) -> object:
    from pdfo import pdfo

    return pdfo(
        fun, x0, method="uobyqa", options={"maxfev": budget, "radius_init": 0.12, "radius_final": 1e-10}
    )


if __name__ == "__main__":
    n, turns = map(int, sys.argv[1:])
    print(min(time_late(_uobyqa, n) for _ in range(turns)))
