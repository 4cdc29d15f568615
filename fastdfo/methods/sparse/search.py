"""Finding the variables of some residuals, in the cheapest way that works."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from fastdfo.methods.sparse import groups, wide
from fastdfo.methods.sparse.differences import Differences
from fastdfo.methods.sparse.precision import Precision
from fastdfo.methods.sparse.prony import MOST_WAVES, Waves
from fastdfo.methods.sparse.rows import Places, fit_rows, pattern_of, rows_of
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

FINE = 1e-5  # entries below this share of a row's change may be missed
_MOST_DRAWS = 8
_MOST_OUTRIGHT, _TESTS_ARE_CHEAP = 64, 1000  # variables


class Search:
    """`run` moves rows from `left` to `places`. Up to `spared` rows may stay there, as likely to be dense.

    Rows whose slopes could be guessed go to `simple`, and `probed` holds any entries that were measured.
    """

    def __init__(self, differences: Differences, precision: Precision, rows: Indices, spared: int) -> None:
        self.differences, self.precision, self.left, self.spared = differences, precision, rows, spared
        self.places: list[Places] = []
        self._any_narrow = False  # some row that is left has few variables, so it must not be spared
        self.simple: list[int] = []
        self.probed: tuple[Indices, Places, Array] | None = None
        self._n, self._tolerances = differences.x.size, precision.tolerances(differences, FINE, decoding=True)

    def run(self, known: csr_array, few: int, rule_out_noise: Callable[[], Steps[None]]) -> Steps[None]:
        """`known` is what the rows have of a pattern already. Guesses are tried on the last `few`."""
        if self.precision.has_digits:
            yield from self._decode(known, few)
        if self.left.size > (0 if self._any_narrow or self._n >= _TESTS_ARE_CHEAP else self.spared):
            yield from rule_out_noise()
            if self._n <= _MOST_OUTRIGHT and self.precision.has_digits:
                return (yield from self._solve_outright())
            quiet = yield from groups.measure_quiet(self.differences, self.precision.scatter)
            possible, self.left = yield from groups.narrow_rows(
                self.differences, self.left, quiet, self.spared
            )
            if possible.rows.size:
                yield from self._confirm(possible)
            if self.left.size > self.spared:
                places, entries = yield from groups.probe_rows(self.differences, self.left, quiet)
                self.places.append(places)
                self.probed, self.left = (self.left, places, entries), self.left[:0]

    def _decode(self, known: csr_array, few: int) -> Steps[None]:
        """Close angles can hide each other, so they are drawn again while that helps."""
        widest, patience = int(np.diff(known.indptr).max()), min(self._n // 1000, 2) + 1
        if widest > wide.WIDEST_THIN:
            return
        # The more variables, the closer their angles, and the more often a wrong one passes a single test.
        yield from self.differences.record_random(int(math.log10(self._n / 30)))
        waves, most = Waves(self.differences, known), min(MOST_WAVES, (self._n - 1) // 2)
        if waves.holds_known:
            for width in range(1, 4):
                if self.left.size:
                    yield from self._decode_at(waves, width)
            waves.draw_again()
        for draw in range(_MOST_DRAWS if widest < most else 0):
            before = self.left.size
            for width in range(1, most + 1):
                if not self.left.size:
                    return
                count = self.left.size
                widest = max(widest, (yield from self._decode_at(waves, width)))
                if self.left.size <= few and (width == 1 or self.left.size < count):
                    self._set_simple_rows_aside()
                narrow = int(waves.narrow[self.left].sum())
                self._any_narrow = narrow > 0
                drawing_again_pays = narrow and self._n > _MOST_OUTRIGHT
                if (
                    width >= widest + patience
                    and self.left.size - narrow * bool(drawing_again_pays) <= self.spared
                ):
                    break
                if draw and width >= widest + patience:
                    break
            if not drawing_again_pays or self.left.size - narrow > few or (draw and self.left.size == before):
                return
            waves.draw_again()

    def _decode_at(self, waves: Waves, width: int) -> Steps[int]:
        """Returns the width of the widest row found."""
        decoded, places = yield from waves.decode(self.left, width, self._tolerances)
        self.places.append(places)
        self.left = self.left[~decoded]
        return int(np.bincount(places.rows).max(initial=0))

    def _set_simple_rows_aside(self) -> None:
        everything = np.arange(self._n)
        for row in self.left.tolist():
            if wide.guess_row(self.differences, row, everything, self._tolerances[row], None) is not None:
                self.simple.append(row)
        self.left = np.setdiff1d(self.left, self.simple)

    def _solve_outright(self) -> Steps[None]:
        """With few variables, the moves made so far are a good part of the n that determine every entry."""
        differences, rows = self.differences, self.left
        yield from differences.record_random(self._n + 2)
        entries = np.linalg.lstsq(differences.moves.T, differences.changes[rows].T)[0].T.astype(np.float64)
        which, columns = np.nonzero(
            np.abs(entries) > self.precision.tolerances(differences, FINE)[rows, None]
        )
        self.places.append(Places(rows[which], columns))
        self.probed, self.left = (rows, self.places[-1], entries[which, columns]), rows[:0]

    def _confirm(self, possible: Places) -> Steps[None]:
        """Keep those of the possible places where a fit finds a slope."""
        differences = self.differences
        pattern = pattern_of([possible], (differences.residuals.size, self._n))
        widths, rows = np.diff(pattern.indptr), rows_of(pattern)
        real = np.ones(pattern.nnz, bool)
        if widths.max() <= 2 * wide.WIDEST_THIN:
            yield from differences.record_random(widths.max() * (1 + self.precision.noisy) + 1)
            entries = fit_rows(differences, np.arange(widths.size), widths, pattern.indices)[0]
            real = (
                np.abs(entries)
                > (0.1 * FINE * differences.typical_changes() + 2 * self.precision.noise)[rows]
            )
        self.places.append(Places(rows[real], pattern.indices[real]))
