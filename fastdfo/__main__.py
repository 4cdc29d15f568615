"""`python -m fastdfo`."""

import sys

from fastdfo.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
