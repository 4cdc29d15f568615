"""What a journal's values depend on, kept beside it so that an edit is noticed."""

import hashlib
import itertools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastdfo.cli.errors import StudyError
from fastdfo.cli.goals import Fit
from fastdfo.cli.study import Study
from fastdfo.cli.text import MEGABYTE
from fastdfo.run.journal.ending import fingerprint

JOURNAL, RECORD = "journal.jsonl", "study.json"
LARGEST_HASHED = 64 * MEGABYTE  # a larger file is known by its size and its two ends
# After a change in these, the journal's numbers would mean something else.
BINDING = "the variables", "the goal", "the limits", "the data"


def describe(study: Study) -> dict[str, str]:
    """A fingerprint of each part, by its name in a sentence."""
    inputs, goal = study.inputs, study.goal
    fitted = goal.data if isinstance(goal, Fit) else {}
    used = [*(fitted if isinstance(goal, Fit) else [goal.name]), *(limit.name for limit in study.limits)]
    parts: dict[str, Any] = {
        "the command": list(map(str, inputs.command)),
        "the variables": list(study.variables.items()),
        "the goal": list(fitted) or goal,
        "the limits": study.limits,
        "the data": [(data.values, data.sigma) for data in fitted.values()],
        **{f"the output {name}": study.outputs[name] for name in used},
    }
    for name, template in inputs.templates.items():
        parts[f"the template of {name}"] = str(template).replace("\r\n", "\n")
    for name, source in inputs.copies.items():
        files = [pair for pair in inputs.copied_files(source, name) if "__pycache__" not in pair[1]]
        parts[f"the copied {name}"] = [(inner, _contents(path)) for path, inner in files]
    for name, source in inputs.links.items():
        parts[f"the linked {name}"] = _contents(source)
    own = Path(os.path.abspath(study.path.parent / str(inputs.command[0])))
    if str(own) == inputs.executable and own.is_relative_to(study.path.parent):  # and not an installed one
        parts["the program"] = _contents(inputs.executable)
    return {name: fingerprint(part) for name, part in parts.items()}


def _contents(path: str) -> str:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return ""
    with open(path, "rb") as file:
        digest = hashlib.sha256(file.read(LARGEST_HASHED // 2))
        size = os.fstat(file.fileno()).st_size
        file.seek(max(file.tell(), size - LARGEST_HASHED // 2))
        digest.update(file.read())
    return f"{size} {digest.hexdigest()}"


def read_record(folder: Path) -> dict[str, Any]:
    """The fingerprints as `parts`, and as `overrides` the keywords that were given outside the file."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return {"parts": dict(record["parts"]), "overrides": dict(record["overrides"])}
    except (OSError, ValueError, KeyError, TypeError):
        return {"parts": {}, "overrides": {}}


def write_record(folder: Path, parts: Mapping[str, str], overrides: Mapping[str, Any]) -> None:
    plain = {name: value for name, value in overrides.items() if isinstance(value, str | int | float)}
    write_whole(folder / RECORD, json.dumps({"parts": parts, "overrides": plain}, indent=2))


def write_whole(path: Path, text: str) -> None:
    """A reader finds the old text or the new, and never a part."""
    draft = path.with_name(f"{path.name}.new")
    draft.write_text(f"{text}\n", "utf-8", "replace")
    draft.replace(path)


def changes(folder: Path, parts: Mapping[str, str]) -> list[str]:
    recorded = read_record(folder)["parts"]
    if not recorded:
        return [f"{RECORD}, which tells what they were made with"]
    return [name for name in {**parts, **recorded} if parts.get(name) != recorded.get(name)]


def refuse_changes(folder: Path, changed: list[str], *, accepts_edits: bool) -> None:
    is_binding = any(name in BINDING for name in changed)
    if changed and (is_binding or not accepts_edits):
        accept = "" if is_binding else " If it alters no output, --accept-edits resumes."
        raise StudyError(
            f"Since the evaluations in {folder.name} were made, there has been a change in "
            f"{' and '.join(changed)}. Nothing was touched. Undo the change to resume, or run with --fresh, "
            f"which starts anew and keeps them in {spare_name(folder).name}.{accept}"
        )


def spare_name(folder: Path) -> Path:
    names = (folder.with_name(f"{folder.name}.{k}") for k in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))
