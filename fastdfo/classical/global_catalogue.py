"""The global methods."""

from fastdfo.protocol import Method

GLOBAL_METHODS: tuple[Method, ...] = ()
