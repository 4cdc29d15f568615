"""The twins of `fastdfo.kernels.subspace`."""
