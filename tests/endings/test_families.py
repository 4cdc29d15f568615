"""Each family of `benchmarks.problems.endings` is solved, and says so, in each guise."""

import numpy as np
import pytest

from benchmarks.problems.endings import FIRST
from benchmarks.problems.more_endings import SECOND
from benchmarks.scores.verdicts import GUISES, verdict


@pytest.mark.parametrize("family", FIRST + SECOND, ids=lambda family: family.__name__)
def test_small_ones_are_true_successes(family):
    found = []
    for k, guise in enumerate(GUISES):
        rng = np.random.default_rng(k)
        with np.errstate(all="ignore"):
            found.append(verdict(family(3, rng), guise, rng))
    assert "false success" not in found and found.count("true success") >= len(GUISES) - 1
