"""The code in the docs runs, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def script(text):
    """The `python` blocks of a page, each on its own lines, so that a traceback points into the page."""
    lines = []
    for block in FENCED.finditer(text):
        indent, language, code = block.groups()
        if language == "python":
            lines += [""] * (text.count("\n", 0, block.start(3)) - len(lines))
            lines += [line.removeprefix(indent) for line in code.splitlines()]
    return "\n".join(lines)


def test_a_script_keeps_the_python_blocks_on_their_lines():
    page = "```python\na = 1\n```\n```py\nb\n```\n- item\n  ```python\n  c = 3\n  ```\n"
    assert script(page) == "\na = 1" + 7 * "\n" + "c = 3"


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if script(page.read_text("utf-8"))])
def test_the_code_runs(name, tmp_path):
    # In a process of its own, as a reader would run it: pools need a real __main__.
    path = tmp_path / f"{name}.py"
    path.write_text(script(PAGES[name].read_text("utf-8")), "utf-8")
    run = subprocess.run([sys.executable, path], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr


def anchors(text):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)$", FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub("`[^`]*`", "", FENCED.sub("", page.read_text("utf-8")))
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
            broken.append(link)
    return broken


def test_a_link_to_a_missing_file_or_heading_is_broken(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("## The `f_target`, again\n[a](#the-f_target-again) [b](page.md#gone) [c](gone.md)\n")
    assert broken_links(page) == ["page.md#gone", "gone.md"]


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    assert broken_links(PAGES[name]) == []


def test_the_readme_leads_to_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert [name for name in PAGES if name != "README.md" and f"(docs/{name})" not in readme] == []
