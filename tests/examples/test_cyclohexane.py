import numpy as np
import pytest
from matplotlib.image import imread

from examples.cyclohexane import NEIGHBOURS, chair, conformation, main, relax, strain, torsions


def test_the_chair_has_no_strain_and_alternating_torsions():
    assert strain(chair()) == pytest.approx(0, abs=1e-25)
    assert torsions(chair()) == pytest.approx([-60, 60] * 3)


@pytest.mark.parametrize(
    ("push", "name", "angles"), [(0.3, "chair", [-60, 60] * 3), (1.5, "boat", [0, 60, -60] * 2)]
)
def test_a_free_ring_relaxes_without_strain(push, name, angles):
    frames, result = relax(push)
    assert result.success and result.fun < 1e-10
    assert conformation(frames[-1]) == name
    assert torsions(frames[-1]) == pytest.approx(angles, abs=0.1)


def test_the_frames_follow_the_descent():
    frames, result = relax(1.5)
    strains = [strain(frame) for frame in frames]
    assert len(frames) == result.nit + 2 and (np.diff(strains) <= 0).all()


def test_only_the_neighbours_of_a_pinned_atom_move():
    frames, result = relax(0.7, NEIGHBOURS)
    assert np.flatnonzero((frames[0] != frames[-1]).any(axis=1)).tolist() == NEIGHBOURS
    assert result.fun < strain(frames[0]) / 2
    assert conformation(frames[-1]) == "strained"


def test_the_script_names_the_shapes_and_draws_them(tmp_path, capsys):
    main(["--output", str(tmp_path)])
    printed = capsys.readouterr().out
    assert ": chair" in printed and ": boat" in printed
    assert imread(tmp_path / "cyclohexane.png").std() > 0
