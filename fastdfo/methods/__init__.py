"""Every method. Each is a generator, as `fastdfo.protocol` describes, and is listed in `catalogue`."""
