import numpy as np
import pytest
from matplotlib.image import imread

from examples import diffusion_rod
from examples.diffusion_rod import FRAMES, STRIPES, TIME_STEP, Rod, Trial


def test_the_script_recovers_a_short_rod_and_draws_it(tmp_path, capsys):
    diffusion_rod.main(["--segments", "30", "--output", str(tmp_path)])
    lines = capsys.readouterr().out.splitlines()
    rows = {
        name: line.split()[-4:]
        for name in diffusion_rod.solvers(1)
        for line in lines
        if line.startswith(name)
    }
    assert len(rows) == 6
    assert all(int(spent) <= 3000 for *_, spent in rows.values())
    fit, plain = rows["fastdfo least_squares"], rows["fastdfo minimize"]
    for _, error, needed, spent in (fit, plain):
        assert float(error) < 0.02  # it is 0.3 at the start
        assert int(needed) <= int(spent)
    assert int(fit[2]) < int(plain[2])
    assert imread(tmp_path / "diffusion_rod.png").std() > 0


def test_fewer_evaluations_than_segments_remove_most_of_the_misfit():
    rod, solvers = Rod(200), diffusion_rod.solvers(200)
    fit, plain, shuffled = (Trial(rod, solve, 200).fun for solve in list(solvers.values())[:3])
    assert fit < 0.1 * plain and plain < 0.5 * shuffled


def test_a_cosine_in_a_uniform_rod_fades_as_the_heat_equation_says():
    rod, diffusivity = Rod(400), 0.7
    rate = diffusivity * (2 * np.pi * STRIPES) ** 2
    middle = rod.simulate(np.full(400, diffusivity))[:, 200, 0]
    assert middle == pytest.approx((1 + rate * TIME_STEP) ** -np.arange(1.0, FRAMES + 1), rel=1e-3)


def test_the_simulator_is_too_coarse_for_a_default_finite_difference():
    rod, start = Rod(30), np.ones(30)
    assert rod.misfit(start + 1e-8) == rod.misfit(start) != rod.misfit(start + 1e-4)


def test_a_trial_cuts_off_a_solver_at_the_budget_and_keeps_its_best_point():
    rod = Rod(30)
    trial = Trial(rod, diffusion_rod.solvers(10**6)["L-BFGS-B, step 0.001"], budget=100)
    assert len(trial.values) == 100
    assert rod.misfit(trial.x) == trial.fun == min(trial.values) < trial.values[0]


def test_too_few_segments_are_refused(capsys):
    with pytest.raises(SystemExit):
        diffusion_rod.main(["--segments", "0"])
    assert "--segments must be above" in capsys.readouterr().err
