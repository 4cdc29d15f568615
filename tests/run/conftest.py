import pytest


@pytest.fixture
def path(tmp_path):
    """Where a journal can go."""
    return tmp_path / "run.jsonl"
