"""Finding a residual's k variables from the values of 2k differences, by Prony's method.

Variable j gets an angle θⱼ, and in the t-th difference it moves by (1 + cos tθⱼ) / 2. A residual's changes
are then a sum of k waves in t, and their frequencies name its variables. That takes about six good digits.
"""

import numpy as np
from scipy.sparse import csr_array

from fastdfo.methods.sparse.differences import Differences, Mask
from fastdfo.methods.sparse.rows import Places, fit_rows
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

MOST_WAVES = 12
_GOLDEN = (5**0.5 - 1) / 2
_SINGULAR = 1e-6
_WEAK = 100.0  # tolerances


class Waves:
    """A draw of angles, and what all draws have shown. `differences` must hold a random move, as a test.

    Close angles can hide each other. `narrow` marks the rows that have shown few waves, so that a new draw
    may well name them.
    """

    def __init__(self, differences: Differences, known: csr_array) -> None:
        self._differences, self._n = differences, differences.x.size
        self.narrow = np.zeros(differences.residuals.size, bool)
        self._known = self._earlier = _padded(known)
        # With the variables that are known held still, there are only the missing ones to name.
        self._moving = np.bincount(known.indices, minlength=self._n) == 0
        self.holds_known = known.nnz > 0 and self._moving.mean() > 0.7
        self._moving |= not self.holds_known
        # Multiples of the golden ratio keep the neighbours in a band or a grid far apart.
        self._start(np.argsort(np.arange(self._n) * _GOLDEN % 1))

    def draw_again(self) -> None:
        self._earlier = self._known if self.holds_known else np.hstack([self._known, self._latest])
        self._moving[:], self.holds_known = True, False
        self._start(self._differences.problem.rng.permutation(self._n))

    def _start(self, by_rank: Indices) -> None:
        self._first, self._by_rank, self._angles = self._differences.count, by_rank, np.empty(self._n)
        self._angles[by_rank] = np.arccos((2 * np.arange(self._n) + 1) / self._n - 1)

    def decode(self, rows: Indices, width: int, tolerances: Array) -> Steps[tuple[Mask, Places]]:
        """Which of `rows` are explained by `width` waves, and the places of their entries."""
        differences = self._differences
        made = differences.count - self._first
        if made < 2 * width:
            count = max(2 * width - made, min(differences.problem.batch_size, 2 * MOST_WAVES - made))
            yield from differences.record(
                self._moving * (0.5 + 0.5 * np.cos(np.outer(made + np.arange(count), self._angles)))
            )
        lower, firmness = _annihilators(differences.changes[rows, self._first : self._first + 2 * width])
        self.narrow[rows] = (firmness < _SINGULAR) & (width > 1)
        columns = self._columns_at(_chebyshev_roots(lower))
        self._latest = np.zeros((self.narrow.size, width), np.int32)
        self._latest[rows] = columns
        # A variable that is hidden in this draw was most likely named in the last.
        columns = np.hstack([columns, self._earlier[rows]])
        sizes, explained = self._fit(rows, columns, tolerances)
        decoded = explained & (differences.count > columns.shape[1])
        rows, columns, sizes = rows[decoded], columns[decoded], sizes[decoded]
        # Spare waves take up rounding errors, and each such entry would cost a move in every Jacobian.
        strongest = np.take_along_axis(columns, sizes.argmax(axis=1, keepdims=True), axis=1)
        needless = self._fit(rows, np.where(sizes > _WEAK, columns, strongest), tolerances)[1]
        real = sizes > np.where(needless, _WEAK, 1.0)[:, None]
        return decoded, Places(rows[np.nonzero(real)[0]], columns[real])

    def _fit(self, rows: Indices, columns: Indices, tolerances: Array) -> tuple[Array, Mask]:
        """The sizes of the entries in tolerances, and which rows they explain. A repeated column gets 0."""
        entries, misfits = fit_rows(
            self._differences, rows, np.full(rows.size, columns.shape[1]), columns.ravel()
        )
        return np.abs(entries).reshape(columns.shape) / tolerances[rows, None], misfits <= tolerances[rows]

    def _columns_at(self, cosines: Array) -> Indices:
        """For each row, distinct variables whose angles have about those cosines."""
        order = np.arange(cosines.shape[1])
        ranks = np.floor((np.sort(np.clip(cosines, -1, 1), axis=1) + 1) * (self._n / 2)).astype(np.int64)
        return self._by_rank[
            np.minimum(np.maximum.accumulate(ranks - order, axis=1), self._n - order.size) + order
        ]


def _padded(pattern: csr_array) -> Indices:
    """Each row's columns, repeated to one width."""
    widths = np.diff(pattern.indptr)
    places = pattern.indptr[:-1, None] + np.arange(widths.max()) % np.maximum(widths, 1)[:, None]
    return pattern.indices[np.minimum(places, pattern.nnz - 1)]


def _annihilators(changes: Array) -> tuple[Array, Array]:
    """For each row of 2k changes, the c for which Tₖ + Σ c_b T_b vanishes at the cosines of its k angles.

    Also how firmly they determine c: hardly at all, if there are fewer waves or some are close.
    """
    k = changes.shape[1] // 2
    sums = 2 * changes - changes[:, :1]  # Σⱼ aⱼ cos tθⱼ
    sums /= np.abs(sums).max(axis=1, keepdims=True) + 1e-300
    pairs = np.indices((k, k + 1))
    products = sums[:, pairs.sum(axis=0)] + sums[:, abs(pairs[0] - pairs[1])]  # 2 Σⱼ aⱼ cos pθⱼ cos qθⱼ
    values, vectors = np.linalg.eigh(products[:, :, :k])
    along = np.einsum("rab,ra->rb", vectors, -products[:, :, k]) / np.where(
        np.abs(values) > 1e-14, values, 1.0
    )
    return np.einsum("rab,rb->ra", vectors, along), np.abs(values).min(axis=1)


def _chebyshev_roots(lower: Array) -> Array:
    """The real parts of the roots of Tₖ + Σ lower[b] T_b: the eigenvalues of its colleague matrix.

    A complex pair stands for two close roots, which are put as far to each side as it is off the axis.
    """
    k = lower.shape[1]
    times_x = (np.eye(k, k + 1, 1) + np.eye(k, k + 1, -1)) / 2
    times_x[0, 1] = 1.0
    colleagues = np.tile(times_x[:, :k], (len(lower), 1, 1))
    colleagues[:, -1] -= times_x[-1, k] * lower
    roots = np.linalg.eigvals(colleagues)
    return roots.real + roots.imag
