"""Fit the Lotka-Volterra equations to twenty years of lynx and hare pelts.

    python examples/lynx_hare.py [--data FILE] [--output FOLDER]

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
from fastdfo.cli.tables import read_table
from fastdfo.cli.text import decode

DATA = Path(__file__).parent / "data" / "lynx-hare.csv"
COLUMNS = ["year", "hare", "lynx"]
START = {"a": 0.5, "b": 0.02, "c": 1.0, "d": 0.03, "H0": 30.0, "L0": 4.0}


def read_pelts(path=DATA):
    """The years in order, and for each a row of hares and lynx. A row with an empty cell is left out."""
    rows = read_table(decode(path.read_bytes()), COLUMNS).values  # as the command line reads its data
    is_whole = ~np.isnan(rows).any(axis=1)
    if not is_whole.all():
        print(f"Left out {np.sum(~is_whole)} of {len(rows)} rows, for an empty cell")
    rows = rows[is_whole]
    if 2 * len(rows) <= len(START):
        raise ValueError(f"{len(rows)} rows are too few for {len(START)} unknowns and their errors")
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return rows[:, 0], rows[:, 1:]


def growth(populations, time, a, b, c, d):
    hares, lynx = populations
    return a * hares - b * hares * lynx, -c * lynx + d * hares * lynx


def simulate(unknowns, years):
    """The hares and the lynx in each of the years."""
    return odeint(growth, unknowns[4:], years - years[0], tuple(unknowns[:4]), rtol=1e-9, atol=1e-9)


def residuals(unknowns, years, pelts):
    """The differences from the data, or NaN where the equations cannot be solved."""
    with warnings.catch_warnings(action="error", category=ODEintWarning), np.errstate(all="ignore"):
        try:
            return (simulate(unknowns, years) - pelts).ravel()
        except ODEintWarning:
            return np.nan


def draw(result, years, pelts, path):
    figure = Figure(figsize=(11, 4), layout="constrained")
    fit, convergence = figure.subplots(1, 2, width_ratios=(3, 2))
    times = np.linspace(years[0], years[-1], 400)
    for name, model, counted in zip(COLUMNS[1:], simulate(result.x, times).T, pelts.T, strict=True):
        (line,) = fit.plot(times, model, label=f"{name}, model")
        fit.plot(years, counted, "o", color=line.get_color(), label=f"{name}, pelts")
    fit.set(
        title="The fit", xlabel="year", ylabel="thousands", xticks=years[::5], ylim=(0, 1.3 * pelts.max())
    )
    fit.legend(ncols=2, loc="upper center")
    result.plot(ax=convergence).set(title="Convergence", ylabel="half the sum of squares")
    figure.savefig(path, dpi=120)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=DATA, help="a CSV file with columns year, hare and lynx")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder to write to")
    options = parser.parse_args(arguments)
    try:
        years, pelts = read_pelts(options.data)
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {options.data}: {error}")

    result = fastdfo.least_squares(residuals, list(START.values()), args=(years, pelts), progress=True)

    print(result.message)
    for name, value, error in zip(START, result.x, np.sqrt(np.diag(result.covariance)), strict=True):
        print(f"{name:>4} = {value:<8.5g} +/- {error:.3g}")
    print(f"Sum of squares {2 * result.cost:.5f} over {years.size} years, after {result.nfev} evaluations")
    options.output.mkdir(parents=True, exist_ok=True)
    draw(result, years, pelts, options.output / "lynx_hare.png")
    print(f"Wrote {options.output / 'lynx_hare.png'}")


if __name__ == "__main__":
    main()
