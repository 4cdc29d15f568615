import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from fastdfo.kernels.sparse import colours, rows
from fastdfo.reference.sparse import colours as colours_twin
from fastdfo.reference.sparse import rows as rows_twin

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 9), st.sampled_from([1e-100, 1.0, 1e100]))
def test_rows_are_fitted_as_by_the_twin_even_if_empty_repeated_or_too_wide(seed, p, scale):
    rng = np.random.default_rng(seed)
    starts = np.append(0, np.cumsum(rng.integers(0, 7, 8)))
    columns, moves, changes = (
        rng.integers(12, size=starts[-1]),
        rng.normal(size=(12, p)),
        rng.normal(size=(8, p)),
    )
    ours, theirs = np.empty((2, columns.size + 8))
    rows.fit_rows(starts, columns, moves, scale * changes, ours[8:], ours[:8])
    rows_twin.fit_rows(starts, columns, moves, scale * changes, theirs[8:], theirs[:8])
    assert ours / scale == pytest.approx(theirs / scale, rel=1e-5, abs=1e-8)
    left = csr_array((ours[8:] / scale, columns, starts), (8, 12)) @ moves - changes
    assert np.linalg.norm(left, axis=1) == pytest.approx(ours[:8] / scale, abs=1e-7)


@given(seeds, st.integers(1, 15), st.integers(1, 15), st.sampled_from([0.0, 0.2, 1.0]))
def test_no_two_columns_of_a_row_share_a_colour_and_the_twin_agrees(seed, m, n, density):
    table = np.random.default_rng(seed).random((m, n)) < density
    forms = csr_array(table), csr_array(table.T)
    pattern = [part.astype(np.int64) for form in forms for part in (form.indptr, form.indices)]
    ours, theirs = np.empty((2, n), np.int64)
    colours.colour_columns(*pattern, ours)
    colours_twin.colour_columns(*pattern, theirs)
    assert ours.tolist() == theirs.tolist()
    assert all(len(set(ours[row])) == row.sum() for row in table)
