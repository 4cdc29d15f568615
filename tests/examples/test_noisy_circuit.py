from examples import noisy_circuit


def test_the_script_comes_near_the_ground_state_and_draws_the_run(tmp_path):
    result = noisy_circuit.main(["--output", str(tmp_path)])
    assert result.history.fun.min() < noisy_circuit.GROUND < noisy_circuit.energy(result.x) < -4.55
    assert (tmp_path / "noisy_circuit.png").stat().st_size > 0
