import pytest

pytest.register_assert_rewrite("tests.run.cases")


@pytest.fixture
def path(tmp_path):
    """Where a journal can go."""
    return tmp_path / "run.jsonl"
