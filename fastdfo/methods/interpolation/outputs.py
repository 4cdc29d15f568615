"""A sample of points with many outputs each, and the quadratic that one factorisation gives every output."""

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrs

from fastdfo.methods.interpolation.region import Region
from fastdfo.protocol import Backend, kernels
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

POINTS_PER_VARIABLE = 4
FIRST_REACH = 10.0


class OutputModel(Region):
    """Models about the centre, which is row 0 of the sample, for steps s with ‖s‖ ≤ 1 in the trust region.

    Output j rises from the centre by s @ slopes[:, j] + (offsets @ s)² @ weights[:, j] / 2.
    Which point is best is for others to say.
    """

    def __init__(
        self,
        pick: Backend,
        scales: Array,
        radius: float,
        box: Array,
        x: Array,
        outputs: Array,
        capacity: int | None = None,
    ) -> None:
        super().__init__(pick, scales, radius, box)
        n = self.n
        self.reach = FIRST_REACH  # in radii: the distance at which the terms beyond the quadratic take over
        self.nugget = 0.0  # the variance of the noise, over that of the quadratic terms
        self.capacity = capacity or POINTS_PER_VARIABLE * n + 1
        self._points, self._outputs = np.empty((self.capacity, n)), np.empty((self.capacity, outputs.size))
        self._points[0], self._outputs[0], self.count = x, outputs, 1
        self._factorise = pick(kernels.trust_region.outputs.factorise)
        self.farthest_row = 0  # unknown, until the next fit

    @property
    def centre(self) -> Array:
        return self._points[0]

    @property
    def points(self) -> Array:
        return self._points[: self.count]

    @property
    def outputs(self) -> Array:
        return self._outputs[: self.count]

    def add(self, x: Array, outputs: Array) -> int:
        """Add a point, and return its row. In a full sample it takes the place of the farthest."""
        if self.count < self.capacity:
            row = self.count
            self.count += 1
        else:
            row = self.farthest_row or 1 + int(np.square(self.steps_to(self.points[1:])).sum(axis=1).argmax())
        self._points[row], self._outputs[row], self.farthest_row = x, outputs, 0
        return row

    def recentre(self, row: int) -> None:
        """Make that row the centre, by swapping it with row 0."""
        for table in (self._points, self._outputs):
            table[row], table[0] = table[0], table[row].copy()
        self.farthest_row = 0

    def factorise(self) -> None:
        """Factor the system for the present sample, region, reach and nugget. It needs two points."""
        p, n = self.count - 1, self.n
        self.offsets, self.upper, self.cardinals = np.empty((p, n)), np.empty((p, p)), np.empty((n, p))
        self.farthest_row = self._factorise(
            self.points,
            self.frame,
            self.radius,
            self.reach,
            self.nugget,
            self.offsets,
            self.upper,
            self.cardinals,
            self._precision,
        )
        # `cardinals` becomes (YᵀK⁻¹Y)⁻¹YᵀK⁻¹, which turns rises into slopes. BLAS sees each transposed.
        columns, root = self.cardinals.T, self._precision.T
        dtrsm(1.0, self.upper.T, columns, 0, 1, 1, 0, 1)  # U⁻¹ on the left, in place
        dtrsm(1.0, root, columns, 1, 1, 1, 0, 1)  # then both factors of the precision on the right
        dtrsm(1.0, root, columns, 1, 1, 0, 0, 1)

    def fit(self) -> None:
        """Factor the system, and find the slopes of every output. Their curvature is found on demand."""
        self.factorise()
        self.rises = self._outputs[1 : self.count] - self._outputs[0]
        self.slopes = self.cardinals.dot(self.rises)

    def interpolate(self, rises: Array) -> tuple[Array, Array]:
        """The slopes and weights for any table of rises, with a row for each point but the centre."""
        slopes = self.cardinals.dot(rises)
        return slopes, dpotrs(self.upper.T, rises - self.offsets.dot(slopes), lower=True)[0]

    def energy(self) -> float:
        """The variance of the quadratic terms, summed over the outputs. 0 if the sample cannot tell."""
        surplus = len(self.rises) - self.n
        return abs(np.vdot(self.interpolate(self.rises)[1], self.rises)) / surplus if surplus > 0 else 0.0

    def slope_errors(self, to_steps: Array | None = None) -> Array:
        """The likely length of the error in the slopes along each axis, or each column of `to_steps`."""
        roots, slopes = self.upper.dot(self.cardinals.T), self.slopes
        rounding = np.full(self.n, 1000 * ROUNDING * np.abs(slopes).max())
        if to_steps is not None:
            roots, rounding = roots.dot(to_steps), rounding.dot(np.abs(to_steps))
        return np.sqrt(np.square(roots).sum(axis=0) * self.energy()) + rounding

    def predict(self, step: Array) -> Array:
        """Every output after that step."""
        shares = self.interpolate(0.5 * self.offsets.dot(step) ** 2)[1]  # that map is symmetric
        return self._outputs[0] + step.dot(self.slopes) + shares.dot(self.rises)

    def slopes_at(self, step: Array) -> Array:
        shares = self.interpolate(self.offsets * self.offsets.dot(step)[:, None])[1]
        return self.slopes + shares.T.dot(self.rises)

    def hessian(self, multipliers: Array) -> Array:
        """That of the sum of the outputs times their multipliers."""
        return (self.offsets.T * self.interpolate(self.rises.dot(multipliers))[1]).dot(self.offsets)

    def even_out(self, H: Array) -> None:
        """Turn and stretch the axes towards those in which H curves evenly. H is rewritten for them."""
        self._pick(kernels.trust_region.ellipsoid.even_out)(self.frame, H)
        self.farthest_row = 0
