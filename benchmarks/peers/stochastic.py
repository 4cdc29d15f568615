"""The peers for strong noise. Each is called as solve(f, x0, radius, budget), and returns its answer."""

from functools import partial

import numpy as np


def cma_es(f, x0, radius, budget, crowd=1):
    """With that multiple of its usual population, and its mean for the answer."""
    import cma

    n = x0.size
    options = {"verbose": -9, "seed": 1, "popsize": crowd * int(4 + 3 * np.log(n)), "CMA_diagonal": n > 200}
    search = cma.CMAEvolutionStrategy(np.zeros(n), 1.0, options)
    for _ in range(budget // search.popsize):
        points = search.ask()
        search.tell(points, [f(x0 + radius * z) for z in points])
    return x0 + radius * search.mean


def spsa(f, x0, radius, budget, first_step=0.3):
    """With Spall's exponents, and a first step of that many radii."""
    rng, z, pairs, tries = np.random.default_rng(1), np.zeros(x0.size), budget // 2, 10

    def slopes(length):
        signs = rng.choice([-1.0, 1.0], z.size)
        return (
            signs
            * (f(x0 + radius * (z + length * signs)) - f(x0 + radius * (z - length * signs)))
            / (2 * length)
        )

    delay = 0.1 * pairs
    gain = first_step * (delay + 1) ** 0.602 / np.mean([abs(slopes(1.0)[0]) for _ in range(tries)])
    for k in range(1, pairs - tries + 1):
        z -= gain / (k + delay) ** 0.602 * slopes(k**-0.101)
    return x0 + radius * z


PEERS = {
    "CMA-ES": [cma_es, partial(cma_es, crowd=4)],
    "SPSA": [partial(spsa, first_step=step) for step in (0.03, 0.1, 0.3)],
}
