"""`least_squares`: a fit, on the same run as `minimize`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from fastdfo.methods.catalogue import with_intervals
from fastdfo.protocol import checks
from fastdfo.run.evaluation import run_to_end
from fastdfo.run.least_squares import arguments
from fastdfo.run.least_squares.covariance import check_memory
from fastdfo.run.least_squares.fields import Errors
from fastdfo.run.least_squares.objective import Fit
from fastdfo.run.result import Result
from fastdfo.run.settings import Settings, read_settings

MOST_WITH_INTERVALS = 200  # each end takes a few Jacobians


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike | Mapping[str, Any] | None,
    *,
    args: Any = (),
    kwargs: dict[str, Any] | None = None,
    bounds: Any = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    jac_sparsity: Any = None,
    covariance: bool | None = None,
    absolute_sigma: bool = False,
    intervals: float | None = None,
    **keywords: Any,
) -> Result:
    """Fit parameters by least squares, from the values of the residuals alone.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns the residuals, of shape (m,). `x` is fresh, and has the form
        of `x0`. A residual that is NaN or infinite fails the evaluation, and so does a lone NaN.
        Those masked in a masked array are left out; the mask may not change.
    x0 : array_like, dict or None
        The start, as for `minimize`.
    args : tuple, optional
        Further arguments of `fun`.
    kwargs : dict, optional
        Its keyword arguments.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        Each side is a number or n numbers, as in SciPy's ``least_squares``. No call lies outside them. None
        or inf means no bound, and equal bounds fix a variable.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable, optional
        The cost is half the sum of ``f_scale**2 * rho((r / f_scale)**2)``. All but the first discount
        outliers. A callable takes the squares z, and returns rho(z) and its first two derivatives, as an
        array of shape (3, m).
    f_scale : float, optional
        The size of residual beyond which a robust loss discounts it.
    jac_sparsity : array_like or sparse array of shape (m, n), optional
        Zero where a residual does not depend on a variable. By default that is found out.
    covariance : bool, optional
        Whether to work out the result's `covariance`. By default it is, unless that would take more than
        a second or two.
    absolute_sigma : bool, optional
        Whether the residuals are already in units of their errors. If not, the errors are estimated from
        the residuals' size.
    intervals : float, optional
        A level, such as 0.95. After the fit, the same run finds each parameter's profile interval, within
        the same budget. A lower point that it meets becomes the fit.
    **keywords
        Those of `minimize`, such as `maxfev`, `tol`, `x_scale`, `noise`, `workers`, `batch_size`,
        `journal`, `constraints` and `feasibility_tol`. `method` is "auto", or "multistart" with its options,
        which adds the distinct fits as `minima` and their costs as `minima_fun`.
        `f_target`, `noise` and a callback's `fun` are costs. `known` is a pair
        of points and their residuals, such as ``(history.x, history.outputs)``.

    Returns
    -------
    Result
        As from `minimize`, but `fun` holds the residuals at `x`; with `cost`, `jac`, `grad`, `optimality`,
        `active_mask`, `covariance`, `stderr`, `correlation` and any `intervals`. ``summary()`` is a table.

    Raises
    ------
    ValueError, TypeError
        For a wrong argument, before the first call of `fun`; or if `fun` returns no real residuals, or
        another number of them than before.
    JournalError
        If the journal is damaged, belongs to another problem, is in use, or cannot be written.
    Interrupted
        On Ctrl-C. Its `result` holds the run so far.

    See Also
    --------
    minimize : For a function that returns one number.

    Examples
    --------
    >>> import fastdfo, numpy as np
    >>> t, y = np.array([0.0, 1.0, 2.0, 3.0]), np.array([2.0, 1.2, 0.75, 0.45])
    >>> result = fastdfo.least_squares(lambda x: x[0] * np.exp(-x[1] * t) - y, [1.0, 1.0])
    >>> result.x.round(2)
    array([2. , 0.5])
    """
    checks.function("fun", fun)
    kwargs = arguments.read_kwargs(kwargs)
    settings = read_fit_settings(
        x0,
        args=args,
        bounds=bounds,
        loss=loss,
        f_scale=f_scale,
        jac_sparsity=jac_sparsity,
        covariance=covariance,
        absolute_sigma=absolute_sigma,
        intervals=intervals,
        **keywords,
    )
    return run_to_end(settings, settings.layout.bind(partial(fun, **kwargs) if kwargs else fun))


def read_fit_settings(
    x0: Any,
    *,
    bounds: Any = None,
    loss: Any = "linear",
    f_scale: Any = 1.0,
    jac_sparsity: Any = None,
    covariance: Any = None,
    absolute_sigma: Any = False,
    intervals: Any = None,
    **keywords: Any,
) -> Settings:
    """Check every argument of a fit."""
    arguments.refuse_foreign(keywords)
    pattern = arguments.read_sparsity(jac_sparsity)
    wanted = None if covariance is None else checks.flag("covariance", covariance)
    level = (
        None
        if intervals is None
        else checks.number("intervals, a level such as 0.95,", intervals, above=0, below=1)
    )
    errors = Errors(wanted, checks.flag("absolute_sigma", absolute_sigma), level)
    fit = Fit(arguments.read_loss(loss, f_scale), pattern, errors)
    settings = read_settings(x0, fit, bounds=arguments.read_sides(bounds), **keywords)
    if wanted:
        check_memory(settings.x0.size)
    if pattern is not None and pattern.shape[1] != settings.x0.size:
        raise ValueError(
            f"jac_sparsity must have a column for each of the {settings.x0.size:,} variables, "
            f"but its shape is {pattern.shape}."
        )
    if level is None:
        return settings
    if (n := settings.box.free.size) > MOST_WITH_INTERVALS:
        raise ValueError(
            f"intervals takes at most {MOST_WITH_INTERVALS} free parameters, but x0 has {n:,}. "
            "Drop it, and use the result's stderr."
        )
    is_constrained = settings.objective is not fit
    return settings._replace(
        method=with_intervals(settings.method, level, errors.is_absolute, is_constrained)
    )
