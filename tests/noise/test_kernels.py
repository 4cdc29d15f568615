"""The kernel that places a pair of probes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.kernels.averaging.pairs import place_pair
from fastdfo.reference.averaging.pairs import place_pair as twin


def placed(place, u, lengths, box, shuffle):
    pairs = np.empty((u.size, 2, u.size))
    for row, pair in enumerate(pairs):
        place(u, lengths, box, shuffle, row, pair)
    return pairs


@given(st.integers(0, 2**32), st.integers(1, 9))
def test_pairs_are_those_of_the_twin_and_orthogonal_where_there_is_room(seed, n):
    rng = np.random.default_rng(seed)
    u, lengths = rng.normal(size=n), rng.lognormal(size=n)
    shuffle = np.array([rng.choice([-1.0, 1.0], n), np.pi / n * (rng.permutation(n) + 0.5)])
    box = u + np.array([[-1], [1]]) * (rng.choice([0, 0.1, 2, np.inf], (2, n)) + np.array([[0], [0.01]]))
    pairs = placed(place_pair, u, lengths, box, shuffle)
    np.testing.assert_allclose(pairs, placed(twin, u, lengths, box, shuffle), atol=1e-12)
    assert (box[0] - 1e-12 <= pairs).all() and (pairs <= box[1] + 1e-12).all()
    moves = (
        placed(place_pair, u, lengths, np.outer([-np.inf, np.inf], np.ones(n)), shuffle)[:, 0] - u
    ) / lengths
    np.testing.assert_allclose(moves @ moves.T, n * np.eye(n), atol=1e-9)
