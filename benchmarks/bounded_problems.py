"""Small CUTEst problems with bounds of every kind: one-sided, far away, and active at the start or the end.

    python -m benchmarks.bounded_problems      records NLopt BOBYQA's counts again

They have 2 to 16 free variables, are quick to evaluate, and come a few from each family. Those that start at
their minimum, or were built to have a lattice of minima, are left out. The families were dealt alternately
to the two sets, and no method is tuned on the second.
"""

import json
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds

from benchmarks import cutest
from benchmarks.problems import Array, Problem, Problems


def bounded() -> Problems:
    return {name: _free_part(problem) for name, problem in cutest.listed_in("cutest-bounds").items()}


def bounded_held_out() -> Problems:
    return {name: _free_part(problem) for name, problem in cutest.listed_in("cutest-bounds-held-out").items()}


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


def record(set_name: str, problems: Problems) -> None:
    """Write the counts. The best value is the least that either BOBYQA or L-BFGS-B finds."""
    from benchmarks.peers import PEERS
    from benchmarks.scoring import COUNTS, TAUS, budget_of

    def values_seen(peer: str, problem: Problem) -> Array:
        seen, budget = [], budget_of(problem.x0.size)

        def fun(x: Array) -> float:
            seen.append(problem.fun(x))
            return seen[-1]

        with np.errstate(all="ignore"):
            PEERS[peer](fun, problem.x0.copy(), problem.box and Bounds(*problem.box), budget)
        return np.array(seen[:budget])

    lines = []
    for name, problem in problems.items():
        runs = {peer: values_seen(peer, problem) for peer in ("nlopt-bobyqa", "nlopt-bobyqa-wide")}
        f0 = problem.fun(problem.x0)
        best = float(np.nanmin(np.concatenate([*runs.values(), values_seen("scipy-lbfgsb-fd", problem)])))
        met = {peer: [values <= best + tau * (f0 - best) for tau in TAUS] for peer, values in runs.items()}
        peers = {peer: [int(m.argmax()) + 1 if m.any() else None for m in met[peer]] for peer in met}
        row = {"n": problem.x0.size, "f0": f0, "best": best, "peers": peers}
        lines.append(f"{json.dumps(name)}: {json.dumps(row)}")
    (COUNTS / f"{set_name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record("cutest-bounds", bounded())
    record("cutest-bounds-held-out", bounded_held_out())
