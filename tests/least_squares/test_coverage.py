"""Standard errors mean what they say."""

import pytest

from benchmarks.scores.coverage import MODELS, coverage


@pytest.mark.parametrize("name", MODELS)
def test_the_intervals_mostly_hold_the_truth_and_are_no_wider_than_that_takes(name):
    held, finite = coverage(MODELS[name], 70)
    assert 0.86 < held < 1 and finite > 0.97
