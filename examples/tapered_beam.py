"""Design the lightest cantilever that carries a load, from one simulation of its mass and its limits.

    python examples/tapered_beam.py [--output FOLDER]

The steel beam is 2 m long and 40 mm wide, and carries its own weight and 2 kN at the tip. The unknowns are
its heights at six stations. A finite-element model gives the mass, the stress in each element, the tip's
deflection and the lowest natural frequency. That the beam may only taper is a linear constraint, so no
design that breaks it is ever simulated.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import eigh
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo

LENGTH, WIDTH, LOAD = 2.0, 0.04, 2000.0
MODULUS, DENSITY, GRAVITY = 210e9, 7850.0, 9.81
MOST_STRESS, MOST_DEFLECTION, LEAST_FREQUENCY = 110e6, 0.02, 25.0
STATIONS, ELEMENTS = np.linspace(0, LENGTH, 6), 20
SPAN = LENGTH / ELEMENTS
MIDDLES = SPAN * (np.arange(ELEMENTS) + 0.5)
START = np.full(STATIONS.size, 0.05)

# Euler-Bernoulli elements, whose unknowns are the deflection and SPAN times the slope at each end.
STIFFNESS = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / SPAN**3
INERTIA = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) * SPAN / 420


def simulate(heights):
    """The mass in kg, and then the stresses in Pa, the deflection in m and the frequency in Hz."""
    height = np.interp(MIDDLES, STATIONS, heights)
    K, M = np.zeros((2, 2 * ELEMENTS + 2, 2 * ELEMENTS + 2))
    for k, h in enumerate(height):
        K[2 * k : 2 * k + 4, 2 * k : 2 * k + 4] += MODULUS * WIDTH * h**3 / 12 * STIFFNESS
        M[2 * k : 2 * k + 4, 2 * k : 2 * k + 4] += DENSITY * WIDTH * h * INERTIA
    forces = GRAVITY * M[:, ::2].sum(axis=1)
    forces[-2] += LOAD
    shape = np.append([0, 0], np.linalg.solve(K[2:, 2:], forces[2:]))  # the root is clamped
    stresses = MODULUS * height / 2 * np.diff(shape[1::2]) / SPAN**2
    frequency = eigh(M[2:, 2:], K[2:, 2:], eigvals_only=True)[-1] ** -0.5 / (2 * np.pi)
    return DENSITY * WIDTH * SPAN * height.sum(), [*stresses, shape[-2], frequency]


LIMITS = NonlinearConstraint(
    None,  # `simulate` gives the values
    [-np.inf] * (ELEMENTS + 1) + [LEAST_FREQUENCY],
    [MOST_STRESS] * ELEMENTS + [MOST_DEFLECTION, np.inf],
)
TAPER = LinearConstraint(np.diff(np.eye(STATIONS.size), axis=0), ub=0)
BOUNDS = [(0.025, 0.2)] * STATIONS.size


def draw(result, path):
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    axes = figure.subplot_mosaic([["beam", "run"], ["stress", "run"]], width_ratios=(3, 2))
    axes["beam"].fill_between(STATIONS, -500 * result.x, 500 * result.x, alpha=0.6, label="the design")
    axes["beam"].fill_between(STATIONS, -500 * START, 500 * START, fc="none", ec="gray", label="the start")
    axes["beam"].set(title="The beam", ylabel="mm")
    axes["stress"].plot(MIDDLES, np.array(simulate(result.x)[1][:ELEMENTS]) / 1e6, "o-", label="the design")
    axes["stress"].axhline(MOST_STRESS / 1e6, color="black", linestyle="--", label="the limit")
    axes["stress"].set(xlabel="m from the root", ylabel="stress, MPa")
    axes["stress"].sharex(axes["beam"])
    for name in "beam", "stress":
        axes[name].legend(loc="lower left")
    result.plot(ax=axes["run"]).set(title="Convergence", ylabel="mass, kg")
    figure.savefig(path, dpi=120)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path(), help="the folder to write to")
    folder = parser.parse_args(arguments).output

    result = fastdfo.minimize(simulate, START, bounds=BOUNDS, constraints=[LIMITS, TAPER], progress=True)

    *stresses, deflection, frequency = simulate(result.x)[1]
    print(result.message)
    print("Heights in mm:", *np.round(1000 * result.x, 2))
    print(f"Stress {max(stresses) / 1e6:.1f} MPa, deflection {1000 * deflection:.1f} mm, {frequency:.1f} Hz")
    print(f"Mass {result.fun:.4f} kg after {result.nfev} evaluations")
    folder.mkdir(parents=True, exist_ok=True)
    draw(result, folder / "tapered_beam.png")
    print(f"Wrote {folder / 'tapered_beam.png'}")


if __name__ == "__main__":
    main()
