"""Simulators whose noise is a real share of the gain to be had.

A maker gives (f, x0, radius). f(x, rng) draws one value, and f(x, None) is its expectation. The peers are
told the radius, a natural length of step for each variable; fastdfo is not.
"""

import numpy as np
from scipy.special import ndtr


def circuit(n, rng):
    """The angles of a circuit on six spins in a transverse field, from 256 shots in each basis."""
    spins = 1 - 2 * (np.arange(64)[:, None] >> np.arange(6) & 1)
    bonds, down = -(spins * np.roll(spins, 1, 1)).sum(1), spins < 0
    gates = [
        np.where(down[:, k::2] & np.roll(down, -1, 1)[:, k::2], -1, 1).prod(1).reshape(8, 8) for k in (0, 1)
    ]
    across = np.kron(np.kron(*[[[1, 1], [1, -1]]] * 2), [[1, 1], [1, -1]]) / 8**0.5

    def energy(x, draw):
        c, s = np.cos(x / 2), np.sin(x / 2)
        turns = np.stack([c, -s, s, c], axis=1).reshape(-1, 3, 2, 2)
        pairs = (turns[:, 0, :, None, :, None] * turns[:, 1, None, :, None, :]).reshape(-1, 4, 1, 4, 1)
        halves = (pairs * turns[:, 2, None, :, None, :]).reshape(-1, 2, 8, 8)
        state = np.eye(1, 64).reshape(8, 8)
        for k, (left, right) in enumerate(halves):
            state = left @ (state * gates[k % 2]) @ right.T
        p, q = state.ravel() ** 2, (across @ state @ across).ravel() ** 2
        if draw:
            p, q = draw.multinomial(256, p / p.sum()) / 256, draw.multinomial(256, q / q.sum()) / 256
        return float(p @ bonds - q @ spins.sum(1))

    return energy, rng.uniform(-1, 1, 6 * round(n / 6)), 0.3


def policy(n, rng):
    """The gains of a linear controller, from four episodes with random starts."""
    inputs = int(n**0.5)
    states = n // inputs
    drift, push = (
        np.linalg.qr(rng.standard_normal((states, states)))[0],
        rng.standard_normal((states, inputs)) / states**0.5,
    )

    def cost(x, draw):
        gains = x.reshape(inputs, states)
        state, total = draw.standard_normal((states, 4)) / 2 if draw else np.eye(states), 0.0
        for _ in range(10):
            force = gains @ state
            state = drift @ state + push @ force
            total += np.vdot(state, state) + 0.3 * np.vdot(force, force)
        return float(total)

    return cost, np.zeros(inputs * states), 0.1 / inputs**0.5


def classifier(n, rng):
    """The weights of correlated features, from the loss on 200 of the cases."""
    features = rng.standard_normal((2000, n)) @ (np.eye(n) + rng.standard_normal((n, n)) / n**0.5)
    signed = (
        features
        * np.where(features @ rng.standard_normal(n) * 2 / n**0.5 + rng.logistic(size=2000) > 0, 1, -1)[
            :, None
        ]
    )

    def loss(x, draw):
        first = draw.integers(10) * 200 if draw else 0
        return float(
            np.logaddexp(0, -signed[first : first + (200 if draw else 2000)] @ x).mean() + 0.01 * x @ x
        )

    return loss, np.zeros(n), 0.5 / n**0.5


def mirror(n, rng):
    """The volts on a mirror's actuators, from the photons that reach a pinhole."""
    reach = np.exp(-((np.linspace(0, n - 1, 3 * n)[:, None] - np.arange(n)) ** 2) / 0.8) / 20
    error = reach @ (20 * rng.standard_normal(n))

    def darkness(x, draw):
        photons = 1000 * abs(np.exp(1j * (reach @ (x - 50) - error)).mean()) ** 2
        return -float(draw.poisson(photons) if draw else photons)

    return darkness, np.full(n, 50.0), 6.0


def stock(n, rng):
    """Orders of goods that sell from 10 to 1,000 a day and share a store, from the loss over five days."""
    mean, margin = 10 ** rng.uniform(1, 3, n), rng.uniform(1, 9, n)
    spread = mean * rng.uniform(0.15, 0.4, n)

    def loss(x, draw):
        z = (x - mean) / spread
        over = (
            np.maximum(z - draw.standard_normal((5, n)), 0).mean(0)
            if draw
            else z * ndtr(z) + np.exp(-z * z / 2) / (2 * np.pi) ** 0.5
        )
        return float(
            (spread / mean) @ (over + margin * (over - z))
            + n * np.logaddexp(0, 10 * (np.mean(x / mean) - 1.1)) / 10
        )

    return loss, 0.7 * mean, 0.15 * mean


def clinic(n, rng):
    """The minutes between appointments, from the waiting and idling on 20 days."""
    usual = rng.uniform(8, 25, n)
    many = usual * rng.lognormal(0, 0.4, (2000, n))

    def cost(x, draw):
        behind = np.cumsum((many[draw.integers(2000, size=20)] if draw else many) - x, axis=1)
        idle = -np.minimum(np.minimum.accumulate(behind, axis=1), 0)
        return float(np.mean(behind + idle) + 3 * idle[:, -1].mean() / n)

    return cost, np.full(n, 20.0), 3.0


def build(makers, n):
    return {make.__name__: make(n, np.random.default_rng(n)) for make in makers}


MAKERS = circuit, policy, classifier, mirror, stock, clinic
SETS = {f"stochastic-{n}": lambda n=n: build(MAKERS, n) for n in (12, 100)}


def calibration(n, rng):
    """Rates, from the squared error of Poisson counts against their targets."""
    mixing, truth = rng.dirichlet(np.full(n, 0.1), 2 * n), rng.uniform(20, 60, n)

    def error(x, draw):
        rates, targets = mixing @ np.abs(x), mixing @ truth
        return float(
            np.mean((draw.poisson(rates) - targets) ** 2 if draw else (rates - targets) ** 2 + rates)
        )

    return error, np.full(n, 25.0), 5.0


def aim(n, rng):
    """Settings with a hit or a miss for each of 100 shots."""
    axes, centre = (
        np.linalg.qr(rng.standard_normal((n, n)))[0] * np.logspace(-0.5, 0.3, n),
        rng.standard_normal(n),
    )

    def misses(x, draw):
        chance = 1 - 1 / (1 + np.mean(((x - centre) @ axes) ** 2))
        return float(draw.binomial(100, chance) / 100 if draw else chance)

    return misses, rng.standard_normal(n), 0.5


def portfolio(n, rng):
    """Holdings, from the exponential disutility of 300 days with heavy tails."""
    returns = 0.15 * rng.standard_normal(n) + rng.standard_t(6, (6000, n)).clip(-8, 8)

    def disutility(x, draw):
        days = returns[draw.integers(6000, size=300)] if draw else returns
        return float(np.logaddexp(0, -2 * days @ x).mean())

    return disutility, np.full(n, 0.1 / n**0.5), 0.3 / n**0.5


SET_ASIDE = calibration, aim, portfolio
