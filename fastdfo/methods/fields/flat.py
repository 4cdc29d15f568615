"""The grid of a field that was given flat: a line, a rectangle or a cube, perhaps between a few scalars."""

import math

import numpy as np
from numpy.typing import NDArray

from fastdfo.methods.fields.modes import arch
from fastdfo.methods.fields.slopes import Evidence, Slopes
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.parts import Grid

MOST_SCALARS = 5  # at each end
MOST_WIDTHS, LEAST_SIDE, MOST_ASPECT = 6, 6, 8.0
ACROSS = 0.1  # of a smooth direction's slope: what the waves along a rectangle's rows must have
ODD = 0.3  # of a usual variable's slope: a second difference of slopes that no field has
RESONANCE, DETUNING = 2.5, 0.35  # and as many times that of waves whose frequency is lower by this share
TIED = 1.3  # the curvature as two variables part, over that as they move together
JUMP = 20.0  # times the usual second difference of the start or of a bound
CLEAR = 4.0  # errors


def find_flat_grid(slopes: Slopes, evidence: Evidence) -> Steps[Grid]:
    line = between_jumps(slopes.centre.problem)
    if (grid := (yield from _fold(slopes, line, evidence))) is not None:
        return grid
    usual = max(evidence.smooth / math.sqrt(line.shape[0]), evidence.rough)
    inner = yield from _between_odd_slopes(slopes, line, usual)
    if evidence.is_stiff:
        inner = yield from _with_tied_ends(slopes, inner, line)
    return line if inner == line else (yield from _fold(slopes, inner, evidence)) or inner


def _with_tied_ends(slopes: Slopes, inner: Grid, line: Grid) -> Steps[Grid]:
    """A variable that is tied to the field's end is a part of it, however odd its slope."""

    def are_tied(first: int) -> Steps[bool]:
        pair = np.zeros(slopes.centre.problem.n)
        pair[first : first + 2] = 1.0
        _, together = yield from slopes.parabola(pair)
        pair[first] = -1.0
        return (yield from slopes.parabola(pair))[1] > TIED * together

    first, end = inner.first, _end(inner)
    while first > line.first and (yield from are_tied(first - 1)):
        first -= 1
    while end < _end(line) and (yield from are_tied(end - 1)):
        end += 1
    return Grid(first, (end - first,))


def _between(line: Grid, are_odd: NDArray[np.bool_]) -> Grid:
    """Row 0 says which variables at the front break with the two that follow, and row 1 which at the back."""
    before, after = (int(np.flatnonzero(row).max(initial=-1)) + 1 for row in are_odd)
    return Grid(line.first + before, (line.shape[0] - before - after,))


def between_jumps(problem: Problem) -> Grid:
    """Scalars often show in the start or in the bounds."""
    are_odd = np.zeros((2, MOST_SCALARS), bool)
    for entries in np.clip([problem.x0, problem.lower, problem.upper], -1e150, 1e150):
        bends = np.abs(np.diff(entries, 2))
        usual = np.quantile(bends, 0.9) + 1e-9 * np.median(np.abs(entries))
        are_odd |= np.array([bends[:MOST_SCALARS], bends[::-1][:MOST_SCALARS]]) > JUMP * usual
    return _between(Grid(0, (problem.n,)), are_odd)


def _between_odd_slopes(slopes: Slopes, line: Grid, usual: float) -> Steps[Grid]:
    """One probe shows whether the slopes at the ends are as smooth as a field's."""
    n, count = slopes.centre.problem.n, MOST_SCALARS + 2
    ends = np.append(line.first + np.arange(count), _end(line) - 1 - np.arange(count))
    mixed = np.zeros(n)
    mixed[ends] = np.append(
        *(np.convolve(np.cos(k * np.arange(MOST_SCALARS)), [0.25, -0.5, 0.25]) for k in (2.2, 2.8))
    )
    if (
        not abs((yield from slopes.along(mixed[None])).item())
        > 0.1 * ODD * usual + CLEAR * slopes.errors(mixed)[0]
    ):
        return line
    units = np.zeros((ends.size, n))
    units[np.arange(ends.size), ends] = 1.0
    found = (yield from slopes.along(units)).reshape(2, -1)
    least = ODD * (usual + np.abs(found[:, -1:])) + 2 * CLEAR * slopes.errors(units[0])[0]
    return _between(line, np.abs(np.diff(found, 2)) > least)


def _fold(slopes: Slopes, line: Grid, evidence: Evidence) -> Steps[Grid | None]:
    """The rectangle along whose rows a wave is steepest, if it is steep. On a line, such a wave is rough."""
    n, shapes = slopes.centre.problem.n, _shapes(line.shape[0])
    if not shapes:
        return None
    waves = np.concatenate([_row_waves(n, line, shape[-1]) for shape in shapes])
    least = ACROSS * evidence.smooth + CLEAR * slopes.errors(waves[0])[0]
    mixed = np.cos(np.arange(len(waves)) ** 2.0 / 2) @ waves
    if not abs((yield from slopes.along(mixed[None] / np.abs(mixed).max())).item()) > least / len(waves):
        return None
    if evidence.is_stiff:
        return (yield from _softest(slopes, line, shapes))
    steepness = np.linalg.norm((yield from slopes.along(waves)).reshape(-1, 2), axis=1)
    if not least < steepness.max() < math.inf:
        return None
    # Half the true width has a share of its slope, and twice the width has none.
    width = shapes[int(steepness.argmax())][-1]
    alike = [
        k for k, shape in enumerate(shapes) if steepness[k] > 0.5 * steepness.max() and not shape[-1] % width
    ]
    best = max(alike, key=lambda k: shapes[k][-1])
    # A line with a step or a spike is steep along waves of any length.
    detuned = yield from slopes.along(_row_waves(n, line, shapes[best][-1] / (1 - DETUNING)))
    return Grid(line.first, shapes[best]) if steepness[best] > RESONANCE * np.linalg.norm(detuned) else None


def _softest(slopes: Slopes, line: Grid, shapes: list[tuple[int, ...]]) -> Steps[Grid | None]:
    """Ties can make the slopes rough. But a wave that is in step from row to row strains them the least."""

    def curvature(width: float) -> Steps[float]:
        return (yield from slopes.parabola(_row_waves(slopes.centre.problem.n, line, width)[1]))[1]

    curvatures = []
    for shape in shapes:
        curvatures.append((yield from curvature(shape[-1])))
    best = shapes[int(np.argmin(curvatures))]
    detuned = yield from curvature(best[-1] / (1 - DETUNING))
    return Grid(line.first, best) if detuned > min(curvatures) else None


def _shapes(size: int) -> list[tuple[int, ...]]:
    """The squarest rectangles of that size. The side of a cube stands for the cube."""
    widths = [w for w in range(LEAST_SIDE, size // LEAST_SIDE + 1) if size % w == 0]
    widths = [w for w in widths if 1 / MOST_ASPECT <= w * w / size <= MOST_ASPECT]
    widths = sorted(widths, key=lambda w: abs(math.log(w * w / size)))[:MOST_WIDTHS]
    side = round(size ** (1 / 3))
    cubes: list[tuple[int, ...]] = [(side,) * 3] if side**3 == size and side >= LEAST_SIDE else []
    return cubes + [(size // w, w) for w in widths if not (cubes and w in (side, side * side))]


def _row_waves(n: int, line: Grid, width: float) -> Array:
    """An odd and an even wave along rows of that width, which fade out towards the ends of the line."""
    (size,) = line.shape
    fade, places = arch(size) ** 2 * np.linspace(0.3, 1, size), (np.arange(size) + 0.5) / width % 1
    return np.pad(fade * np.cos(np.outer([1, 2], np.pi * places)), ((0, 0), (line.first, n - _end(line))))


def _end(line: Grid) -> int:
    return line.first + line.shape[0]
