"""What a run makes of a function that returns residuals."""

import math
from dataclasses import replace
from reprlib import repr as brief
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fastdfo.protocol import Evaluation, Problem, checks
from fastdfo.protocol.batches import Array, Evaluated, Mask
from fastdfo.protocol.evaluation import MOST_OUTPUTS
from fastdfo.protocol.losses import LOSSES, Loss
from fastdfo.protocol.parts import Merit, Outputs
from fastdfo.run.declared.layout import Layout
from fastdfo.run.earlier import read_known
from fastdfo.run.journal.errors import JournalError
from fastdfo.run.least_squares.bad_data import BadData
from fastdfo.run.least_squares.fields import Errors, add_fields
from fastdfo.run.objective import Objective
from fastdfo.run.result import Result
from fastdfo.run.variables import Variables

JOURNAL = "the journal has"


class Fit(Objective):
    """The value of a point is its cost, and the outputs are its residuals. It serves one run."""

    kind = "fit"
    has_outputs = True

    def __init__(self, loss: Loss, sparsity: csr_array | None, errors: Errors) -> None:
        self.output_count = None if sparsity is None else sparsity.shape[0]
        self._loss, self._sparsity, self._errors = loss, sparsity, errors
        self._variables: Variables | None = None
        # The number of residuals, and what told it.
        self._size: int = self.output_count or 0
        self._witness = "jac_sparsity has"
        self._outputs = Outputs(self._size)
        self._bad_data: BadData | None = BadData()
        self._mask: Mask | None = None

    def arguments(self) -> tuple[Any, ...]:
        # A loss that is a function has no name that lasts, but the costs in the journal stand for it.
        name = next((name for name, rho in LOSSES.items() if rho is self._loss.rho), "callable")
        covariance, *later = self._errors  # journals that are older than those must still match
        return name, self._loss.scale, self._sparsity, covariance, *(later if any(later) else ())

    def read(self, returned: Any, source: str = "fun returned") -> float:
        if type(returned) is np.ndarray and returned.dtype == np.float64 and returned.ndim == 1:
            return self._evaluation(returned.copy(), source)
        if isinstance(returned, np.ma.MaskedArray) and returned.ndim == 1:
            returned = self._unmasked(returned, source)
        try:
            residuals = checks.real_array(source, returned)
        except TypeError:
            hint = " Return NaN for a failed evaluation." if returned is None else ""
            raise TypeError(f"{source} {brief(returned)}, but real residuals are needed.{hint}") from None
        if residuals.ndim > 1:
            raise ValueError(
                f"{source} an array of shape {residuals.shape}, but the residuals must be flat. Use ravel()."
            )
        return self._evaluation(residuals.ravel(), source)

    def restore(self, value: float, outputs: Array | None) -> float:
        return math.nan if outputs is None else self._evaluation(outputs, JOURNAL)

    def learn_sizes(self, sizes: list[int]) -> None:
        if sizes[0] != self._size:
            self._learn_size(sizes[0], JOURNAL)

    def read_known(self, known: Any, layout: Layout, more: Array | None = None) -> list[Evaluated]:
        if known is None:
            return []
        wanted = (
            "known must be a pair (X, R) of points and their residuals, such as (history.x, history.outputs)"
        )
        if not isinstance(known, tuple | list) or len(known) != 2:
            raise TypeError(f"{wanted}, not {brief(known)}.")
        if isinstance(known[1], np.ma.MaskedArray) and known[1].ndim == 2:
            known = known[0], known[1][:, ~np.ma.getmaskarray(known[1]).all(axis=0)]
        points, table = checks.real_array("X in known", known[0]), checks.real_array("R in known", known[1])
        if not points.size and not table.size:
            return []
        if table.ndim < 2 and points.size == layout.start.size:
            table = table.reshape(1, -1)
        if table.ndim != 2 or len(table) * layout.start.size != points.size:
            raise ValueError(
                f"{wanted}, with a row of each for each point. Their shapes are "
                f"{points.shape} and {table.shape}."
            )
        costs = [self._evaluation(residuals, "known has") for residuals in table]
        return read_known((points, costs), layout, table if more is None else np.hstack([table, more]))

    def pose(self, problem: Problem, variables: Variables) -> Problem:
        self._variables, pattern, n = variables, self._sparsity, variables.start.size
        if pattern is not None and problem.n < n:
            pattern = pattern[:, variables.box.free]
        self._outputs.sparsity = pattern
        return replace(problem, outputs=self._outputs, merit=Merit(is_fit=True, loss=self._loss))

    def conclude(self, result: Result, best: float) -> None:
        residuals = best.outputs.copy() if isinstance(best, Evaluation) else np.full(self._size, math.nan)
        add_fields(result, residuals, self._loss, self._variables, self._errors)
        if self._bad_data is not None and (note := self._bad_data.describe()):
            result["message"] += f" {note}"

    def _unmasked(self, residuals: "np.ma.MaskedArray[Any, Any]", source: str) -> Any:
        """With all of them masked, the evaluation has failed."""
        mask = np.ma.getmaskarray(residuals)
        if mask.all():
            return math.nan
        if self._mask is None:
            self._mask = mask.copy()
        elif mask.size == self._mask.size and (changed := np.flatnonzero(mask != self._mask)).size:
            raise ValueError(
                f"{source} residuals whose mask has changed, first at residual {changed[0]}. It must stay "
                "the same. Return NaN for a failed evaluation; np.ma's functions mask in its place."
            )
        return residuals.compressed()

    def _evaluation(self, residuals: Array, source: str) -> float:
        """A failure is NaN, and may have any length: a lone NaN will do."""
        if residuals.size != self._size or not self._size:
            if not np.isfinite(residuals).all():
                return self._failure(residuals)
            self._learn_size(residuals.size, source)
        cost = self._loss.cost(residuals)
        # A bounded loss gives an infinite residual a finite cost.
        if math.isfinite(cost) and (self._loss.is_linear or np.isfinite(residuals).all()):
            self._bad_data = None
            return Evaluation(cost, residuals)
        return self._failure(residuals)

    def _failure(self, residuals: Array) -> float:
        if self._bad_data is not None:
            self._bad_data.note(residuals)
        return math.nan

    def _learn_size(self, size: int, source: str) -> None:
        if self._size:
            fault = f"{source} {size:,} residuals, but {self._witness} {self._size:,}."
            if JOURNAL in (source, self._witness):
                raise JournalError(f"{fault} It belongs to another problem; name another file.")
            raise ValueError(f"{fault} Their number must not change; return NaN for a failed evaluation.")
        if not 0 < size <= MOST_OUTPUTS:
            raise ValueError(f"{source} {size:,} residuals, but a fit takes from 1 to {MOST_OUTPUTS:,}.")
        self._size = self.output_count = self._outputs.residual_count = size
        self._witness = source if source.endswith(" has") else "the first evaluation had"
