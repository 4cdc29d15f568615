"""`python -m fastdfo`: the entry point that pyproject.toml names."""

import sys
from pkgutil import resolve_name

if __name__ == "__main__":
    sys.exit(resolve_name("fastdfo.cli.main:main")())
