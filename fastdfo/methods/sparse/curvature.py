"""How the residuals bend, learnt from successive Jacobians, and the secant update that follows from it."""

import numpy as np
from scipy.sparse import csr_array

from fastdfo.methods.sparse.differences import Mask
from fastdfo.methods.sparse.rows import rows_of
from fastdfo.protocol.batches import Array

_UNCHANGED = 1e-5  # of a slope: the error of a difference
_DOUBT = 0.1  # that a residual bends along one direction only


class Bends:
    """Each residual is taken to bend along one direction: rᵢ(x + s) ≈ rᵢ + Jᵢs + ½cᵢ(vᵢ·s)².

    vᵢ, a row of `directions`, is how its slopes changed between the last two measurements, and c holds the
    `curvatures`. That is exact for a residual that is linear but for a square of one variable, or of one sum.
    """

    def __init__(self) -> None:
        self.directions: csr_array | None = None
        self.curvatures = np.empty(0)
        self._earlier: tuple[Array, csr_array, Mask] | None = None

    def learn(self, x: Array, jacobian: csr_array, vague: Mask) -> None:
        """Take a Jacobian measured at x, but for its `vague` rows."""
        if self._earlier is not None:
            earlier_x, earlier, was_vague = self._earlier
            if not (
                np.array_equal(earlier.indptr, jacobian.indptr)
                and np.array_equal(earlier.indices, jacobian.indices)
            ):
                self.directions = None
            elif (step := x - earlier_x).any():
                turned = (jacobian.data - earlier.data) * ~(vague | was_vague)[rows_of(jacobian)]
                turned[np.abs(turned) < _UNCHANGED * np.abs(jacobian.data)] = 0.0
                self.directions = csr_array((turned, jacobian.indices, jacobian.indptr), jacobian.shape)
                # c = 1 / v·s, but damped where the terms of that product cancel.
                along, at_most = self.directions @ step, abs(self.directions) @ np.abs(step)
                squares = along**2 + _DOUBT * (at_most**2 - along**2)
                self.curvatures = np.where(squares > 0, along / squares, 0.0)
        self._earlier = x, jacobian.copy(), vague.copy()

    def foreseen(self, step: Array) -> Array:
        """How far each residual strays from its tangent."""
        if self.directions is None:
            return np.zeros(1)
        return 0.5 * self.curvatures * (self.directions @ step) ** 2

    def carry(self, jacobian: csr_array, step: Array, errors: Array, scales: Array, factors: Array) -> None:
        """Move the slopes to the end of `step`, where the residuals were `errors` off their tangents.

        What the bends do not explain goes into the least change of Schubert (1970), which favours the slopes
        that have changed before. A factor of 1 gives the chord's slope; 2 gives the end's, from exact slopes.
        """
        rows, moves = rows_of(jacobian), step[jacobian.indices]
        ways = moves * scales[jacobian.indices] ** 2
        if self.directions is not None:
            turned, along, foreseen = self.directions.data, self.directions @ step, self.foreseen(step)
            borne_out = np.clip(np.where(foreseen != 0, errors / foreseen, 0.0), 0.0, 1.0)
            jacobian.data += turned * (borne_out * self.curvatures * along)[rows]
            errors = errors - borne_out * foreseen
            sizes = np.bincount(rows, (turned / scales[jacobian.indices]) ** 2, errors.size)
            ways *= np.where(sizes > 0, 1e-6 * sizes, 1.0)[rows]
            ways += turned * (along[rows] + _DOUBT * turned * moves)
        totals = np.bincount(rows, ways * moves, errors.size)
        jacobian.data += np.nan_to_num((factors * errors / totals)[rows] * ways, posinf=0.0, neginf=0.0)
