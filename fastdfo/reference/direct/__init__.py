"""The twins of `fastdfo.kernels.direct`."""
