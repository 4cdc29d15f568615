"""How far to probe: the length at which moving every variable at once shows through the noise."""

import math

import numpy as np

from fastdfo.methods.averaging.ground import Ground
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

FIRST = 0.15  # of each variable's size
WANTED = 3.5  # in noise levels: the change in f over a probe
WIDENING, MOST_TRIES = 2.5, 14
MOST_NOISE = 2.0  # times that at the start: more at a probe's end means that it is too long
MARGIN = 3.0
SAMPLE, RUNG, FARTHEST = 5, 30.0, 3e3


def first_lengths(ground: Ground, u: Array, value: float, level: float) -> Steps[tuple[Array, float]]:
    """The length for each variable, and the noise's level at that distance. `level` is that at u."""
    problem, way, noise = ground.problem, 0, level
    lengths = (problem.initial_radius or FIRST) * ground.sizes
    for _ in range(MOST_TRIES):
        move = lengths * problem.rng.choice([-1.0, 1.0], ground.n)
        ahead, behind, again = (yield from ground.ask(u + np.outer([1, -1, 1], move)))[:, 0]
        noise = max(level, abs(ahead - again) / math.sqrt(6)) + 1e-300
        change = math.hypot(0.5 * (ahead + again) - value, behind - value) / math.sqrt(2)
        noise = min(noise, MOST_NOISE * level) if level > 1e-3 * abs(value) else noise
        excess = change / noise / WANTED
        if not excess < 2 and (way <= 0 or excess > 4):  # NaN, for a failure
            lengths, way = lengths / (min(1.2 * math.sqrt(excess), 10.0) if excess > 0 else WIDENING), -1
        elif excess < 1 / 1.5 and way >= 0 and (lengths < ground.upper - ground.lower).any():
            lengths, way = WIDENING * lengths, 1
        else:
            break
    noise = max(noise if noise < math.inf else level, problem.report.get("noise", 0.0))
    which = ground.zeros
    if (yield from _differ_in_units(ground, u, value, noise, lengths, which)):
        lengths[which] = yield from _own_lengths(ground, u, value, noise, lengths, which)
    return np.minimum(lengths, 0.5 * (ground.upper - ground.lower)), noise


def finds_unseen(ground: Ground, u: Array, value: float, noise: float, lengths: Array) -> Steps[bool]:
    """Whether some variable matters only over far more than its length. If so, set new sizes."""
    which = np.append(ground.zeros, ground.tiny)
    own = yield from _own_lengths(ground, u, value, noise, lengths, which)
    if not (is_longer := own > RUNG * lengths[which]).any():
        return False
    ground.sizes = lengths / FIRST
    ground.sizes[which[is_longer]] = own[is_longer] / FIRST
    return True


def _changes(ground: Ground, u: Array, value: float, which: Indices, moves: Array) -> Steps[Array]:
    """Of f, as each of those variables moves alone. A failure counts as a great one."""
    changes = np.empty(which.size)
    for first in range(0, which.size, 64):
        part = slice(first, first + 64)
        rows = np.tile(u, (which[part].size, 1))
        rows[np.arange(len(rows)), which[part]] += moves[part]
        changes[part] = np.abs((yield from ground.ask(rows))[:, 0] - value)
    return np.nan_to_num(changes, nan=math.inf, posinf=math.inf)


def _differ_in_units(
    ground: Ground, u: Array, value: float, noise: float, lengths: Array, which: Indices
) -> Steps[bool]:
    """A start of 0 tells no size. In one unit, any variable alone does as much over √n times the length."""
    if not which.size:
        return False
    some = ground.problem.rng.permutation(which)[:SAMPLE]
    moves, least = np.minimum(MARGIN * math.sqrt(ground.n) * lengths, FARTHEST), 0.5 * some.size
    some = some[(yield from _changes(ground, u, value, some, moves[some])) < WANTED * noise]
    if some.size < least:
        return False
    # They may be angles, or of no account, and then no length changes f by much.
    return bool(
        (yield from _changes(ground, u, value, some[:2], np.full(some[:2].size, FARTHEST))).max()
        > 3 * WANTED * noise
    )


def _own_lengths(
    ground: Ground, u: Array, value: float, noise: float, lengths: Array, which: Indices
) -> Steps[Array]:
    """Lengthen each variable's own probe until it shows, and then shorten it if it did far more than that."""
    root = math.sqrt(ground.n)
    moves, changes = lengths[which] * root * 0.5 * MARGIN / RUNG**0.5, np.zeros(which.size)
    while (some := np.flatnonzero((changes < WANTED * noise) & (moves < FARTHEST))).size:
        moves[some] = np.minimum(RUNG * moves[some], FARTHEST)
        changes[some] = yield from _changes(ground, u, value, which[some], moves[some])
    for _ in range(2):
        some = np.flatnonzero(changes > 30 * noise)
        moves[some] *= np.maximum(np.sqrt(10 * noise / changes[some]), 0.15)
        changes[some] = yield from _changes(ground, u, value, which[some], moves[some])
    own = moves * np.sqrt(WANTED * noise / np.clip(changes, noise, 1e3 * noise)) / root
    return np.where(changes > noise * WANTED / 2, own, lengths[which])  # else it is of no account
