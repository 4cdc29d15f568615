"""The time an evaluation once the first p points are in, of UOBYQA and of any solver beside it.

PDFO 2.2 needs `numpy<2`, `scipy<1.14` and `setuptools`, so it lives in an environment of its own, with numba.
That runs this module, which therefore imports no fastdfo: `python -m benchmarks.evidence.conn_toint_late N`.
"""

import sys
from collections.abc import Callable
from time import process_time

from benchmarks.problems import Array, Function
from benchmarks.workloads import rosenbrock, rosenbrock_start

WINDOW = 300  # evaluations


def time_late(solve: Callable[[Function, Array, int], object], n: int) -> float:
    """Microseconds an evaluation, over the WINDOW that follow the first p."""
    p, times = (n + 1) * (n + 2) // 2, []

    def fun(x: Array) -> float:
        times.append(process_time())
        return rosenbrock(x)

    solve(fun, rosenbrock_start(n), p + WINDOW)
    return 1e6 * (times[-1] - times[p - 1]) / (len(times) - p)


def _uobyqa(fun: Function, x0: Array, budget: int) -> object:
    from pdfo import pdfo

    return pdfo(
        fun, x0, method="uobyqa", options={"maxfev": budget, "radius_init": 0.12, "radius_final": 1e-10}
    )


if __name__ == "__main__":
    n, turns = map(int, sys.argv[1:])
    print(min(time_late(_uobyqa, n) for _ in range(turns)))
