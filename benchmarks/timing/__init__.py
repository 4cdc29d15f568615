"""What is timed apart from the report: each kernel, each commit, and parallel evaluation."""
