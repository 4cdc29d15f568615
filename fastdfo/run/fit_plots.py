"""The pictures of a fit: its residuals and its profiles."""

from typing import TYPE_CHECKING

import numpy as np

from fastdfo.run.plotting import MOST_DOTS, new_axes
from fastdfo.run.summary import name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastdfo.run.result import Result

MOST_PROFILES = 10  # colours
REACH = 4.0  # in half widths of an interval


def plot_residuals(result: "Result", ax: "Axes | None") -> "Axes":
    if "cost" not in result:
        raise ValueError("kind='residuals' needs the result of least_squares.")
    ax = new_axes() if ax is None else ax
    shown = np.arange(0, result.fun.size, 1 + result.fun.size // MOST_DOTS)
    ax.axhline(0.0, color="0.5", linewidth=0.8)
    ax.plot(shown, result.fun[shown], ".", label="residual")
    ax.set(xlabel="index", ylabel="residual")
    ax.locator_params(axis="x", integer=True)
    return ax


def plot_profiles(result: "Result", ax: "Axes | None") -> "Axes":
    """Each in units of its own interval, so that all share the axes and a lopsided one shows."""
    if result.get("profiles") is None:
        raise ValueError(
            "kind='intervals' needs a fit that has found them: give least_squares intervals=0.95."
        )
    ax = new_axes() if ax is None else ax
    which, values, costs = result.profiles.T
    for i in np.unique(which).astype(int).tolist()[:MOST_PROFILES]:
        moves, (low, high) = values[which == i] - np.ravel(result.x)[i], result.intervals[i]
        sides = np.abs(result.intervals[i] - np.ravel(result.x)[i])
        sides = sides[np.isfinite(sides) & (sides > 0)]
        unit = sides.mean() if sides.size else np.abs(moves).max() / REACH or 1.0
        roots = np.sqrt(2 * np.maximum(costs[which == i] - result.cost, 0.0))
        order = np.argsort(moves)
        ax.plot(
            moves[order] / unit, roots[order], ".-", label=f"{name_of(result, i)}: [{low:.4g}, {high:.4g}]"
        )
    if 0 < (rise := result.__dict__.get("_rise", 0.0)) < np.inf:
        ax.axhline(np.sqrt(2 * rise), color="0.5", linestyle="--", linewidth=0.8, label="end of an interval")
        ax.set_ylim(0.0, 1.5 * np.sqrt(2 * rise))
    left, right = ax.get_xlim()
    ax.set_xlim(max(left, -REACH), min(right, REACH))
    ax.set(xlabel="move from the fit, in half widths", ylabel="root of the rise in the sum of squares")
    ax.legend(loc="best")
    return ax
