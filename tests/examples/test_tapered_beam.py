import re

import numpy as np
import pytest
import scipy.optimize
from matplotlib.image import imread

from examples import tapered_beam as beam


def test_the_simulation_agrees_with_the_formulas_for_a_uniform_beam():
    area, inertia = beam.WIDTH * 0.05, beam.WIDTH * 0.05**3 / 12
    weight, rigidity, L = beam.DENSITY * area * beam.GRAVITY, beam.MODULUS * inertia, beam.LENGTH
    mass, (stress, *_, deflection, frequency) = beam.simulate(beam.START)
    arm = L - beam.SPAN / 2
    assert mass == pytest.approx(beam.DENSITY * area * L)
    assert stress == pytest.approx((beam.LOAD * arm + weight * arm**2 / 2) * 0.025 / inertia, rel=1e-4)
    assert deflection == pytest.approx((beam.LOAD * L**3 / 3 + weight * L**4 / 8) / rigidity)
    assert frequency == pytest.approx(
        3.516 / (2 * np.pi * L**2) * np.sqrt(rigidity / (beam.DENSITY * area)), 1e-4
    )


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # from an older SLSQP
def test_the_script_finds_the_mass_that_slsqp_does_and_draws_the_beam(tmp_path, capsys):
    limits = np.where(np.isfinite(beam.LIMITS.ub), beam.LIMITS.ub, beam.LIMITS.lb)
    shares = scipy.optimize.NonlinearConstraint(
        lambda x: beam.simulate(x)[1] / limits, beam.LIMITS.lb / limits, beam.LIMITS.ub / limits
    )
    peer = scipy.optimize.minimize(
        lambda x: beam.simulate(x)[0] / 100,
        2 * beam.START,
        bounds=beam.BOUNDS,
        constraints=[shares, beam.TAPER],
    )
    beam.main(["--output", str(tmp_path)])
    printed = capsys.readouterr().out
    assert printed.startswith("Converged")
    assert float(re.search(r"Mass (\S+) kg", printed)[1]) == pytest.approx(100 * peer.fun, rel=1e-4)
    assert imread(tmp_path / "tapered_beam.png").std() > 0
