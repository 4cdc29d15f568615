"""The interpolation methods. Each is a generator: see `fastdfo.protocol`."""
