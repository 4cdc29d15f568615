"""Conn-Toint's four: `vandermonde`, `least_norm`, `poisedness` and `recall`, in the basis of `lagrange`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.conn_toint import lagrange, least_norm, poisedness, recall, vandermonde

__all__ = ["lagrange", "least_norm", "poisedness", "recall", "vandermonde"]
