"""Constraints in the forms that SciPy takes."""

import inspect
import math
from collections.abc import Callable, Mapping
from reprlib import repr as brief
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import identity, issparse

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array
from fastdfo.protocol.warn import warn

MOST_CONSTRAINTS = 10_000  # linear rows, and likewise nonlinear values
KINDS = "a LinearConstraint, a NonlinearConstraint or a dict with 'type' and 'fun'"
DICT_KEYS = ("type", "fun", "args", "jac")


class Linear(NamedTuple):
    """limits[0] ≤ rows·x ≤ limits[1]. The rows may still be sparse."""

    name: str
    rows: Any
    limits: Array


class Nonlinear(NamedTuple):
    """limits[0] ≤ fun(x, *args) ≤ limits[1]. With no `fun`, the objective function gives the values."""

    name: str
    fun: Callable[..., Any] | None
    args: tuple[Any, ...]
    limits: Array  # of shape (2, 1) if they do not tell how many values there are


def read_forms(constraints: Any, n: int) -> tuple[list[Linear], list[Nonlinear]]:
    """The constraints on n variables."""
    if isinstance(constraints, (Bounds, LinearConstraint, NonlinearConstraint, Mapping)):
        named = {"constraints": constraints}
    else:
        try:
            named = {f"constraints[{k}]": item for k, item in enumerate(checks.items(constraints))}
        except TypeError:
            raise TypeError(
                f"constraints must be {KINDS}, or a list of them, not {brief(constraints)}."
            ) from None
    parts = [_read_one(name, item, n) for name, item in named.items()]
    linear = [part for part in parts if isinstance(part, Linear)]
    nonlinear = [part for part in parts if isinstance(part, Nonlinear)]
    if sum(part.fun is None for part in nonlinear) > 1:
        raise ValueError(
            "Only one of the constraints may have None for its function. Join them, with lb and ub as arrays."
        )
    check_count(sum(part.limits.shape[1] for part in linear), "linear")
    check_count(sum(part.limits.shape[1] for part in nonlinear), "nonlinear")
    return linear, nonlinear


def check_count(count: int, kind: str) -> None:
    if count > MOST_CONSTRAINTS:
        raise ValueError(
            f"constraints has {count:,} {kind} constraints, but at most {MOST_CONSTRAINTS:,} are taken. "
            "Leave out those that cannot bind."
        )


def _read_one(name: str, item: Any, n: int) -> Linear | Nonlinear:
    if isinstance(item, Bounds):
        return _read_linear(name, LinearConstraint(identity(n, format="csr"), item.lb, item.ub), n)
    if isinstance(item, LinearConstraint):
        return _read_linear(name, item, n)
    if isinstance(item, Mapping):
        return _read_dict(name, item)
    if not isinstance(item, NonlinearConstraint):
        raise TypeError(f"{name} must be {KINDS}, not {brief(item)}.")
    if item.fun is not None:
        checks.function(f"The fun of {name}", item.fun)
    if np.any(item.keep_feasible):
        warn(f"keep_feasible in {name} is ignored: only bounds and linear constraints hold at every call.")
    _ignore_jac(name, item.jac)
    return Nonlinear(name, item.fun, (), _read_limits(name, item.lb, item.ub))


def _read_linear(name: str, item: LinearConstraint, n: int) -> Linear:
    is_sparse = issparse(item.A)
    rows = item.A.tocsr(copy=True) if is_sparse else np.atleast_2d(checks.real_array(f"A in {name}", item.A))
    if rows.ndim != 2 or rows.shape[1] != n:
        raise ValueError(
            f"A in {name} has the shape {rows.shape}, but needs a column for each of {n} variables."
        )
    if not np.isfinite(checks.real_array(f"A in {name}", rows.data) if is_sparse else rows).all():
        raise ValueError(f"A in {name} must be finite.")
    limits, count = _read_limits(name, item.lb, item.ub), rows.shape[0]
    if limits.shape[1] not in (1, count):
        raise ValueError(f"{name} has {limits.shape[1]} limits on a side, but its A has {count} rows.")
    return Linear(name, rows, np.broadcast_to(limits, (2, count)))


def _read_dict(name: str, item: Mapping[Any, Any]) -> Nonlinear:
    for key in item:
        if key not in DICT_KEYS:
            hint = checks.suggestion(str(key), DICT_KEYS)
            raise ValueError(f"{name} has the key {key!r}, but its keys are {', '.join(DICT_KEYS)}.{hint}")
    kind = checks.choice(f"The 'type' of {name}", item.get("type"), ("eq", "ineq"))
    checks.function(f"The 'fun' of {name}", item.get("fun"))
    _ignore_jac(name, item.get("jac"))
    args = item.get("args", ())
    is_sequence = isinstance(args, tuple | list) or (np.iterable(args) and not _takes_one_more(item["fun"]))
    args = tuple(args) if is_sequence else (args,)
    return Nonlinear(name, item["fun"], args, np.array([[0.0], [0.0 if kind == "eq" else math.inf]]))


def _takes_one_more(fun: Callable[..., Any]) -> bool:
    """Whether fun(x, args) is a valid call. If not, any sequence is unpacked, as SLSQP does."""
    try:
        inspect.signature(fun).bind(None, None)
    except TypeError:
        return False
    except ValueError:  # it has no signature to go by
        pass
    return True


def _ignore_jac(name: str, jac: Any) -> None:
    if callable(jac):
        warn(f"The jac of {name} is ignored.")


def _read_limits(name: str, lb: Any, ub: Any) -> Array:
    lower, upper = checks.real_array(f"lb of {name}", lb), checks.real_array(f"ub of {name}", ub)
    if max(lower.ndim, upper.ndim) > 1 or (lower.size != upper.size and 1 not in (lower.size, upper.size)):
        raise ValueError(
            f"lb and ub of {name} have the shapes {lower.shape} and {upper.shape}. "
            "Give each as one number, or as a flat array with one for each value."
        )
    lower, upper = limits = np.array(np.broadcast_arrays(lower.ravel(), upper.ravel()))
    for i in np.flatnonzero(~(lower <= upper) | (lower == math.inf) | (upper == -math.inf)):
        raise ValueError(
            f"The limits of value {i} of {name} are ({lower[i]}, {upper[i]}), which no number lies within. "
            "Give lb <= ub, with inf for no limit."
        )
    return limits
