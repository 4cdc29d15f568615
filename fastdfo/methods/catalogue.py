"""Every method, by name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fastdfo.methods import conn_toint, fit, minimize
from fastdfo.methods.classical.direct import cycles, nelder_mead
from fastdfo.methods.classical.gradient import (
    conjugate_gradients,
    newton,
    quasi_newton,
    steepest_descent,
    trust_region,
)
from fastdfo.methods.classical.scalar import newton as scalar_newton
from fastdfo.methods.classical.scalar import sections
from fastdfo.methods.classical.scalar.driver import Searcher
from fastdfo.methods.classical.scalar.searchers import as_solve, dichotomy, narrowing
from fastdfo.methods.first_round import with_first_round
from fastdfo.methods.global_search import annealed_simplex, annealing, multistart, smoothing
from fastdfo.methods.interpolation.outputs import OutputModel
from fastdfo.methods.restart import verify_end
from fastdfo.methods.verify.fits import FitVerifier
from fastdfo.methods.verify.verifier import Verifier
from fastdfo.protocol import Method, Outcome, Problem, Solve, Steps, checks

_MOST_FOR_A_MATRIX = 5_000  # 200 MB
_MOST_FOR_A_FACTORISATION = 2_000
_GRADIENT_TOL = 1e-5  # what forward differences can meet on a well-scaled function


def _gradient_method(name: str, solve: Callable[..., Steps[Outcome]], most: int = 1_000_000) -> Method:
    return Method(name, solve, takes_derivatives=True, max_variables=most, default_tol=_GRADIENT_TOL)


def _scalar_method(name: str, searcher: Searcher, *, takes_derivatives: bool = False) -> Method:
    return Method(
        name,
        as_solve(searcher),
        takes_bounds=True,
        takes_derivatives=takes_derivatives,
        max_variables=1,
        scalar=True,
    )


def _solve_constrained(problem: Problem) -> Steps[Outcome]:
    from fastdfo.methods import constrained  # only a run with constraints pays for the import

    return constrained.solve(problem)


def _descend_constrained(problem: Problem) -> Steps[Outcome]:
    from fastdfo.methods import constrained

    return constrained.descend(problem)


def _constrained_verifier(problem: Problem, answer: float) -> Verifier:
    from fastdfo.methods.verify.constraints import ConstrainedVerifier

    return ConstrainedVerifier(problem, answer)


def _multistart(local: Solve, new_verifier: Callable[[Problem, float], Verifier]) -> Method:
    verify = partial(verify_end, descend=local, new_verifier=new_verifier)
    return Method(
        "multistart",
        multistart.of(local, verify),
        takes_bounds=True,
        takes_batch_size=True,
        max_variables=1_000,
    )


INTERPOLATION_METHODS = (
    Method(
        "quadratic",
        with_first_round(minimize.solve_quadratic),
        takes_bounds=True,
        takes_batch_size=True,
        max_variables=1_000,
    ),
    Method("subspace", with_first_round(minimize.solve_subspace), takes_bounds=True, takes_batch_size=True),
    Method("conn-toint", conn_toint.solve, max_variables=100),
)
LOCAL_METHODS = (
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
GLOBAL_METHODS = (
    Method("annealing", annealing.solve, takes_bounds=True),
    Method("annealed-simplex", annealed_simplex.solve, takes_bounds=True, max_variables=1_000),
    Method("smoothing", smoothing.solve, takes_bounds=True, max_variables=500),
    _multistart(minimize.solve, Verifier),
)
METHODS = {method.name: method for method in (*INTERPOLATION_METHODS, *LOCAL_METHODS, *GLOBAL_METHODS)}
# What `auto` runs for a fit and under constraints, and only there.
FIT = Method("least-squares", fit.solve, takes_bounds=True, takes_batch_size=True)
CONSTRAINED = Method(
    "constrained", _solve_constrained, takes_bounds=True, takes_batch_size=True, max_variables=1_000
)

# Those of `minimize_scalar`.
SCALAR_METHODS = {
    method.name: method
    for method in (
        _scalar_method("brent", narrowing(sections.brent_search)),
        _scalar_method("golden", narrowing(sections.golden)),
        _scalar_method("fibonacci", narrowing(sections.fibonacci)),
        _scalar_method("halving", narrowing(sections.halving)),
        _scalar_method("dichotomy", dichotomy),
        _scalar_method("parabolic", narrowing(sections.parabolic)),
        _scalar_method("newton", scalar_newton.newton, takes_derivatives=True),
        _scalar_method("secant", scalar_newton.secant, takes_derivatives=True),
    )
}


def _on_a_lattice(name: str, is_constrained: bool, is_fit: bool) -> Method:
    from fastdfo.methods import lattice  # only a run with whole numbers pays for the import
    from fastdfo.methods.lattice.walk import Parts

    solve: Solve = _solve_constrained if is_constrained else fit.solve if is_fit else _solve_by_size
    descend: Solve = _descend_constrained if is_constrained else fit.descend if is_fit else minimize.solve
    parts = Parts(solve, descend, OutputModel)
    return Method(
        name,
        lattice.multistart_of(parts) if name == "multistart" else lattice.local_of(parts),
        takes_bounds=True,
        takes_batch_size=True,
        takes_whole=True,
        max_variables=1_000,
    )


def with_intervals(method: Method, level: float, is_absolute: bool, is_constrained: bool) -> Method:
    """A fit's method, followed by the search for its profile intervals."""
    from fastdfo.methods import intervals  # only such a run pays for the import

    refit = find_method("auto", 1, is_constrained, True, method.takes_whole).solve
    descend = _descend_constrained if is_constrained else fit.descend
    return replace(method, solve=intervals.with_intervals(method.solve, refit, descend, level, is_absolute))


def _solve_by_size(problem: Problem) -> Steps[Outcome]:
    is_small = minimize.choose(problem.n) == "quadratic"
    return minimize.solve_quadratic(problem) if is_small else minimize.solve_subspace(problem)


def find_method(
    name: str | Method, n: int, is_constrained: bool = False, is_fit: bool = False, has_whole: bool = False
) -> Method:
    """The method of that name for n free variables, and for that kind of problem."""
    if has_whole and isinstance(name, str) and name.lower() in ("auto", "lattice", "multistart"):
        return _on_a_lattice(name.lower().replace("auto", "lattice"), is_constrained, is_fit)
    if isinstance(name, Method) and not is_constrained:
        return name
    if not (is_constrained or is_fit):
        name = checks.choice("method", name, ["auto", *METHODS])
        return METHODS[minimize.choose(n) if name == "auto" else name]
    local, given = CONSTRAINED if is_constrained else FIT, name.lower() if isinstance(name, str) else name
    if given in ("auto", local.name):
        return local
    if given == "multistart":
        if is_constrained:
            return _multistart(_descend_constrained, _constrained_verifier)
        return _multistart(fit.descend, FitVerifier)
    if is_fit:
        raise ValueError(
            f"A fit's method must be 'auto' or 'multistart', not {name!r}. "
            "Drop it: 'auto' takes bounds and constraints, and finds sparsity."
        )
    fix = "Drop them, or use minimize with method='auto' or 'multistart'"
    raise ValueError(f"method {find_method(name, n).name!r} takes no constraints. {fix}.")
