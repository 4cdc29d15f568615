"""A sparse Jacobian that tests its own pattern whenever it is measured, and mends it."""

import numpy as np
from scipy.sparse import csr_array

from fastdfo.methods.sparse import wide
from fastdfo.methods.sparse.differences import Blocked, Differences, Mask
from fastdfo.methods.sparse.precision import Precision
from fastdfo.methods.sparse.rows import Places, fit_rows, pattern_of, rows_of
from fastdfo.methods.sparse.search import FINE, Search
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Indices

_ROUGH = 1e-2  # share of a row's change that may go unexplained until the end


class _Remeasure(Exception):
    """The differences have the wrong length for the residuals' noise or bend."""


class Jacobian:
    """`matrix` holds the slopes, with a stored entry for each place in the pattern.

    A `few` dense rows would cost n evaluations, so they are put off: they stay `vague`, estimated from the
    moves made for the others, until `complete`. A row whose pattern is `unknown` is stored as a full one.
    """

    def __init__(self, problem: Problem, pattern: csr_array, precision: Precision) -> None:
        m, n = pattern.shape
        self.problem, self.precision = problem, precision
        self.matrix = csr_array((np.zeros(pattern.nnz), pattern.indices, pattern.indptr), (m, n))
        self.unknown, self.vague = np.zeros(m, bool), np.zeros(m, bool)
        self.few = max(2, min(n // 25, 20))
        self._measured: dict[int, wide.Measured] = {}

    def measure(self, x: Array, residuals: Array, sides: Array, begun: Differences | None) -> Steps[None]:
        """Measure the slopes at x, with each variable moving towards its side, or else away from it."""
        try:
            self._begin(x, residuals, sides, begun)
            yield from self._settle(_ROUGH, with_vague=False)
        except Blocked:
            self._begin(x, residuals, -sides)
            yield from self._settle(_ROUGH, with_vague=False)

    def complete(self, with_vague: bool) -> Steps[None]:
        """After `measure`, test the pattern more finely, and perhaps measure the rows put off."""
        yield from self._settle(FINE, with_vague)

    def wide_rows(self) -> Mask:
        """Those too wide for a fit, and a few that would cost far more moves than the rest."""
        widths = np.diff(self.matrix.indptr)
        usual = np.sort(widths)[max(widths.size - 1 - self.few, 0)]
        return self.unknown | (widths > min(2 * usual + 6, wide.WIDEST_THIN))

    def moves_needed(self) -> int:
        """As many as the widest thin row has entries, and one to test them; more to average out noise."""
        is_wide = self.wide_rows()
        widest = int(np.diff(self.matrix.indptr)[~is_wide].max(initial=0))
        return max(
            widest + (2 + widest // 2 if self.precision.noisy else 1), wide.FEWEST_MOVES * bool(is_wide.any())
        )

    def _begin(self, x: Array, residuals: Array, sides: Array, begun: Differences | None = None) -> None:
        self._point = x, residuals, sides
        self.differences = begun or self.precision.differences(x, residuals, sides)
        self._exact = np.zeros(residuals.size, bool)  # wide rows whose slopes these differences have given

    def _settle(self, share: float, with_vague: bool) -> Steps[None]:
        try:
            yield from self._fit_and_mend(share, with_vague)
        except _Remeasure:  # once at most, since the noise is measured once at a point
            self._begin(*self._point)
            yield from self._fit_and_mend(share, with_vague)

    def _fit_and_mend(self, share: float, with_vague: bool) -> Steps[None]:
        differences, precision = self.differences, self.precision
        misfits = yield from self._fit(with_vague)
        silent = ~differences.changes.any(axis=1) & (differences.residuals != 0)
        if silent.sum() > (0 if share == FINE else silent.size / 2):  # perhaps rounded
            yield from self._measure_noise(np.flatnonzero(silent))
        widths = np.diff(self.matrix.indptr) * ~self.unknown
        shares = np.where(widths > 0, share, FINE)
        suspects = ~self.vague & (misfits > precision.tolerances(differences, shares))
        if widths[suspects].any():  # a row with a pattern is more often bent or noisy than wrong
            yield from self._rule_out_noise()
            suspects &= misfits > precision.tolerances(differences, shares)
        spared = 0 if with_vague or widths[suspects].any() else max(self.few - int(self.unknown.sum()), 0)
        suspects |= self.unknown & self.vague & with_vague
        if suspects.any():
            search = Search(differences, precision, np.flatnonzero(suspects), spared)
            listed = (suspects & ~self.unknown)[rows_of(self.matrix)]
            known = pattern_of(
                [Places(rows_of(self.matrix)[listed], self.matrix.indices[listed])], self.matrix.shape
            )
            yield from search.run(known, self.few, self._rule_out_noise)
            self._adopt(search, suspects)
            yield from self._fit(with_vague)

    def _rule_out_noise(self) -> Steps[None]:
        blur = yield from self.differences.measure_blur()
        changes = self.differences.typical_changes()
        blurred = blur > FINE * (changes + 0.1 * np.median(changes)) + 10 * self.precision.noise
        if blurred.mean() <= 0.1:
            blurred &= blur > 0.1 * changes
        if blurred.any():
            yield from self._measure_noise(np.flatnonzero(blurred))

    def _measure_noise(self, rows: Indices) -> Steps[None]:
        if (yield from self.precision.measure(*self._point, rows)):
            raise _Remeasure

    def _fit(self, with_vague: bool) -> Steps[Array]:
        """Fill in the slopes on the present pattern. Returns each row's misfit."""
        differences, matrix = self.differences, self.matrix
        is_wide, widths = self.wide_rows(), np.diff(matrix.indptr)
        yield from differences.record_random(self.moves_needed())
        thin, places = np.flatnonzero(~is_wide), np.repeat(~is_wide, widths)
        misfits = np.zeros(widths.size)
        entries, misfits[thin] = fit_rows(differences, thin, widths[thin], matrix.indices[places])
        matrix.data[places] = entries / differences.steps[matrix.indices[places]]
        self.vague = is_wide & ~self._exact
        if is_wide.any():
            put_off = self.vague.sum() <= self.few
            if put_off:
                self._estimate_vague_rows()
            due = self.vague & ~self.unknown
            if due.any() and (with_vague or not put_off):
                rows, places = np.flatnonzero(due), np.repeat(due, widths)
                entries = yield from wide.measure_by_colours(differences, matrix[rows], rows)
                matrix.data[places] = entries / differences.steps[matrix.indices[places]]
                self._note_exact(rows)
            foreseen = matrix[is_wide] @ (differences.moves * differences.steps[:, None])
            misfits[is_wide] = np.sqrt(np.mean((foreseen - differences.changes[is_wide]) ** 2, axis=1))
        return misfits

    def _estimate_vague_rows(self) -> None:
        differences, matrix = self.differences, self.matrix
        tolerances = self.precision.tolerances(differences, FINE, decoding=True)
        for row in np.flatnonzero(self.vague).tolist():
            places = slice(matrix.indptr[row], matrix.indptr[row + 1])
            columns, slopes = matrix.indices[places], matrix.data[places]
            guess = wide.guess_row(differences, row, columns, tolerances[row], self._measured.get(row))
            if guess is None and row in self._measured:
                slopes[:] = self._measured[row].carried_to(differences.x[columns])
            slopes[:] = wide.correct_row(differences, row, columns, slopes) if guess is None else guess
            if guess is not None:
                self._note_exact(np.array([row]))

    def _note_exact(self, rows: Indices) -> None:
        self._exact[rows], self.vague[rows] = True, False
        if rows.size <= self.few:
            for row in rows.tolist():
                slopes, earlier = self.matrix[[row]], self._measured.get(row)
                self._measured[row] = wide.Measured.after(
                    earlier, self._point[0][slopes.indices], slopes.data
                )

    def _adopt(self, search: Search, searched: Mask) -> None:
        """Add what the search found to the pattern. A place stays in it, though its slope is 0 here."""
        old, n = self.matrix, self.problem.n
        unknown = np.array([*search.simple, *search.left], np.int64)
        kept = ~(searched & self.unknown)[rows_of(old)] | np.isin(rows_of(old), unknown)
        earlier = Places(rows_of(old)[kept], old.indices[kept])
        full = Places(np.repeat(unknown, n), np.tile(np.arange(n), unknown.size))
        self.matrix = pattern_of([earlier, full, *search.places], old.shape)
        self.matrix.data[:] = 0.0
        self._set(earlier, old.data[kept])
        self.unknown[searched], self._exact[searched] = False, False
        self.unknown[unknown] = True
        self._measured = {row: measured for row, measured in self._measured.items() if not searched[row]}
        if search.probed is not None:
            rows, places, entries = search.probed
            self.matrix.data[np.isin(rows_of(self.matrix), rows)] = 0.0
            self._set(places, entries / self.differences.steps[places.columns])
            self._note_exact(rows[self.wide_rows()[rows]])

    def _set(self, places: Places, slopes: Array) -> None:
        n, matrix = self.problem.n, self.matrix
        matrix.data[
            np.searchsorted(rows_of(matrix) * n + matrix.indices, places.rows * n + places.columns)
        ] = slopes
