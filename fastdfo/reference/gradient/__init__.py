"""The twins of `fastdfo.kernels.gradient`."""
