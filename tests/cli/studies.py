"""Small studies for the tests. Their programs are awk's and the shell's, which start in a millisecond."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import fastdfo

ROOT = Path(fastdfo.__file__).parents[1]
needs_a_shell = pytest.mark.skipif(sys.platform == "win32", reason="the programs are shell scripts")

BOWL = """awk '{ printf "f = %.17g\\ng = %.17g\\n", ($1 - 1)^2 + ($2 - 2)^2, $1 + $2 }' in.txt\n"""
TABLES = {
    "variables": "a = 0\nb = 0",
    "program": 'command = ["sh", "model.sh"]\ntemplates = { "in.txt" = "in.tpl" }',
    "outputs": 'f = { after = "f =" }\ng = { after = "g =" }',
    "goal": 'minimize = "f"',
    "run": 'backend = "numpy"',
}


def write(folder, script=BOWL, template="{{a}} {{b}}\n", **tables):
    """A study in `folder`. A table's text that begins with + is added to the usual one."""
    folder.mkdir(exist_ok=True)
    (folder / "model.sh").write_text(script, "utf-8")
    (folder / "in.tpl").write_text(template, "utf-8")
    tables = {
        name: f"{TABLES[name]}\n{text[1:]}" if text[:1] == "+" else text for name, text in tables.items()
    }
    text = "".join(f"[{name}]\n{text}\n\n" for name, text in (TABLES | tables).items())
    (folder / "study.toml").write_text(text, "utf-8")
    return folder / "study.toml"


def start(*arguments, **keywords):
    """The command line, in a process of its own."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-m", "fastdfo", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **keywords,
    )


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def lines_of(path):
    return path.read_text("utf-8").splitlines() if path.exists() else []


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
