"""The twins of `fastdfo.kernels.constrained`."""
