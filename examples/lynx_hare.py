"""Fit the Lotka-Volterra equations to twenty years of lynx and hare pelts.

    python examples/lynx_hare.py [--output FOLDER]

The model is H' = aH - bHL, L' = -cL + dHL. The ODE solver is a black box: there are no derivatives, and the
six unknowns differ in size by a factor of a thousand. The data are the pelts traded by the Hudson's Bay
Company from 1900 to 1920, in thousands (after Odum, 1953).
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import ODEintWarning, odeint

import fastdfo

TABLE = np.loadtxt(Path(__file__).parent / "data" / "lynx-hare.csv", delimiter=",", skiprows=2)
YEARS, PELTS = TABLE[:, 0], TABLE[:, 1:]
START = {"a": 0.5, "b": 0.02, "c": 1.0, "d": 0.03, "H0": 30.0, "L0": 4.0}


def growth(populations, time, a, b, c, d):
    hares, lynx = populations
    return a * hares - b * hares * lynx, -c * lynx + d * hares * lynx


def simulate(unknowns, years):
    """The hares and the lynx in each of the years."""
    return odeint(growth, unknowns[4:], years - YEARS[0], tuple(unknowns[:4]), rtol=1e-9, atol=1e-9)


def misfit(unknowns):
    """The sum of squared differences from the data, or NaN where the equations cannot be solved."""
    with warnings.catch_warnings(action="error", category=ODEintWarning), np.errstate(all="ignore"):
        try:
            return np.sum((simulate(unknowns, YEARS) - PELTS) ** 2)
        except ODEintWarning:
            return np.nan


def draw(result, path):
    figure = Figure(figsize=(11, 4), layout="constrained")
    fit, convergence = figure.subplots(1, 2, width_ratios=(3, 2))
    years = np.linspace(YEARS[0], YEARS[-1], 400)
    for name, model, pelts in zip(("hare", "lynx"), simulate(result.x, years).T, PELTS.T, strict=True):
        (line,) = fit.plot(years, model, label=f"{name}, model")
        fit.plot(YEARS, pelts, "o", color=line.get_color(), label=f"{name}, pelts")
    fit.set(title="The fit", xlabel="year", ylabel="thousands", xticks=YEARS[::5], ylim=(0, 100))
    fit.legend(ncols=2, loc="upper center")
    result.plot(ax=convergence).set(title="Convergence", ylabel="sum of squares")
    figure.savefig(path, dpi=120)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path(), help="the folder to write to")
    folder = parser.parse_args(arguments).output

    result = fastdfo.minimize(misfit, list(START.values()), progress=True)

    print(result.message)
    for name, value in zip(START, result.x, strict=True):
        print(f"{name:>4} = {value:.5g}")
    print(f"Sum of squares {result.fun:.5f} after {result.nfev} evaluations")
    folder.mkdir(parents=True, exist_ok=True)
    draw(result, folder / "lynx_hare.png")
    print(f"Wrote {folder / 'lynx_hare.png'}")


if __name__ == "__main__":
    main()
