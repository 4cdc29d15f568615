"""The twins of `fastdfo.kernels.trust_region`."""
