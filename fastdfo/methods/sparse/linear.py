"""The damped normal equations (AᵀWA + λI) s = b of a sparse A, by conjugate gradients."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from fastdfo.methods.sparse.differences import Mask
from fastdfo.methods.sparse.rows import rows_of
from fastdfo.protocol.batches import Array

LEAST_DAMPING = 1e-15  # the columns have a norm of about 1
_ALWAYS_FACTORED = 1000  # variables
_MOST_ENVELOPE = 1e8  # an upper estimate of the factor's entries
_PLAIN_ITERATIONS, _FACTORED_ITERATIONS, _MOST_ITERATIONS = 150, 60, 5000
_ACCURACY = 1e-8


class NormalEquations:
    """A factorisation can fill up, and plain iteration can crawl; few problems do both.

    So a large problem is factorised only once iteration has proved slow. Dense rows and columns stay out of
    the factor, and cost an iteration or two each. What the `earlier` matrix proved holds for this one.
    """

    def __init__(self, matrix: csr_array, weights: Array, earlier: "NormalEquations | None") -> None:
        self._matrix, weighted = matrix, matrix.data * weights[rows_of(matrix)]
        self._weighted = csr_array((weighted, matrix.indices, matrix.indptr), matrix.shape).T
        self._weights = weights
        self._diagonal = np.bincount(matrix.indices, np.abs(weighted * matrix.data), matrix.shape[1])
        self._slow: bool = matrix.shape[1] <= _ALWAYS_FACTORED or (earlier is not None and earlier._slow)
        self._thin: csr_array | None = None
        self._affordable = True
        self._factored: tuple[float, Mask, Callable[[Array], Array] | None] | None = None
        self.indefinite = False  # a solve has shown as much, and its answer is no minimiser

    def times(self, vector: Array) -> Array:
        return self._weighted @ (self._matrix @ vector)

    def solve(self, right: Array, damping: float, free: Mask) -> Array:
        """The solution among the `free` variables, and 0 for the others."""
        diagonal = self._diagonal + damping
        solution, iterations = np.zeros(right.size), _MOST_ITERATIONS
        if not self._slow:
            if self._iterate(right, damping, free, lambda v: v / diagonal, solution, _PLAIN_ITERATIONS):
                return solution
            self._slow = True
        if self._factored is None or self._factored[0] != damping or (self._factored[1] != free).any():
            self._factored = None  # frees its memory first
            self._factored = damping, free, self._factor(damping, free)
        precondition = self._factored[2]
        if precondition is not None:
            iterations = _FACTORED_ITERATIONS
        self._iterate(right, damping, free, precondition or (lambda v: v / diagonal), solution, iterations)
        return solution

    def _iterate(
        self,
        right: Array,
        damping: float,
        free: Mask,
        precondition: Callable[[Array], Array],
        solution: Array,
        most: int,
    ) -> bool:
        """Improve `solution` in place. Returns whether it converged."""
        left = free * (right - self.times(solution) - damping * solution)
        direction = free * precondition(left)
        size, goal = left @ direction, _ACCURACY * np.linalg.norm(free * right)
        for _ in range(most):
            image = self._matrix @ direction
            curvature = image @ (self._weights * image) + damping * (direction @ direction)
            self.indefinite |= bool(size < 0 or curvature < 0)
            if not (size > 0 and 0 < curvature < math.inf):
                return True
            solution += size / curvature * direction
            left -= size / curvature * free * (self._weighted @ image + damping * direction)
            improved = free * precondition(left)
            before, size = size, left @ improved
            if np.linalg.norm(left) <= goal and size <= _ACCURACY * (solution @ right):
                return True
            direction = improved + size / before * direction
        return False

    def _factor(self, damping: float, free: Mask) -> Callable[[Array], Array] | None:
        if self._thin is None:
            self._thin = _thin_product(self._matrix, self._weighted)
            self._affordable = free.size <= _ALWAYS_FACTORED or _envelope(self._thin) <= _MOST_ENVELOPE
        if not self._affordable:
            return None
        thin = self._thin if free.all() else self._thin[free][:, free]
        lift = damping + LEAST_DAMPING * self._diagonal[free]
        try:
            factor = splu(
                (thin + diags_array(lift)).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
            )
        except RuntimeError:  # singular, by rounding
            return None
        if self._weights.min() < 0 and (factor.U.diagonal() < 0).any():
            self.indefinite = True

        def precondition(vector: Array) -> Array:
            result = np.zeros(vector.size)
            result[free] = factor.solve(vector[free])
            return result

        return precondition


def _thin_product(matrix: csr_array, weighted: csc_array) -> csr_array:
    """AᵀWA, less the dense rows of A, and with only the diagonal for its dense columns."""
    n = matrix.shape[1]
    if n <= 200:
        return (weighted @ matrix).tocsr()
    widths = np.diff(matrix.indptr)
    thin = widths <= max(10 * np.median(widths), 3 * math.sqrt(n))
    product = (weighted[:, thin] @ matrix[thin]).tocsr()
    degrees = np.diff(product.indptr)
    hubs = degrees > max(10 * np.median(degrees), 10 * math.sqrt(n))
    if hubs.any():
        others = diags_array(1.0 * ~hubs)
        product = (others @ product @ others + diags_array(hubs * product.diagonal())).tocsr()
    return product


def _envelope(product: csr_array) -> float:
    """How many places lie between each row's first entry and the diagonal, once the band is narrowed."""
    place = np.argsort(reverse_cuthill_mckee(product, symmetric_mode=True))
    used = np.flatnonzero(np.diff(product.indptr))
    firsts = np.minimum.reduceat(place[product.indices], product.indptr[used])
    return float(np.maximum(place[used] - firsts, 0).sum())
