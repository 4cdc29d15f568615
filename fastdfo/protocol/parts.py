"""The three parts of a problem, which vary independently: its domain, its outputs and its merit."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fastdfo.protocol.batches import Array, Mask
from fastdfo.protocol.limits import Limits
from fastdfo.protocol.losses import Loss

# What a fit's method keeps current in `report`, in its own variables, each as an array or as a plain function
# that works it out: the Jacobian of the residuals, dense or sparse; the likely length of the error in each of
# its columns; and the gradients of the constraints that hold as equalities.
DERIVATIVES = ("jac", "jac_error", "normals")


class Rows(NamedTuple):
    """Linear constraints: limits[0] ≤ matrix·x ≤ limits[1]."""

    matrix: Array
    limits: Array


class Grid(NamedTuple):
    """The variables from `first` on, which are an array of that shape in C order."""

    first: int
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Domain:
    """The points that may be asked for: a box, perhaps cut by linear constraints. x0 is one of them."""

    lower: Array  # -inf where there is no bound; always below `upper`
    upper: Array
    linear: Rows | None = None
    given_start: Array | None = None  # x0 before it was moved inside the linear constraints
    grids: tuple[Grid, ...] = ()  # the arrays of variables whose shapes the user gave
    whole: Mask | None = None  # the variables that take only whole numbers, if any do
    unordered: Mask | None = None  # those of them that number choices which have no order

    @property
    def rows(self) -> Rows:
        return self.linear or Rows(np.empty((0, self.lower.size)), np.empty((2, 0)))

    def in_frame(self, origin: Array, units: Array) -> "Domain":
        """The domain of (x - origin) / units."""
        rows = self.linear
        linear = rows and Rows(rows.matrix * units, rows.limits - rows.matrix.dot(origin))
        return Domain((self.lower - origin) / units, (self.upper - origin) / units, linear, grids=self.grids)

    def within(self, lower: Array, upper: Array) -> "Domain":
        return replace(self, lower=lower, upper=upper)


@dataclass
class Outputs:
    """The named slices of the vector that comes with each value: any residuals, then any constraints' values.

    The run fills in how many residuals there are at the first good evaluation.
    """

    residual_count: int = 0
    sparsity: csr_array | None = None  # the user's pattern of the residuals, with a column for each variable

    def residuals(self, outputs: Array) -> Array:
        return outputs[..., : self.residual_count]

    def constraints(self, outputs: Array) -> Array:
        return outputs[..., self.residual_count :]


@dataclass(frozen=True)
class Merit:
    """What makes one point better than another: its value, and how far its constraints are from their limits.

    In a fit, the value is the `loss` of the residuals.
    """

    is_fit: bool = False
    loss: Loss = field(default_factory=Loss)
    limits: Limits = field(default_factory=Limits)


PLAIN_MERIT = Merit()
