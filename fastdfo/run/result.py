"""What a run gives back."""

from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from fastdfo.protocol import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMES_SHOWN = 30


class Result(OptimizeResult):  # type: ignore[misc]
    """The outcome of a run: a `scipy.optimize.OptimizeResult`.

    Attributes
    ----------
    x : ndarray, or float from `minimize_scalar`
        The best point evaluated or `known`; the start if no value was finite. It has the shape of `x0`. For
        a dict it is flat, in the order of declaration, and a choice stands there as its index.
    params : dict
        For a dict `x0` only: that point, as `fun` gets it.
    names : list of str
        Likewise: the name of each entry of `x`.
    fun : float, or ndarray of shape (m,) from `least_squares`
        Its value, or its residuals; NaN if no value was finite.
    success : bool
        Whether the run converged or reached `f_target`.
    status : Status
        Why it stopped.
    message : str
        The same in a sentence, with what to do next.
    nfev, nit : int
        The numbers of evaluations, with those replayed from a journal, and of iterations.
    method : str
        The method that ran; for ``"auto"``, the one that it chose.
    history : History
        Every evaluation, in order.
    failures : dict
        Why each failed evaluation failed, by its index in `history`.
    noise : float
        From the default methods only: the standard deviation of the noise near `x`, or 0.0 if none was found.
    fun_error : float
        Likewise: the standard error of `fun`. Once strong noise has been averaged, `x` is the point that the
        run trusts most, and `fun` the mean of its values there. It is NaN for a single noisy value, and 0.0
        for an exact one.
    cost : float
        From `least_squares` only, like those up to `profiles`: half the summed loss.
    jac : ndarray or sparse array of shape (m, n)
        The residuals' derivatives; None if the run ended before it had any.
    grad : ndarray of shape (n,)
        The gradient of the cost; None without `jac`.
    optimality : float
        Its largest entry, each times the distance to any bound that lies downhill, as in SciPy.
    active_mask : ndarray of shape (n,)
        -1 on a lower bound, 1 on an upper one, and 0 elsewhere.
    covariance : ndarray of shape (n, n)
        That of the parameters, as ``pcov`` from SciPy's ``curve_fit``; None if it was not worked out.
    stderr : ndarray of shape (n,)
        The roots of its diagonal: 0 for a fixed parameter, and inf for one that the data leave open.
    correlation : ndarray of shape (n, n)
        The covariance over the products of those; NaN where one of them is 0 or inf.
    intervals : ndarray of shape (n, 2)
        Only if asked for: each parameter's profile interval. An end is the bound if that comes first,
        infinite if the data set none, and NaN if the budget ended first.
    profiles : ndarray of shape (k, 3)
        Likewise, the points found on the profiles: a parameter's index, its value, and the least cost there.
    maxcv : float
        With constraints only: their largest violation at `x`.
    njev, nhev : int
        From the gradient methods only, each if that derivative was given: the calls of `jac` and `hess`.
    minima : ndarray of shape (m, n)
        From ``"multistart"`` only: the distinct minima that it found, lowest first.
    minima_fun : ndarray of shape (m,)
        Their values.
    """

    @property
    def failures(self) -> dict[int, str]:
        """Why each failed evaluation failed, by its index in `history`."""
        return self.history.failures

    def summary(self) -> str:
        """A table of the variables, and then of the large correlations and the constraints that bind.

        Each variable has its value and start, whether it is on a bound, and any error and interval. With
        many variables, an array gets one row.

        Returns
        -------
        str
            Lines of plain text, to print.
        """
        from fastdfo.run.summary import summarise

        return summarise(self)

    def plot(self, ax: "Axes | None" = None, kind: str = "history") -> "Axes":
        """Draw the convergence history, or a fit's residuals or profiles.

        It needs matplotlib: install ``fastdfo[plot]``.

        Each value is a dot and the best so far is a line. Failed evaluations are crosses on the top edge,
        and values too high for the scale are triangles there. Infeasible points are hollow, and the line
        is dashed until a feasible one is found.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        kind : {"history", "residuals", "intervals"}, optional
            What to draw. The last shows the profiles of up to ten parameters, from a fit with `intervals`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from fastdfo.run.fit_plots import plot_profiles, plot_residuals

        if (kind := checks.choice("kind", kind, ("history", "residuals", "intervals"))) == "history":
            return self.history.plot(ax)
        return (plot_residuals if kind == "residuals" else plot_profiles)(self, ax)

    def __dir__(self) -> list[str]:
        return [*self, "failures", "plot", "summary"]

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(f"{name:>{width}}: {brief_text(value)}" for name, value in self.items())


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. It is a `KeyboardInterrupt`.

    Parameters
    ----------
    result : Result
        Kept as the attribute.

    Attributes
    ----------
    result : Result
        The run up to that moment.
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"stopped after {self.result.nfev} evaluations; .result holds the best point so far"


def brief_text(value: Any) -> str:
    """A field of a result, on one line."""
    if isinstance(value, np.ndarray):
        if value.ndim > 1:
            return f"<array of shape {value.shape}>"
        return np.array2string(value, threshold=12, edgeitems=3, max_line_width=1000, separator=", ")
    if isinstance(value, dict):
        shown = [
            f"{name!r}: {brief_text(item) if isinstance(item, np.ndarray) else repr(item)}"
            for name, item in islice(value.items(), MOST_NAMES_SHOWN)
        ]
        return "{" + ", ".join(shown + ["..."] * (len(value) > MOST_NAMES_SHOWN)) + "}"
    if isinstance(value, list):
        return f"<list of {len(value)}>"
    return getattr(value, "name", None) or str(value)
