"""The trust-region method of Conn and Toint (1996), which interpolates f by a full quadratic."""

from fastdfo.methods.conn_toint.iteration import solve

__all__ = ["solve"]
