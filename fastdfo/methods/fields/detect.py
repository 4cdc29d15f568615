"""Finding out whether the variables sample fields, and on which grids."""

import math

import numpy as np
from scipy.fft import dctn, idctn

from fastdfo.methods.estimate.noise import oblique
from fastdfo.methods.fields.centre import Centre
from fastdfo.methods.fields.flat import MOST_SCALARS, between_jumps, find_flat_grid
from fastdfo.methods.fields.modes import MOST_MODES, Field, Layout, arch, fields_on, product
from fastdfo.methods.fields.slopes import Evidence, Slopes
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.parts import Grid

FEWEST_SAMPLES = 16  # in a field; the entries of a smaller array count as scalars
MOST_SCALAR_SHARE = 0.25
SMOOTH_DEGREE, ROUGH = 3, 0.3  # a start is rough if neighbours differ by this share of what smoothing moves
UNIFORM = 1e6  # the squared ratio of the mean slope to a rough one, beyond which neighbours' slopes agree
# The squared slopes of smooth directions over those of 1, 2, ... rough ones, which chance gives once in 500.
SIGNIFICANT = (1.25e5, 500.0, 93.0, 43.0, 28.0)
HOPELESS = 3.0
STIFF, STIFF_ON_A_GRID = 15.0, 6.0  # the curvature of a rough direction over that of a smooth one


def find_layout(centre: Centre) -> Steps[Layout | None]:
    """It may move the centre, off a bound or from a rough start."""
    n, slopes = centre.problem.n, Slopes(centre)
    if not (grids := [grid for grid in centre.problem.domain.grids if grid.shape != (n,)]):
        # Any scalars are kept out of the test.
        (inner,) = fields_on(Grid(MOST_SCALARS + 1, (n - 2 * MOST_SCALARS - 2,)))
        yield from _smooth_start(slopes, *fields_on(between_jumps(centre.problem)))
        if (evidence := (yield from _is_field(slopes, inner, is_first=True))) is None:
            return None
        return Layout(n, fields_on((yield from find_flat_grid(slopes, evidence))))
    candidates = [field for grid in grids for field in fields_on(grid) if field.places.size >= FEWEST_SAMPLES]
    candidates.sort(key=lambda field: -field.places.size)
    fields: list[Field] = []
    most_scalars = min(MOST_SCALAR_SHARE * n, MOST_MODES / 2)
    for k, field in enumerate(candidates):
        if Layout(n, fields + candidates[k:]).scalars.size > most_scalars:
            return None
        yield from _smooth_start(slopes, field)
        if (yield from _is_field(slopes, field, is_first=not k)) is not None:
            fields.append(field)
    layout = Layout(n, fields)
    return layout if layout.scalars.size <= most_scalars else None


def _smooth_start(slopes: Slopes, field: Field) -> Steps[None]:
    """No smooth mode could take out the roughness of a start, so try the start without it."""
    x = slopes.centre.x
    start = x[field.places].reshape(field.shape)
    move = idctn(dctn(start)[(slice(SMOOTH_DEGREE),) * start.ndim], s=field.shape) - start
    if np.median(np.abs(np.diff(start))) > ROUGH * np.median(np.abs(move)):
        yield from slopes.offer(field.among(x.size, move))


def _is_field(slopes: Slopes, field: Field, is_first: bool) -> Steps[Evidence | None]:
    """Whether smooth directions are far steeper than rough ones, or curve far less."""
    n = slopes.centre.problem.n
    bump, rough = _bump(n, field), _rough(n, field, 0)
    mean, softness = yield from (slopes.calibrate if is_first else slopes.parabola)(bump)
    slope, stiffness = yield from slopes.parabola(rough)
    error, curvature_error = slopes.errors(bump)
    if not math.isfinite(softness + stiffness):
        return None
    is_stiff = stiffness > (STIFF if len(field.shape) == 1 else STIFF_ON_A_GRID) * (
        softness + curvature_error
    )
    if mean**2 > UNIFORM * field.places.size * (slope**2 + error**2):
        return Evidence(abs(mean), abs(slope), is_stiff)
    # Variables in no order can have slopes of one sign, so the evidence comes from waves with a mean of 0.
    smooth = float(np.square((yield from slopes.along(_waves(n, field)))).mean())
    squares = [slope**2]
    for draw, significant in enumerate(SIGNIFICANT, 1):
        ratio = smooth / max(float(np.mean(squares)), error**2)
        if is_stiff or significant < ratio < math.inf:
            return Evidence(math.sqrt(max(smooth, mean**2)), abs(slope), is_stiff)
        if draw == len(SIGNIFICANT) or not ratio > HOPELESS * math.sqrt(draw):
            break
        squares.append((yield from slopes.along(_rough(n, field, draw)[None]))[0] ** 2)
    return None


def _bump(n: int, field: Field) -> Array:
    """It leans to one side, so that no symmetry hides its slope."""
    bump = product(arch(size) * np.linspace(1, 3, size) for size in field.shape)
    return field.among(n, bump / bump.max())


def _waves(n: int, field: Field) -> Array:
    places = np.meshgrid(*(np.linspace(0, np.pi, size) for size in field.shape), indexing="ij")
    waves = [np.mean([np.cos(k * t + 0.5 * axis) for axis, t in enumerate(places)], axis=0) for k in (1, 2)]
    return np.array([field.among(n, wave - wave.mean()) for wave in waves])


def _rough(n: int, field: Field, draw: int) -> Array:
    """Second differences along the last axis, with irregular signs. A smooth gradient misses them."""
    lines = np.zeros((field.places.size // field.shape[-1], field.shape[-1]))
    count = len(lines) * (blocks := field.shape[-1] // 3)
    signs = np.sign(oblique((draw + 1) * count)[-count:])
    lines[:, : 3 * blocks] = np.outer(signs, [-0.5, 1.0, -0.5]).reshape(len(lines), -1)
    return field.among(n, lines)
