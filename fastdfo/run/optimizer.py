"""`Optimizer`: the run turned inside out."""

import math
from collections.abc import Callable, Iterable, Mapping, Sized
from reprlib import repr as brief
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastdfo.protocol import T, checks
from fastdfo.run.journal.errors import JournalError
from fastdfo.run.least_squares import read_fit_settings
from fastdfo.run.ledger import Ledger
from fastdfo.run.result import Result
from fastdfo.run.settings import Settings, read_settings


class Optimizer:
    """Minimise a function that you evaluate yourself: ask for points, and tell their values.

    It asks for the same points as `minimize`, in the same order, and ends on the same result. With a
    `journal`, each round of asking and telling may be a new process.

    Parameters
    ----------
    x0 : array_like, dict or None
        The start, as for `minimize`.
    **keywords
        Those of `minimize`: `method`, `bounds`, `maxfev`, `tol`, `f_target`, `initial_radius`, `x_scale`,
        `noise`, `seed`, `batch_size`, `journal`, `known`, `callback`, `progress`, `backend` and the method's
        options. `args` goes only to `jac` and `hess`. `workers` can only be 1, since the evaluating is yours:
        the rows of one `ask` may be evaluated side by side. For the same reason there is no `timeout`. With
        ``errors="skip"``, `tell` takes an exception as a failed evaluation and its reason. After `maxtime`,
        the next `tell` ends the run.

    Attributes
    ----------
    done : bool
        Whether the run is over.
    result : Result
        The result, or the result so far.

    Raises
    ------
    ValueError, TypeError
        For a wrong argument.
    JournalError
        If the journal is damaged, belongs to another problem, is in use, or cannot be written.

    See Also
    --------
    minimize : The same run, for a Python function.

    Examples
    --------
    >>> import fastdfo
    >>> with fastdfo.Optimizer([0.0, 0.0]) as optimizer:
    ...     while not optimizer.done:
    ...         points = optimizer.ask()
    ...         optimizer.tell([(x[0] - 1) ** 2 + (x[1] - 2) ** 2 for x in points])
    >>> optimizer.result.x.round(4)
    array([1., 2.])
    """

    def __init__(self, x0: ArrayLike | Mapping[str, Any] | None, **keywords: Any) -> None:
        self._open(read_settings(x0, **keywords))

    @classmethod
    def least_squares(cls, x0: ArrayLike | Mapping[str, Any] | None, **keywords: Any) -> Self:
        """Run a fit by ask and tell: `tell` then takes a row of residuals for each point.

        Parameters
        ----------
        x0 : array_like, dict or None
            The start, as for `minimize`.
        **keywords
            Those of `least_squares`, apart from `args`, `kwargs` and `workers`.

        Returns
        -------
        Optimizer
            It asks for the same points as `least_squares`, and ends on the same result.
        """
        optimizer = cls.__new__(cls)
        optimizer._open(read_fit_settings(x0, **keywords))
        return optimizer

    def _open(self, settings: Settings) -> None:
        if settings.workers != 1:
            raise ValueError(
                "Optimizer evaluates nothing itself, so workers must be 1. "
                "Evaluate the rows of ask() side by side, or use minimize."
            )
        if settings.timeout < math.inf:
            raise ValueError(
                "Optimizer evaluates nothing itself, so it takes no timeout. Tell NaN for a point that took "
                "too long, or use minimize."
            )
        self._ledger = Ledger(settings)
        self._asked: list[int] = []  # the positions that `tell` answers
        self._advance(self._ledger.open)

    @property
    def done(self) -> bool:
        """Whether the run is over: it has stopped, was closed, or was ended by an exception."""
        return self._ledger.run.request is None

    @property
    def result(self) -> Result:
        """The result. Until the run has stopped, it is the result so far, with the status UNFINISHED."""
        return self._ledger.run.result()

    def ask(self) -> Any:
        """The points to evaluate next. Until `tell` is called, they stay the same.

        Returns
        -------
        ndarray of shape (k, *x0.shape), or list of dict
            k >= 1 fresh points, each in the form of `x0`. A large batch comes in slices of at most 256
            points, and of fewer if they would pass 32 MB.

        Raises
        ------
        RuntimeError
            If the run is over.
        """
        self._check_going("ask")
        self._asked = self._ledger.next_slice()
        rows = self._ledger.batch.take(np.array(self._asked)).dense()
        return self._ledger.run.settings.layout.present_rows(rows)

    def tell(self, values: ArrayLike | Iterable[float]) -> None:
        """Give the values of the points from `ask`.

        Parameters
        ----------
        values : array_like of shape (k,)
            A value for each row, in order; NaN for an evaluation that failed. For one row, a number will do.

        Raises
        ------
        ValueError, TypeError
            If the values are too few, too many, or not real numbers. None is taken: tell again.
        RuntimeError
            If no points are waiting for values.
        JournalError
            If the journal cannot be written. The values are taken all the same, so the run can go on, and
            they are written with the next ones.
        """
        self._check_going("tell")
        if not self._asked:
            raise RuntimeError("No points are waiting for values. Call ask() before each tell().")
        told = self._read(values)
        self._asked = []
        unwritten = self._advance(lambda: self._take(told))
        if unwritten is not None:
            unwritten.result = self.result
            raise unwritten

    def close(self) -> None:
        """End the run, and release its journal and its bar. A run that stops does this itself."""
        self._ledger.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        run = self._ledger.run
        state = "done" if self.done else "running"
        return f"<Optimizer {run.settings.method.name!r}: {state}, {run.nfev} evaluations>"

    def __reduce__(self) -> Any:
        raise TypeError(
            "An Optimizer cannot be pickled or copied. To go on later or elsewhere, use journal=."
        )

    def _read(self, values: Any) -> dict[int, float]:
        items = _one_for_each(values, len(self._asked), self._ledger.run.settings.objective.has_outputs)
        return {k: self._read_row(row, items[row]) for row, k in enumerate(self._asked)}

    def _read_row(self, row: int, item: Any) -> float:
        settings, x = self._ledger.run.settings, self._ledger.batch.point(self._asked[row])
        if not isinstance(item, Exception):
            return settings.objective.read(settings.objective.told(item, x), f"For row {row}, tell got")
        if settings.errors != "skip":
            raise TypeError(f"For row {row}, tell got {item!r}. Tell NaN, or give Optimizer errors='skip'.")
        return self._ledger.failures.skip(item, x)

    def _take(self, told: dict[int, float]) -> JournalError | None:
        """Hand the values to the run. Returns the journal's error, if it could not write them."""
        unwritten = None
        try:
            self._ledger.record(told)
        except JournalError as error:
            unwritten = error
        self._ledger.catch_up()
        return unwritten

    def _advance(self, step: Callable[[], T]) -> T:
        try:
            returned = step()
            if not self._ledger.goes_on():
                self._ledger.failures.raise_any_bug()
        except BaseException as error:
            self._ledger.end_on(error)
            raise
        if self.done:
            self.close()
            if self._ledger.run.settings.disp:
                print(self.result)
        return returned

    def _check_going(self, action: str) -> None:
        if self.done:
            raise RuntimeError(f"The run is over, so there is nothing to {action}. Check .done; see .result.")


def _one_for_each(values: Any, count: int, has_outputs: bool) -> list[Any]:
    try:
        items = checks.items(values) if np.iterable(values) and not isinstance(values, str) else [values]
    except TypeError:
        raise TypeError(f"tell needs the values in the order of the points, not {brief(values)}.") from None
    if has_outputs and count == 1 < len(items):  # one row's residuals, or its pair (f, c)
        return [values if isinstance(values, Sized) else items]
    if len(items) != count:
        raise ValueError(
            f"tell got {len(items)} values, but ask gave {count} points. "
            "Give one value for each row, with NaN for an evaluation that failed."
        )
    return items
