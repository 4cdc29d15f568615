"""Hot loops, compiled by numba. Each has a twin of the same name in `fastdfo.reference`."""
