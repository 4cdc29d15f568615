import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

import fastdfo
from examples import lynx_hare

MINIMUM = 594.74456
FIT = [0.48120, 0.024832, 0.92602, 0.027533, 34.914, 3.8619]


def test_the_script_prints_the_fit_and_draws_it_from_any_folder(tmp_path):
    ran = subprocess.run([sys.executable, lynx_hare.__file__], cwd=tmp_path, capture_output=True, check=True)
    printed = ran.stdout.decode()
    assert [float(value) for value in re.findall(r"= (\S+)", printed)] == pytest.approx(FIT, rel=2e-4)
    misfit, evaluations = re.search(r"Sum of squares (\S+) after (\d+) evaluations", printed).groups()
    assert float(misfit) == pytest.approx(MINIMUM, abs=1e-4)
    assert f"{evaluations} evals".encode() in ran.stderr
    assert imread(tmp_path / "lynx_hare.png").std() > 0


def test_the_default_method_needs_at_most_120_evaluations():
    result = fastdfo.minimize(lynx_hare.misfit, list(lynx_hare.START.values()), maxfev=120)
    assert result.fun <= 594.7452


def test_conn_toint_finds_it_too_when_given_the_scale():
    start = list(lynx_hare.START.values())
    result = fastdfo.minimize(lynx_hare.misfit, start, method="conn-toint", x_scale=start, f_target=594.7452)
    assert result.status is fastdfo.Status.TARGET_REACHED


def test_equations_that_blow_up_are_a_failed_evaluation():
    assert np.isnan(lynx_hare.misfit(np.array([5, -1, -5, 1, 30, 4.0])))
