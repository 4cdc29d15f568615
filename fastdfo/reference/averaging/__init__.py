"""The twins of `kernels.averaging`."""
