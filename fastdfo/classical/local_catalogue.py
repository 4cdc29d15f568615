"""The classical local methods in several variables."""

from collections.abc import Callable

from fastdfo.classical.direct import cycles, nelder_mead
from fastdfo.classical.gradient import (
    conjugate_gradients,
    newton,
    quasi_newton,
    steepest_descent,
    trust_region,
)
from fastdfo.protocol import Method, Outcome, Steps

_MOST_FOR_A_MATRIX = 5_000  # 200 MB
_MOST_FOR_A_FACTORISATION = 2_000
_GRADIENT_TOL = 1e-5  # what forward differences can meet on a well-scaled function


def _gradient_method(name: str, solve: Callable[..., Steps[Outcome]], most: int = 1_000_000) -> Method:
    return Method(name, solve, takes_derivatives=True, max_variables=most, default_tol=_GRADIENT_TOL)


LOCAL_METHODS: tuple[Method, ...] = (
    Method("nelder-mead", nelder_mead.solve, takes_bounds=True, max_variables=nelder_mead.MOST_VARIABLES),
    Method("powell", cycles.solve_powell, takes_bounds=True, max_variables=_MOST_FOR_A_MATRIX),
    Method("coordinate", cycles.solve_coordinate, takes_bounds=True),
    _gradient_method("steepest-descent", steepest_descent.solve),
    _gradient_method("newton", newton.solve, _MOST_FOR_A_FACTORISATION),
    _gradient_method("cg", conjugate_gradients.solve),
    _gradient_method("dfp", quasi_newton.solve_dfp, _MOST_FOR_A_MATRIX),
    _gradient_method("bfgs", quasi_newton.solve_bfgs, _MOST_FOR_A_MATRIX),
    _gradient_method("trust-region", trust_region.solve, _MOST_FOR_A_FACTORISATION),
)
