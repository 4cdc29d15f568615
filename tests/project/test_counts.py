"""The default methods need no more evaluations than they did, to within another CPU's rounding."""

import pytest

from benchmarks.scores.evaluations import compare, count_evaluations, read_record, score, solver_for
from benchmarks.scores.rounds import count_rounds, mean_rounds, peer_rounds

# About 1.3 times the scores in docs/benchmarks.md. These sets need no further package.
MOST = {
    "scalable-10": 0.78,
    "scalable-10:shifted-units": 1.0,
    "scalable-40": 0.75,
    "scalable-40:shifted-units": 0.9,
    "scalable-40-noisy": 0.7,
    "scalable-40-bounds": 1.0,
    "applied-25": 0.88,
    "fit-sparse-400": 0.035,
}


@pytest.mark.parametrize("name", MOST)
def test_the_score(name):
    assert score(compare(count_evaluations(solver_for(name), name), read_record(name))) < MOST[name]


@pytest.mark.parametrize(("name", "most"), [("scalable-10", 0.9), ("scalable-40", 0.8)])
def test_the_rounds(name, most):
    assert mean_rounds(count_rounds(name, 8), name) < most * mean_rounds(peer_rounds(name, 8), name)
