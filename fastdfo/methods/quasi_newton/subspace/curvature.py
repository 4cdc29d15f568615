"""What the `subspace` method has learned of the Hessian: a diagonal, and the latest secant pairs."""

import math

import numpy as np

from fastdfo.methods.quasi_newton.subspace.chain import PAIRS, Chain
from fastdfo.protocol import Problem, kernels
from fastdfo.protocol.batches import Array

MOST_PAIRS, LEAST_PAIRS = 60, 5
MOST_NUMBERS = 10**7  # in all the pairs' steps
LEAST_FLATTENING = 0.1
BOLDNESS = 1.7  # in directions that no pair has explored, the usual L-BFGS step falls short
SEPARABLE = 0.9  # the least share of Σ|sᵢyᵢ| that s·y keeps


class Curvature:
    def __init__(self, problem: Problem, diagonal: Array) -> None:
        self.diagonal = diagonal  # positive
        self.stored = 0
        self.is_measured = False  # whether second differences have ever set the diagonal
        self.is_fresh = False  # whether they have since the last step
        self._pairs = np.zeros((pairs_kept(problem.n), 2, problem.n))
        self._pick = problem.pick
        self._chain: Chain | None = None
        self._is_chained = False  # whether the last chain foretold the latest pair

    def learn(self, s: Array, g_before: Array, g_after: Array, decrease: float) -> None:
        """Take a step s over which f fell by `decrease`."""
        self.is_fresh = False
        flattening = flattening_over(-float(s @ g_before), float(s @ g_after), decrease)
        y = g_after - flattening * g_before
        if not 1e-290 < s @ y < math.inf:
            flattening, y = 1.0, g_after - g_before
            if not 1e-290 < s @ y < math.inf:
                return
        if flattening < 1.0:
            self._pairs[: self.stored, 1] *= flattening
        self._drop_stale(s, y)
        pair = self._pairs[self.stored % len(self._pairs)]
        pair[0], pair[1] = s, y
        self.stored += 1
        self._pick(kernels.subspace.secants.update_diagonal)(self.diagonal, s, y)
        if s.size > 2:
            self._refit_chain(s, y)

    def _refit_chain(self, s: Array, y: Array) -> None:
        self._is_chained = self._chain is not None and self._chain.foretells(s, y)
        ages = np.arange(min(self.stored, PAIRS, len(self._pairs)))
        self._chain = Chain(self._pairs[(self.stored - 1 - ages) % len(self._pairs)], self.diagonal)

    def _drop_stale(self, s: Array, y: Array) -> None:
        """Two pairs of one Hessian have s₁·y₂ = s₂·y₁. Blank those that miss that with the new one."""
        pairs = self._pairs[: self.stored]
        steps, changes = pairs[:, 0], pairs[:, 1]
        sizes = np.sqrt(np.einsum("ki,ki->k", steps, changes)) * math.sqrt(s @ y)
        pairs[np.abs(steps @ y - changes @ s) > sizes] = 0.0

    def restart(self, diagonal: Array) -> None:
        self.diagonal, self.stored, self.is_fresh = diagonal, 0, True

    def measure(self, second_derivatives: Array) -> None:
        """Take the diagonal from second differences, where they are finite and not zero."""
        usable = (second_derivatives > 0) & (second_derivatives < math.inf)
        self.diagonal = np.where(usable, second_derivatives, self.diagonal)
        self.is_measured = self.is_fresh = True

    def forget(self) -> None:
        self.stored = 0

    def newton_step(self, g: Array, free: Array, step: Array) -> float:
        """Fill in the L-BFGS step. Returns the curvature that it assumes, as a multiple of the diagonal."""
        return self._pick(kernels.subspace.secants.newton_step)(
            self._pairs, self.stored, self.diagonal, free, g, BOLDNESS, step
        )

    def structured_steps(self, g: Array, free: Array) -> list[Array]:
        """Newton's steps for the simple kinds of Hessian that the latest pair bears out."""
        steps = [self._separable_step(g)] if self._looks_separable() else []
        if self._is_chained and self._chain and (step := self._chain.newton_step(g, free)) is not None:
            steps.append(step)
        return steps

    def _looks_separable(self) -> bool:
        """Whether each slope rose as its own variable did, as they do if the variables hardly interact."""
        s, y = self._pairs[(self.stored - 1) % len(self._pairs)]
        return bool(s @ y > SEPARABLE * (np.abs(s) @ np.abs(y)))

    def _separable_step(self, g: Array) -> Array:
        """The secant step of each variable alone, which is the Newton step if they do not interact."""
        s, y = self._pairs[(self.stored - 1) % len(self._pairs)]
        expected = self.diagonal * s * s
        ratios = np.abs(s * y) / (expected + 1e-3 * expected.mean())
        return -g / (self.diagonal * np.maximum(ratios, 0.1 * np.partition(ratios, g.size // 2)[g.size // 2]))


def pairs_kept(n: int) -> int:
    return max(min(MOST_NUMBERS // n, MOST_PAIRS), LEAST_PAIRS)


def plain_curvature(problem: Problem, value: float, scales: Array) -> Curvature:
    """As if each variable changed f by its own size over its scale."""
    return Curvature(problem, np.clip((abs(value) or 1.0) / scales / scales, 1e-300, 1e300))


def flattening_over(downhill: float, uphill: float, decrease: float) -> float:
    """The factor by which f's curvature fell over a step, if f is the square of a quadratic plus a constant.

    `downhill` is minus the slope at the start and `uphill` the slope at the end. The factor r solves
    4·decrease / (1 + r) = downhill - uphill / r, and is 1 for a quadratic.
    """
    if not downhill > 0:
        return 1.0
    uphill, decrease = uphill / downhill, decrease / downhill
    half = 2 * decrease + 0.5 * (uphill - 1)
    discriminant = half * half + uphill
    return min(max(half + math.sqrt(discriminant), LEAST_FLATTENING), 1.0) if discriminant > 0 else 1.0
