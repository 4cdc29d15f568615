"""The arguments that only a fit has, and those that it spells in SciPy's way."""

from collections.abc import Mapping
from functools import partial
from reprlib import repr as brief
from typing import Any

import numpy as np
from scipy.optimize import Bounds
from scipy.sparse import csr_array, issparse

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array
from fastdfo.protocol.losses import LOSSES, Loss

_OWN_STEPS = "Drop it: a fit solves its own subproblems."
# The keywords of SciPy's least_squares and curve_fit, and of DFO-LS, and what to do instead.
FOREIGN_KEYWORDS = {
    "max_nfev": "Use maxfev, which counts every call of fun.",
    "maxfun": "Use maxfev.",
    "xtol": "Use tol.",
    "ftol": "Use tol, or f_target to stop at a given cost.",
    "gtol": "Use tol.",
    "jac": "Drop it: a fit needs no derivatives. For a pattern of zeros, use jac_sparsity.",
    "diff_step": "Use initial_radius for the first steps, or noise if fun is noisy.",
    "tr_solver": _OWN_STEPS,
    "tr_options": _OWN_STEPS,
    "verbose": "Use progress=True.",
    "sigma": "Divide the residuals by it in fun, and see absolute_sigma.",
    "objfun_has_noise": "Drop it, since noise is found out, or give its level as noise.",
}


def refuse_foreign(keywords: Mapping[str, Any]) -> None:
    for name, value in keywords.items():
        if name in FOREIGN_KEYWORDS:
            raise TypeError(f"least_squares has no keyword {name!r}. {FOREIGN_KEYWORDS[name]}")
        if name == "x_scale" and isinstance(value, str):
            raise ValueError(
                f"x_scale must be the typical size of each variable, not {value!r}. "
                "Drop it, and the scales are found out."
            )


def read_sides(bounds: Any) -> Bounds | None:
    """`(lower, upper)` as a `Bounds`, which the run goes on to check."""
    if bounds is None or isinstance(bounds, Bounds):
        return bounds
    try:
        lower, upper = (
            checks.real_array("bounds", _with_infinities(side, missing))
            for side, missing in zip(checks.items(bounds), (-np.inf, np.inf), strict=True)
        )
        return Bounds(lower, upper)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (lower, upper), each a number or one for each variable, not {brief(bounds)}. "
            "Unlike minimize, least_squares takes no (low, high) pair for each variable."
        ) from None


def _with_infinities(side: Any, missing: float) -> Any:
    if isinstance(side, list | tuple):
        return [missing if limit is None else limit for limit in side]
    return missing if side is None else side


def read_loss(loss: Any, f_scale: Any) -> Loss:
    scale = checks.number("f_scale", f_scale, above=0)
    if not callable(loss):
        return Loss(LOSSES[checks.choice("loss", loss, LOSSES)], scale)
    _call_loss(loss, np.array([0.0, 1.0]))  # so that a wrong one costs no evaluation
    return Loss(partial(_call_loss, loss), scale)


def _call_loss(loss: Any, z: Array) -> tuple[Array, Array, Array]:
    rows = checks.real_array("What loss returns", loss(z.copy()))
    if rows.shape != (3, z.size):
        raise ValueError(
            f"loss returned an array of shape {rows.shape}, but {(3, z.size)} is needed: "
            "the loss of each squared residual, then its first and second derivatives."
        )
    return rows[0], rows[1], rows[2]


def read_sparsity(jac_sparsity: Any) -> csr_array | None:
    if jac_sparsity is None:
        return None
    table = jac_sparsity if issparse(jac_sparsity) else checks.real_array("jac_sparsity", jac_sparsity)
    if table.ndim > 2:
        raise ValueError(f"jac_sparsity must have the shape (m, n), not {table.shape}.")
    pattern = csr_array(table if table.ndim == 2 else table.reshape(1, -1), dtype=bool, copy=True)
    pattern.sum_duplicates()
    pattern.eliminate_zeros()
    return pattern


def read_kwargs(kwargs: Any) -> dict[str, Any]:
    if kwargs is not None and not (isinstance(kwargs, Mapping) and all(isinstance(k, str) for k in kwargs)):
        raise TypeError(f"kwargs must be a dict of the keyword arguments of fun, not {brief(kwargs)}.")
    return dict(kwargs or {})
