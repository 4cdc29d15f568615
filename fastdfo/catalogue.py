"""The methods by name."""

from fastdfo import checks
from fastdfo.classical.global_catalogue import GLOBAL_METHODS
from fastdfo.classical.local_catalogue import LOCAL_METHODS
from fastdfo.methods import conn_toint
from fastdfo.methods.auto import QUADRATIC, SUBSPACE, choose
from fastdfo.protocol import Method

METHODS = {
    method.name: method
    for method in (QUADRATIC, SUBSPACE, conn_toint.METHOD, *LOCAL_METHODS, *GLOBAL_METHODS)
}


def find_method(name: str | Method, n: int) -> Method:
    """The method of that name for n free variables."""
    if isinstance(name, Method):
        return name
    name = checks.choice("method", name, ["auto", *METHODS])
    return choose(n) if name == "auto" else METHODS[name]
