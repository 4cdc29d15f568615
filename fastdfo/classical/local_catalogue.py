"""The classical local methods in several variables."""

from fastdfo.protocol import Method

LOCAL_METHODS: tuple[Method, ...] = ()
