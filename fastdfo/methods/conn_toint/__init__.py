"""The trust-region method of Conn and Toint (1996), which interpolates f by a full quadratic."""

from fastdfo.methods.conn_toint.iteration import solve
from fastdfo.protocol import Method

METHOD = Method("conn-toint", solve, max_variables=100)
