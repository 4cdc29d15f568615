"""Small CUTEst problems with bounds of every kind: one-sided, far away, and active at the start or the end.

They have 2 to 16 free variables, are quick to evaluate, and come a few from each family. Those that start at
their minimum, or were built to have a lattice of minima, are left out. The families were dealt alternately
to the two sets, and no method is tuned on the second.
"""

from dataclasses import replace

from benchmarks.problems import Array, Problem, Problems, cutest


def bounded() -> Problems:
    return {name: _free_part(problem) for name, problem in cutest.listed_in("cutest-bounds").items()}


def bounded_held_out() -> Problems:
    return {name: _free_part(problem) for name, problem in cutest.listed_in("cutest-bounds-held-out").items()}


def bounded_28() -> Problems:
    """Those on which PRIMA's BOBYQA was run, whatever their family."""
    return cutest.listed_in("cutest-bounds-28")


def _free_part(problem: Problem) -> Problem:
    """The problem without its fixed variables, which BOBYQA refuses."""
    assert problem.box is not None
    lower, upper = problem.box
    free = lower < upper

    def fun(x: Array) -> float:
        whole = problem.x0.copy()
        whole[free] = x
        return float(problem.fun(whole))

    return replace(problem, fun=fun, x0=problem.x0[free], box=(lower[free], upper[free]), is_feasible=None)
