"""The twins of `fastdfo.kernels.least_squares`."""
