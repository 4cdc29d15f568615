"""Set-up shared by the tests and the benchmarks."""

import os

import benchmarks  # noqa: F401 (keeps BLAS to one thread)

os.environ["MPLBACKEND"] = "Agg"
