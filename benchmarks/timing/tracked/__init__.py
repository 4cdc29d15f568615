"""The asv suite, which tracks time, memory and evaluations from commit to commit."""

import sys
from pathlib import Path

# asv imports this folder as a package of its own, without the one around it.
sys.path.append(str(Path(__file__).resolve().parents[3]))

import benchmarks  # noqa: F401 (sets up the environment)
