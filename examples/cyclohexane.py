"""The chair and the boat of cyclohexane, by relaxing a ring of six carbon atoms.

    python examples/cyclohexane.py [--output FOLDER]

Push one atom of the chair towards the ring's plane, and let the ring relax. After a small push it springs
back; pushed right through, it settles as a boat. Both are free of strain: their torsions tell them apart.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import fastdfo

BOND = 1.54  # Å
ANGLE = np.arccos(-1 / 3)  # tetrahedral
ALL_ATOMS = [0, 1, 2, 3, 4, 5]
NEIGHBOURS = [1, 5]  # of atom 0


class Relaxation(NamedTuple):
    frames: list[np.ndarray]  # the ring at the start and after each iteration, ready to animate
    result: fastdfo.Result


def chair():
    """The positions of the six atoms, in Å."""
    j = np.arange(6)
    radius = BOND * np.sqrt(8) / 3
    return np.column_stack(
        [radius * np.cos(j * np.pi / 3), radius * np.sin(j * np.pi / 3), (-1) ** j * BOND / 6]
    )


def strain(atoms):
    """The squared errors of the bonds' lengths and of the angles between them."""
    bonds = np.roll(atoms, -1, axis=0) - atoms
    lengths = np.linalg.norm(bonds, axis=1)
    along = bonds / lengths[:, None]
    angles = np.arccos(np.clip(-np.sum(along * np.roll(along, 1, axis=0), axis=1), -1, 1))
    return np.sum((lengths - BOND) ** 2) + np.sum((angles - ANGLE) ** 2)


def torsions(atoms):
    """The dihedral angle, in degrees, about each bond from the one between atoms 1 and 2 onwards."""
    bonds = np.roll(atoms, -1, axis=0) - atoms
    axes = np.roll(bonds, -1, axis=0)
    before = np.cross(bonds, axes)
    after = np.roll(before, -1, axis=0)
    sines = np.linalg.norm(axes, axis=1) * np.sum(bonds * after, axis=1)
    return np.degrees(np.arctan2(sines, np.sum(before * after, axis=1)))


def conformation(atoms):
    """The name of the ring's shape."""
    angles = torsions(atoms)
    if strain(atoms) > 1e-6:
        return "strained"
    if (angles * np.roll(angles, 1) < 0).all() and np.abs(angles).min() > 45:
        return "chair"
    return "boat" if np.abs(angles).min() < 10 else "twist-boat"


def relax(push, free=ALL_ATOMS):
    """Lower atom 0 of the chair by `push` Å, and minimise the strain over the `free` atoms."""
    start = chair()
    start[0, 2] -= push

    def ring(x):
        atoms = start.copy()
        atoms[free] = x.reshape(-1, 3)
        return atoms

    frames = [start]
    result = fastdfo.minimize(
        lambda x: strain(ring(x)),
        start[free].ravel(),
        method="bfgs",
        callback=lambda x: frames.append(ring(x)),
    )
    return Relaxation([*frames, ring(result.x)], result)


def _level(atoms, ring):
    """`atoms` as chemists draw `ring`: its four middle atoms lie flat, and atom 3 points up."""
    along, across = ring[1] + ring[5] - ring[2] - ring[4], ring[4] + ring[5] - ring[1] - ring[2]
    axes = np.array([along, across, np.cross(along, across)])
    return (atoms - ring[[1, 2, 4, 5]].mean(axis=0)) @ axes.T / np.linalg.norm(axes, axis=1)


def draw(relaxations, path):
    figure = Figure(figsize=(4 * len(relaxations), 3.2), layout="constrained")
    for k, (title, (frames, _)) in enumerate(relaxations.items()):
        axes = figure.add_subplot(1, len(relaxations), k + 1, projection="3d")
        pushed, relaxed = _level(frames[0], frames[-1]), _level(frames[-1], frames[-1])
        closed = [*ALL_ATOMS, 0]
        axes.plot(*pushed[closed].T, "--", color="0.65", label="pushed")
        axes.plot(*relaxed[closed].T, "o-", color="C0", linewidth=3, markersize=11, label="relaxed")
        axes.plot(*relaxed[:1].T, "o", color="C3", markersize=11, label="atom 0")
        axes.set(
            title=f"{title}\n{conformation(frames[-1])}", xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), zlim=(-0.9, 0.9)
        )
        axes.set_box_aspect((3.2, 3.2, 1.8), zoom=1.3)
        axes.view_init(elev=12, azim=-82)
        axes.set_axis_off()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=120)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path(), help="the folder to write to")
    folder = parser.parse_args(arguments).output
    relaxations = {
        "Pushed 0.3 Å, all atoms free": relax(0.3),
        "Pushed 1.5 Å, all atoms free": relax(1.5),
        "Pinned at 0.7 Å, neighbours free": relax(0.7, NEIGHBOURS),
    }
    for title, (frames, result) in relaxations.items():
        angles = np.round(torsions(frames[-1])).astype(int).tolist()
        print(f"{title}: {conformation(frames[-1])}")
        print(f"    strain {result.fun:.1e} after {result.nfev} evaluations; torsions {angles}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draw(relaxations, folder / "cyclohexane.png")
    except OSError as error:
        sys.exit(f"Cannot write to {folder}: {error.strerror}. Choose another --output.")
    print(f"Wrote {folder / 'cyclohexane.png'}")


if __name__ == "__main__":
    main()
