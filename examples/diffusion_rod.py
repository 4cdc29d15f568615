"""Recover the diffusivity of each of a rod's 200 segments from a film of its temperature.

    python examples/diffusion_rod.py [--segments N] [--output FOLDER]

The rod is heated in stripes, which fade by u_t = (k u_x)_x while a noisy camera watches. The film is
simulated from a known k, so that the answer can be checked. The simulator is a black box that works in
single precision: its rounding is noise in the residuals.

fastdfo's least_squares runs with its defaults, and so does its minimize, which sees only the sum of squares.
Both find out that the unknowns sample a function, and start with its smooth modes. One more run has the
segments shuffled, to show what that is worth.
SciPy gets the same start, bounds and budget, and also finite-difference steps that are long enough to show
through the rounding.
"""

import argparse
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import scipy.optimize
from matplotlib.figure import Figure
from scipy.linalg.lapack import spttrf, spttrs

import fastdfo

STRIPES, FRAMES, TIME_STEP, CAMERA_NOISE = 4, 5, 4e-4, 1e-3
START, LOWEST, HIGHEST = 1.0, 0.1, 5.0
EVALUATIONS_PER_SEGMENT = 100


class Rod:
    """A rod of length 1 with insulated ends, and its film."""

    def __init__(self, segments):
        x = self.positions = (np.arange(segments) + 0.5) / segments
        insert, flaw = np.exp(-(((x - 0.7) / 0.05) ** 2)), (x > 0.2) & (x < 0.3)
        self.truth = 1 + 0.5 * np.sin(2 * np.pi * x) + insert - 0.9 * flaw
        # No heat flows at a stripe's crest, which hides k there. So a second take shifts the stripes.
        phases = 2 * np.pi * STRIPES * np.linspace(0, 1, segments + 1)
        self.heating = np.array([np.cos(phases), np.sin(phases)], np.float32).T
        film = self.simulate(self.truth)
        self.film = film + np.random.default_rng(0).normal(0, CAMERA_NOISE, film.shape)

    def simulate(self, diffusivity):
        """The temperature at the segments' ends in each frame and take, by implicit Euler steps."""
        coupling = (diffusivity * (TIME_STEP * diffusivity.size**2)).astype(np.float32)
        diagonal = np.ones(coupling.size + 1, np.float32)
        diagonal[1:] += coupling
        diagonal[:-1] += coupling
        factors = spttrf(diagonal, -coupling)[:2]
        frames = [self.heating]
        for _ in range(FRAMES):
            frames.append(spttrs(*factors, frames[-1])[0])
        return np.array(frames[1:])

    def residuals(self, diffusivity):
        return (self.simulate(diffusivity) - self.film).ravel()

    def misfit(self, diffusivity):
        return np.sum(self.residuals(diffusivity) ** 2)

    def error(self, diffusivity):
        """The root mean square distance from the truth, which no solver sees."""
        return np.sqrt(np.mean((diffusivity - self.truth) ** 2))


class BudgetSpent(Exception):
    pass


class Trial:
    """One solver's run, counted from outside: SciPy's limits leave out the differences."""

    def __init__(self, rod, solve, budget):
        self.values, self.fun, self.x = [], np.inf, np.full(rod.truth.size, START)

        def residuals(x):
            if len(self.values) == budget:
                raise BudgetSpent
            differences = rod.residuals(x)
            self.values.append(np.sum(differences**2))
            if self.values[-1] < self.fun:
                self.fun, self.x = self.values[-1], x.copy()
            return differences

        bounds = scipy.optimize.Bounds(np.full_like(self.x, LOWEST), np.full_like(self.x, HIGHEST))
        with suppress(BudgetSpent):
            solve(residuals, self.x.copy(), bounds=bounds)

    def evaluations_to(self, level):
        return next((count for count, value in enumerate(self.values, 1) if value <= level), None)


def solvers(budget):
    def on_the_sum(minimize, **keywords):
        return lambda residuals, x0, bounds: minimize(
            lambda x: np.sum(residuals(x) ** 2), x0, bounds=bounds, **keywords
        )

    def shuffled(solve):
        def solve_in_no_order(residuals, x0, bounds):
            order = np.random.default_rng(0).permutation(x0.size)
            return solve(lambda x: residuals(x[order]), x0, bounds=bounds)  # x0 and the bounds are uniform

        return solve_in_no_order

    lbfgsb = {"method": "L-BFGS-B", "options": {"maxfun": budget, "eps": 1e-3}}
    return {
        "fastdfo least_squares": partial(fastdfo.least_squares, maxfev=budget),
        "fastdfo minimize": on_the_sum(fastdfo.minimize, maxfev=budget),
        "the same, shuffled": shuffled(on_the_sum(fastdfo.minimize, maxfev=budget)),
        "SciPy trf, default step": scipy.optimize.least_squares,
        "SciPy trf, step 0.001": partial(scipy.optimize.least_squares, diff_step=1e-3),
        "L-BFGS-B, step 0.001": on_the_sum(scipy.optimize.minimize, **lbfgsb),
    }


def draw(rod, trials, path):
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    fit, convergence = figure.subplots(1, 2, width_ratios=(3, 2))
    fit.plot(rod.positions, rod.truth, color="0.8", linewidth=6, label="the truth")
    convergence.axhline(rod.misfit(rod.truth), color="0.8", linewidth=6)
    for name, trial in trials.items():
        style = {"linewidth": 1.8, "zorder": 3} if name.startswith("fastdfo") else {"linewidth": 1}
        fit.plot(rod.positions, trial.x, label=name, **style)
        least = np.minimum.accumulate(trial.values)
        convergence.loglog(np.arange(least.size) + 1, least, marker="o", markevery=[-1], **style)
    fit.set(title="What each solver recovers", xlabel="position", ylabel="diffusivity")
    convergence.set(title="Convergence", xlabel="evaluations", ylabel="least misfit so far")
    convergence.set_xlim(left=5)
    figure.legend(loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=120)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--segments", type=int, default=200, help="the number of unknowns")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder to write to")
    options = parser.parse_args(arguments)
    if options.segments <= 2 * STRIPES:
        parser.error(f"--segments must be above {2 * STRIPES}, or the stripes cannot be seen")

    rod, budget = Rod(options.segments), EVALUATIONS_PER_SEGMENT * options.segments
    level = rod.misfit(rod.truth)
    print(f"{options.segments} unknowns, and at most {budget} evaluations for each solver.")
    print(f"The true diffusivity has a misfit of {level:.5f}; 'to fit' counts the evaluations to reach that.")
    print(f"'early' is the misfit after {options.segments} evaluations, which one gradient would take.\n")
    print(f"{'solver':<24}{'early':>9}{'misfit':>9}{'error in k':>12}{'to fit':>8}{'in all':>8}")
    trials = {}
    for name, solve in solvers(budget).items():
        trial = trials[name] = Trial(rod, solve, budget)
        needed = trial.evaluations_to(level) or "never"
        misfits = f"{min(trial.values[: options.segments]):9.5f}{trial.fun:9.5f}"
        print(f"{name:<24}{misfits}{rod.error(trial.x):12.4f}{needed:>8}{len(trial.values):8}")
    options.output.mkdir(parents=True, exist_ok=True)
    draw(rod, trials, options.output / "diffusion_rod.png")
    print(f"\nWrote {options.output / 'diffusion_rod.png'}")


if __name__ == "__main__":
    main()
