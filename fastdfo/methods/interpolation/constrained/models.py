"""A quadratic model of f and of each constraint, each with its last fit for a prior."""

import numpy as np
from scipy.linalg.lapack import dsyev, dtrtri

from fastdfo.methods.domain.space import Point, Space
from fastdfo.methods.estimate.scales import size_floors
from fastdfo.methods.interpolation.loop import LARGEST_ROUND
from fastdfo.methods.interpolation.outputs import OutputModel
from fastdfo.methods.merit.squares import Squares
from fastdfo.methods.merit.subproblem import Faces, Plan
from fastdfo.protocol import Problem, kernels
from fastdfo.protocol.batches import Array

POINTS_PER_VARIABLE = 5
MOST_EXTRA_POINTS = 36  # beyond 2n: more would cost time, and save no evaluations
REACH = 100.0  # long, since constraints are often all but quadratic
MOST_VARIANCE = 10.0
FIRM = 3.0  # a multiplier this many times its own error holds its constraint for sure
MOST_NOISE = 10.0  # in deviations


class Models(OutputModel):
    """After `refit`, output i is outputs[0, i] + J[i]·s + s·H[i]·s/2."""

    def __init__(self, problem: Problem, space: Space, scales: Array, radius: float, start: Point) -> None:
        (u, outputs), n = start, space.n
        self.round_size = min(problem.batch_size, LARGEST_ROUND)
        box = np.array([space.lower, space.upper, size_floors(np.maximum(10 * scales, np.abs(u)))])
        capacity = min(POINTS_PER_VARIABLE * n, 2 * n + MOST_EXTRA_POINTS) + 2 * self.round_size - 1
        super().__init__(problem.pick, scales, radius, box, u, outputs, capacity)
        self.reach, self._space = REACH, space
        self.J, self.H = np.zeros((outputs.size, n)), np.zeros((outputs.size, n, n))
        self._measures = np.zeros((3, outputs.size))
        # Each output's change across the region, the curvature that its prior missed, and its rounding error.
        self.sizes, self.deviations, self.roundings = self._measures
        self.noise, self.is_noisy = np.zeros(outputs.size), False
        self._all_exact = [(0.0, np.ones(outputs.size))]
        self._fitted_radius, self._fitted_centre = radius, u.copy()
        self._refit = problem.pick(kernels.constrained.priors.refit)

    @property
    def axes(self) -> Array:
        return self.radius * self.frame[0]

    @property
    def jacobian(self) -> Array:
        """The outputs' gradients in the variables themselves."""
        return self.J.dot(self.frame[1]) / self._fitted_radius

    def refit(self) -> None:
        """Fit about the centre, for the present radius."""
        sample, region = (
            (self.points, self.outputs),
            (self.frame, self.radius, self._fitted_radius, self._fitted_centre),
        )
        for nugget, chosen in self._noisy_and_exact() if self.is_noisy else self._all_exact:
            self.nugget = nugget
            self.factorise()
            self._refit(
                sample,
                (self.offsets, self.upper, self.cardinals),
                region,
                chosen,
                self.J,
                self.H,
                self._measures,
            )
        self._fitted_radius, self._fitted_centre = self.radius, self.centre.copy()
        if self._space.squares is not None:
            self._model_residuals(self._space.squares)

    def _model_residuals(self, squares: Squares) -> None:
        """Replace the model of the cost by the one that a model of each residual gives."""
        table = np.array([squares.at(u) for u in self.points])
        self.rises = table[1:] - table[0]
        self.slopes = self.cardinals.dot(self.rises)
        pulls, H = squares.gauss_newton(table[0], self.slopes)
        self.J[0], self.H[0] = self.slopes.dot(pulls), H + self.hessian(pulls)
        self.sizes[0] = np.linalg.norm(self.J[0]) + 0.5 * np.linalg.norm(self.H[0]) / self.n
        to_steps, slopes = self.frame[1] / self.radius, self.slopes
        self._space.report_fit(
            Point(self.centre.copy(), self.outputs[0].copy()),
            self.jacobian,
            lambda: (to_steps.T.dot(slopes), self.slope_errors(to_steps)),
        )
        self._space.keep_residuals_of(self.points)

    def _noisy_and_exact(self) -> list[tuple[float, Array]]:
        """The nugget and the members of each group of outputs. The exact ones are still interpolated."""
        noisy = self.noise > 0
        if not noisy.any():
            return self._all_exact
        deviations = self.deviations[noisy] * (self.radius / self._fitted_radius) ** 2
        shares = np.minimum(self.noise[noisy] / deviations, MOST_NOISE)
        groups = (0.0, ~noisy), (float(np.median(shares)) ** 2, noisy)
        return [(nugget, members.astype(np.float64)) for nugget, members in groups if members.any()]

    def rises_at(self, step: Array) -> Array:
        return (self.J + 0.5 * self.H.dot(step)).dot(step)

    def relative_width(self) -> float:
        """That of the region, beside the size of each variable."""
        return self.radius * self._place()[2]

    def has_poor_geometry(self, plan: Plan, faces: Faces) -> bool:
        """Whether the slopes are poorly known where it matters, and if so set `direction` to that.

        It does not matter across a constraint that holds the step for sure.
        """
        if not self.gradient_variance() > MOST_VARIANCE:
            return False
        held, bound = plan.pulls.nonzero()[0], plan.multipliers.nonzero()[0][1:]
        if not held.size + bound.size:
            return True
        root = dtrtri(self._precision)[0]  # of the slopes' covariance
        normals = np.concatenate([faces[0][held], self.J[bound]])
        pulls = np.abs(np.concatenate([plan.pulls[held], plan.multipliers[bound]]))
        curving = np.linalg.norm(plan.multipliers.dot(self.H.transpose(1, 0, 2))) / self.n
        errors = (np.abs(plan.multipliers).dot(self.deviations) + curving) * np.linalg.norm(
            normals.dot(root), axis=1
        )
        firm = normals[pulls * (normals * normals).sum(axis=1) > FIRM * errors]
        if not len(firm):
            return True
        basis = np.linalg.qr(firm.T)[0]
        root -= basis.dot(basis.T.dot(root))
        variances, directions, failed = dsyev(root.dot(root.T))
        if failed or not variances[-1] > MOST_VARIANCE:
            return False
        self.direction[:] = directions[:, -1]
        return True

    def reshape(self, weights: Array) -> None:
        """Turn and stretch the axes towards those in which the outputs, with these weights, curve evenly."""
        H = (self.H * weights[:, None, None]).reshape(-1, self.n)
        if not 0 < (size := np.abs(H).max()) < np.inf:
            return
        H /= size
        squares, directions, _ = dsyev(H.T.dot(H))
        before = self.frame[1].copy()
        self.even_out(np.ascontiguousarray((directions * np.sqrt(np.abs(squares))).dot(directions.T)))
        turn = self.frame[0].dot(before.T)
        self.J, self.H = self.J.dot(turn.T), turn @ self.H @ turn.T
