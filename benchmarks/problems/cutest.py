"""CUTEst problems (Gould, Orban and Toint, 2015) in their Python form, S2MPJ, as optiprofiler ships it."""

import json
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks import COUNTS
from benchmarks.problems import Problem, Problems

FEASIBLE = 1e-6  # of the start's violation, or of 1


def source_of(name: str) -> Any:
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load

    return s2mpj_load(name)


def load(name: str) -> Problem:
    source = source_of(name)
    x0, constraints = np.clip(source.x0, source.xl, source.xu), []
    if source.m_linear_ub:
        constraints.append(LinearConstraint(source.aub, -np.inf, source.bub))
    if source.m_linear_eq:
        constraints.append(LinearConstraint(source.aeq, source.beq, source.beq))
    if source.m_nonlinear_ub:
        constraints.append(NonlinearConstraint(source.cub, -np.inf, 0))
    if source.m_nonlinear_eq:
        constraints.append(NonlinearConstraint(source.ceq, 0, 0))
    allowed = FEASIBLE * max(1.0, source.maxcv(x0))
    box = (source.xl, source.xu) if np.isfinite([source.xl, source.xu]).any() else None
    return Problem(
        source.fun, x0, box, constraints=tuple(constraints), is_feasible=lambda x: source.maxcv(x) <= allowed
    )


def listed_in(set_name: str) -> Problems:
    """The problems that a file of counts names."""
    names = json.loads((COUNTS / f"{set_name}.json").read_text(encoding="utf-8"))
    return {name: load(name) for name in names}
