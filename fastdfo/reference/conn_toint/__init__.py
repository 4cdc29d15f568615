"""The twins of `fastdfo.kernels.conn_toint`."""
