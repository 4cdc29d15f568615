"""The debug record of an iteration."""

import logging

LOG = logging.getLogger("fastdfo")


def log_iteration(kind: str, ratio: float, radius: float) -> None:
    """`ratio` is the actual reduction over the predicted, or NaN. All three are attributes of the record."""
    fields = {"kind": kind, "ratio": ratio, "radius": radius}
    LOG.debug("%s step: ratio %.3g, radius %.3g", kind, ratio, radius, extra=fields)
