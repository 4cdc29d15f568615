"""The benchmarks' folders import one way, and each rule that they can turn off exists."""

import re
from pathlib import Path

import pytest

import benchmarks
from benchmarks.scores.ablation import RULES, without

ORDER = ["problems", "peers", "scores", "timing", "report"]


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_those_before_it(folder):
    paths = (Path(benchmarks.__file__).parent / folder).rglob("*.py")
    # asv's suite, which nothing imports, times the report's own jobs.
    text = "".join(path.read_text("utf-8") for path in paths if path.parent.name != "tracked")
    imported = set(re.findall(r"(?:from|import) benchmarks(?:\.| import )([a-z]+)", text))
    assert imported and imported <= set(ORDER[: ORDER.index(folder) + 1])


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_can_be_turned_off(rule):
    with without(rule) as replacement:
        assert replacement is RULES[rule][1]
