"""Arithmetic on short vectors, where a call of BLAS would cost more than it saves."""

from fastdfo.kernels.jit import inner_kernel
from fastdfo.protocol.batches import Array


@inner_kernel
def dot(u: Array, v: Array) -> float:
    total = 0.0
    for a in range(u.size):
        total += u[a] * v[a]
    return total
