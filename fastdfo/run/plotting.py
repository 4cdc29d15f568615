"""The picture of a run's convergence."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastdfo.protocol.batches import Array, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DOTS = 20_000  # more only make the figure slow
HEADROOM = 1e3  # a value this many times the run's whole descent above its start is off the scale
LOGARITHMIC_FROM = 30.0  # the ratio of the highest value shown to the lowest
DRAWABLE = 1e150  # matplotlib's margins and ticks overflow on a scale much wider than this


def plot_convergence(values: Array, violation: Array | None, ax: "Axes | None") -> "Axes":
    """Draw `values` against the count of evaluations."""
    ax = new_axes() if ax is None else ax
    violation = np.zeros(values.size) if violation is None else violation
    counts, infeasible = np.arange(1, values.size + 1), violation > 0
    shown = np.abs(values) < DRAWABLE
    if shown.any():
        best = _best_so_far(values, violation)
        # Under constraints the best may lie far above the start.
        shown &= values <= max(_ceiling(values[shown]), values[best[-1]])
        _choose_scale(ax, values[shown])
        color = _draw_best(ax, values[best], infeasible[best])
        dots, rings = _thinned(shown & ~infeasible), _thinned(shown & infeasible)
        if dots.size:
            label = "feasible" if infeasible.any() else "evaluation"
            ax.plot(counts[dots], values[dots], ".", color=color, alpha=0.35, ms=4, label=label)
        if rings.size:
            ax.plot(
                counts[rings], values[rings], "o", color="0.5", mfc="none", mew=0.6, ms=3, label="infeasible"
            )
    off_scale = ~shown & (values < np.inf)
    _mark_edge(ax, counts[_thinned(off_scale & (values >= 0))], 1, "^", "0.4", "above the scale")
    _mark_edge(ax, counts[_thinned(off_scale & (values < 0))], 0, "v", "0.4", "below the scale")
    _mark_edge(ax, counts[_thinned(~(values < np.inf))], 1, "x", "tab:red", "failed")
    ax.set(xlabel="evaluations", ylabel="fun")
    ax.locator_params(axis="x", integer=True)
    if values.size:
        ax.legend(loc="best")
    return ax


def _best_so_far(values: Array, violation: Array) -> Indices:
    """The index of the best point after each evaluation, by the run's rule."""
    good = np.isfinite(values)
    best_first = np.lexsort((np.where(good, values, np.inf), np.where(good, violation, np.inf)))
    return best_first[np.minimum.accumulate(np.argsort(best_first))]


def _draw_best(ax: "Axes", best: Array, infeasible: NDArray[np.bool_]) -> Any:
    """Returns the line's colour."""
    color = None
    for part, style, label in (
        (~infeasible, "-", "best so far"),
        (infeasible, "--", "least infeasible so far"),
    ):
        where = np.flatnonzero(part & (np.abs(best) < DRAWABLE))
        if part.any():
            corners = np.diff(best[where], prepend=np.nan) != 0
            corners[-1:] = True
            where = where[corners]
            (line,) = ax.plot(
                where + 1, best[where], style, color=color, drawstyle="steps-post", zorder=3, label=label
            )
            color = line.get_color()
    return color


def new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot() needs matplotlib: pip install 'fastdfo[plot]'.") from error
    return pyplot.subplots(layout="constrained")[1]


def _ceiling(values: Array) -> float:
    """The highest value worth showing. Penalties above it would flatten all the rest."""
    lowest, start = float(values.min()), float(max(values[0], np.median(values)))
    return start + HEADROOM * ((start - lowest) or abs(start) or 1.0)


def _choose_scale(ax: "Axes", values: Array) -> None:
    sizes = np.abs(values[values != 0])
    if not sizes.size or sizes.max() < LOGARITHMIC_FROM * sizes.min():
        return
    if values.min() > 0:
        ax.set_yscale("log")
        return
    # Linear up to the size of the minimum, so that values which merely pass by zero take no room.
    linear = abs(values.min()) if values.min() < 0 else sizes.min()
    if linear > sizes.max() / LOGARITHMIC_FROM:
        linear = float(np.abs(values[0])) or linear  # f may have fallen by many powers of ten below zero
    if sizes.max() >= LOGARITHMIC_FROM * linear:
        decades = np.log10(sizes.max()) - np.log10(linear)
        threshold = 10 ** np.floor(np.log10(max(linear, sizes.max() / DRAWABLE)))
        ax.set_yscale("symlog", linthresh=threshold, linscale=max(1.0, min(decades, 150) / 10))


def _thinned(chosen: NDArray[np.bool_]) -> Indices:
    indices = np.flatnonzero(chosen)
    return indices[:: 1 + indices.size // MOST_DOTS]


def _mark_edge(ax: "Axes", counts: Indices, height: float, marker: str, color: str, label: str) -> None:
    if counts.size:
        heights, on_edge = np.full(counts.size, height), ax.get_xaxis_transform()
        ax.plot(counts, heights, marker, color=color, ms=5, transform=on_edge, clip_on=False, label=label)
