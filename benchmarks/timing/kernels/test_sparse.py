"""The kernels of sparse fits, beside their twins."""

from importlib import import_module

import numpy as np
import pytest

from fastdfo.methods.sparse.rows import Places, pattern_of
from fastdfo.protocol import BACKENDS

WIDTH = 5

pytestmark = [pytest.mark.parametrize("backend", BACKENDS), pytest.mark.parametrize("n", [100, 2000])]


@pytest.fixture
def package(benchmark, backend, n, request):
    benchmark.group = f"{request.node.originalname.removeprefix('test_')}, n = {n}"
    return f"{BACKENDS[backend].package}.sparse"


def compressed(matrix):
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


def random_pattern(n):
    columns = np.random.default_rng(0).integers(n, size=WIDTH * n)
    return pattern_of([Places(np.arange(WIDTH * n) // WIDTH, columns)], (n, n))


def test_fit_rows(benchmark, package, n):
    pattern, moves = random_pattern(n), np.random.default_rng(0).random((n, WIDTH + 1))
    entries, misfits = np.empty(pattern.nnz), np.empty(n)
    fit_rows, arguments = (
        import_module(f"{package}.rows").fit_rows,
        (*compressed(pattern), moves, pattern @ moves),
    )
    fit_rows(*arguments, entries, misfits)
    benchmark(fit_rows, *arguments, entries, misfits)
    assert entries == pytest.approx(pattern.data)


def test_colour_columns(benchmark, package, n):
    pattern, colours = random_pattern(n), np.empty(n, np.int64)
    colour_columns = import_module(f"{package}.colours").colour_columns
    arguments = (*compressed(pattern), *compressed(pattern.tocsc()), colours)
    colour_columns(*arguments)
    benchmark(colour_columns, *arguments)
    assert WIDTH <= colours.max() + 1 < 4 * WIDTH
