"""A fit, as its method sees it."""

from dataclasses import dataclass, field

from scipy.sparse import csr_array

from fastdfo.protocol import Problem
from fastdfo.protocol.losses import Loss

MOST_DENSE_VARIABLES = 2_000
MOST_DENSE_NUMBERS = 200_000_000  # in the Jacobian


@dataclass(frozen=True)
class FitProblem(Problem):
    """Each value is a cost, and its outputs are the residuals.

    The method keeps `report["jac"]` current: the derivatives of the residuals in its own variables, as a
    dense or sparse matrix, or as a plain function that works that out.
    """

    loss: Loss = field(default_factory=Loss)
    sparsity: csr_array | None = None  # the user's pattern, with a column for each free variable
