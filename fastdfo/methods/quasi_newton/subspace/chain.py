"""A tridiagonal Hessian from the latest secant pairs, for variables that interact with their neighbours.

A quasi-Newton matrix learns one direction from each pair. A chain has only 2n unknowns, so a few pairs tell
them all, however ill-conditioned it is.
"""

import numpy as np
from scipy.linalg.lapack import dptsv

from fastdfo.protocol.batches import Array

PAIRS, FADING = 6, 0.7  # each counts for this share of the one after it
RIDGE, COUPLING_RIDGE = 1e-4, 1e-3  # the pulls towards the learned diagonal
LEAST_COSINE = 0.87  # between the change of gradient that it foretold and the real one


class Chain:
    """It is fitted in the variables in which `diagonal`, the learned one, is 1."""

    def __init__(self, pairs: Array, diagonal: Array) -> None:
        """`pairs` holds steps and their changes of gradient, the newest first. It needs three variables."""
        self._roots = np.sqrt(diagonal)
        steps, changes = pairs[:, 0] * self._roots, pairs[:, 1] / self._roots
        weights = FADING ** np.arange(len(pairs)) / np.sqrt((steps * steps).mean(axis=1) + 1e-300)
        self._diagonal, self._beside = _fit(weights[:, None] * steps, weights[:, None] * (changes - steps))

    def foretells(self, s: Array, y: Array) -> bool:
        s, y = s * self._roots, y / self._roots
        foretold = self._diagonal * s
        foretold[:-1] += self._beside * s[1:]
        foretold[1:] += self._beside * s[:-1]
        return bool(foretold @ y > LEAST_COSINE * np.sqrt(foretold @ foretold) * np.sqrt(y @ y))

    def newton_step(self, g: Array, free: Array) -> Array | None:
        """Among the variables where `free` is 1. None unless the matrix is positive definite there."""
        beside = self._beside * free[:-1] * free[1:]
        *_, step, has_failed = dptsv(np.abs(self._diagonal), beside, -g / self._roots)
        return None if has_failed else step / self._roots


def _fit(steps: Array, misses: Array) -> tuple[Array, Array]:
    """The symmetric tridiagonal T for which (T - I)·s comes nearest to each miss: its two diagonals.

    Entry i of the diagonal appears in row i alone. Eliminating it leaves a tridiagonal system for the rest.
    """
    padded = np.zeros((len(steps), steps.shape[1] + 2))
    padded[:, 1:-1] = steps
    terms = padded[:, :-2], padded[:, 2:], misses
    own = np.einsum("ki,ki->i", steps, steps) + RIDGE
    shared = [np.einsum("ki,ki->i", steps, term) for term in terms]

    def product(a: int, b: int) -> Array:
        return np.einsum("ki,ki->i", terms[a], terms[b]) - shared[a] * shared[b] / own

    before, after, miss = range(3)
    *_, beside, _ = dptsv(
        product(after, after)[:-1] + product(before, before)[1:] + COUPLING_RIDGE,
        product(before, after)[1:-1],
        product(after, miss)[:-1] + product(before, miss)[1:],
    )
    shared[miss][:-1] -= shared[after][:-1] * beside
    shared[miss][1:] -= shared[before][1:] * beside
    return 1 + shared[miss] / own, beside
