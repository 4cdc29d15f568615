"""The table `program`: what is put in an evaluation's folder, and the command that runs there."""

import os
import shutil
import stat
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from fastdfo.cli.errors import StudyError, Unreadable
from fastdfo.cli.outputs import STDERR, STDOUT
from fastdfo.cli.sections import Section, existing_path, inner_path
from fastdfo.cli.templates import LARGEST_TEMPLATE, Placeholder, Template
from fastdfo.cli.text import read_bytes

MOST_RETRIES = 100


@dataclass(frozen=True)
class Inputs:
    """Each mapping is by the path within the folder."""

    command: tuple[Template, ...]
    executable: str
    templates: dict[str, Template]
    runnable: frozenset[str]  # the templates that are scripts
    copies: dict[str, str]
    links: dict[str, str]
    output_files: frozenset[str]
    retries: int

    def placeholders(self) -> Iterator[tuple[str, Placeholder]]:
        """Each with where it stands."""
        for argument in self.command:
            yield from (("program.command", placeholder) for placeholder in argument.placeholders)
        for name, template in self.templates.items():
            yield from ((f"The template of {name}", placeholder) for placeholder in template.placeholders)

    def arguments(self, params: Mapping[str, Any]) -> list[str]:
        return [self.executable, *(argument.fill(params) for argument in self.command[1:])]

    def write(self, folder: str, params: Mapping[str, Any]) -> None:
        """Fill an empty folder. The links come last, so that nothing can be written through one."""
        for name, source in self.copies.items():
            self._copy(source, folder, name)
        for name in self.output_files:
            if "/" in name:
                os.makedirs(os.path.join(folder, os.path.dirname(name)), exist_ok=True)
        for name, template in self.templates.items():
            text, path = template.fill(params), os.path.join(folder, name)
            if "/" in name:
                os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "xb") as file:
                file.write(text.encode(errors="surrogateescape"))
            if name in self.runnable:
                os.chmod(path, 0o755)
        for name, source in self.links.items():
            os.symlink(source, os.path.join(folder, name), target_is_directory=os.path.isdir(source))

    def copied_files(self, source: str, name: str) -> Iterator[tuple[str, str]]:
        """Each file and folder of a copy, with its new name. Old outputs and inputs are left behind."""
        if name not in self.output_files and name not in self.templates:
            yield source, name
            for entry in sorted(os.listdir(source)) if os.path.isdir(source) else ():
                yield from self.copied_files(os.path.join(source, entry), f"{name}/{entry}")

    def _copy(self, source: str, folder: str, name: str) -> None:
        """A link is copied as what it leads to, and a copy is writable even if its source is not."""
        for path, inner in self.copied_files(source, name):
            mode, target = os.stat(path).st_mode, os.path.join(folder, inner)
            if stat.S_ISDIR(mode):
                os.mkdir(target)
            else:
                shutil.copyfile(path, target)
                if mode & stat.S_IXUSR:
                    os.chmod(target, stat.S_IMODE(mode) & 0o777 | stat.S_IWUSR)


def read_inputs(
    program: Section, run_folder: Path, output_files: Collection[str], *, is_remote: bool
) -> Inputs:
    program.only(("command", "templates", "copy", "link", "retries"))
    home = run_folder.parent
    templates, runnable = _read_templates(program.section("templates", required=False), home)
    copies, links = (_read_sources(program, key, run_folder) for key in ("copy", "link"))
    words = _read_command(program)
    _check_names(templates, copies, links, output_files)
    taken = {*templates, *copies, *links, *output_files}
    copies |= _script_of(words, home, taken)
    retries = program.get("retries", int, 0)
    if not 0 <= retries <= MOST_RETRIES:
        raise StudyError(f"program.retries must be from 0 to {MOST_RETRIES}, not {retries}.")
    try:
        command = tuple(map(Template.of, words))
    except Unreadable as fault:
        raise StudyError(f"program.command{str(fault).removeprefix('line 1')}.") from None
    if command[0].placeholders:
        raise StudyError("The program's own name, first in program.command, cannot have a placeholder.")
    if (own := os.path.normpath(words[0])) in templates:
        executable, runnable = f"./{own}", runnable | {own}
    else:
        executable = _find_program(words[0], home, copies | links, is_remote)
    inputs = Inputs(command, executable, templates, runnable, copies, links, frozenset(output_files), retries)
    _check_copies(inputs)
    return inputs


def _read_command(program: Section) -> list[str]:
    if isinstance(given := program.table.get("command"), str):
        words = ", ".join(f'"{word}"' for word in given.split())
        raise StudyError(f"program.command must be a list, since no shell reads it: [{words}].")
    items = program.get("command", list)
    if (
        not items
        or not items[0]
        or any(type(item) not in (str, int, float) or "\0" in str(item) for item in items)
    ):
        raise StudyError("program.command must list the program and its arguments, as strings.")
    return list(map(str, items))


def _read_templates(section: Section, home: Path) -> tuple[dict[str, Template], frozenset[str]]:
    templates, runnable = {}, set()
    for key in section:
        if isinstance(section.table[key], dict):
            raise StudyError(f'{section.at(key)} is a table. Put a name that has a dot in quotes: "in.txt".')
        name = inner_path(key, f"A name in {section.place}")
        source = existing_path(section.get(key, str), home, section.place)
        if name in templates:
            raise StudyError(f"{section.place} has {name} twice.")
        try:
            templates[name] = Template.of_file(read_bytes(source, LARGEST_TEMPLATE))
        except Unreadable as fault:
            raise StudyError(f"The template {source.name} cannot be used: {fault}.") from None
        if source.stat().st_mode & stat.S_IXUSR:
            runnable.add(name)
    return templates, frozenset(runnable)


def _read_sources(program: Section, key: str, run_folder: Path) -> dict[str, str]:
    sources: dict[str, str] = {}
    for name in program.strings(key):
        source = existing_path(name, run_folder.parent, program.at(key))
        if not source.name or (key == "copy" and run_folder.resolve().is_relative_to(source.resolve())):
            raise StudyError(f"{program.at(key)} has {name!r}, which holds the run's own folder.")
        if sources.setdefault(source.name, str(source)) != str(source):
            raise StudyError(f"{program.at(key)} has two things that are called {source.name!r}.")
    return sources


def _check_names(
    templates: Collection[str], copies: Collection[str], links: Collection[str], output_files: Collection[str]
) -> None:
    """Letter case is ignored, as some file systems do."""
    linked = {name.casefold() for name in links}
    for name in (*templates, *copies, *output_files):
        if (top := name.partition("/")[0]).casefold() in linked:
            raise StudyError(
                f"{name} would be written through the link {top}, which all evaluations share. "
                f"Move {top} from program.link to program.copy."
            )
    for name in (*templates, *copies, *links):
        if name.partition("/")[0].casefold() in (STDOUT, STDERR):
            raise StudyError(f"The name {name} is taken, for what the program prints.")
        if name.casefold() in map(str.casefold, output_files):
            raise StudyError(
                f"{name} is both an input and an output, so old numbers could pass for new ones."
            )
    files = {name.casefold() for name in (*templates, *output_files)}
    for name in (*templates, *output_files):
        if inside := files & set(map(str, Path(name.casefold()).parents)):
            raise StudyError(f"{name} lies within {inside.pop()}, which is a file.")


def _check_copies(inputs: Inputs) -> None:
    for name, source in inputs.copies.items():
        try:
            for path, _ in inputs.copied_files(source, name):
                if not (os.path.isdir(path) or os.path.isfile(path)) or not os.access(path, os.R_OK):
                    raise StudyError(f"program.copy has {path}, which is no file that can be read.")
        except OSError as error:
            raise StudyError(f"program.copy has {error.filename}: {error.strerror}.") from None


def _script_of(words: list[str], home: Path, taken: Collection[str]) -> dict[str, str]:
    """In ["python3", "model.py"], the script is beside the study's file, but the command runs elsewhere."""
    word = next((word for word in words[1:] if not word.startswith("-")), "")
    name = os.path.normpath(word)
    if (
        os.path.isabs(word)
        or name in taken
        or name.partition("/")[0] in taken
        or not os.path.isfile(home / word)
    ):
        return {}
    if "/" in name:
        raise StudyError(
            f"program.command has {word!r}, which an evaluation's folder lacks. Add it or its folder to "
            "program.copy or program.link, and call it by its name there."
        )
    return {name: str(home / name)}


def _find_program(name: str, home: Path, brought: Mapping[str, str], is_remote: bool) -> str:
    top, _, rest = os.path.normpath(name).partition("/")
    if "/" in name or "\\" in name:
        if top in brought and os.path.isfile(path := Path(brought[top], rest)):
            return _runnable(path, name, f"./{os.path.normpath(name)}")
        path = existing_path(name, home, "program.command")
        return _runnable(path, name, str(path))
    if found := shutil.which(name):
        return name if is_remote else os.path.abspath(found)
    if os.path.isfile(home / name):
        return _runnable(home / name, name, str(home / name))
    if is_remote:  # only the nodes need have it
        return name
    folders = [
        folder
        for folder in (*os.get_exec_path(), str(home))
        if os.path.isdir(folder) and os.access(folder, os.R_OK)
    ]
    near = get_close_matches(name, [entry for folder in folders for entry in os.listdir(folder)], 1, 0.75)
    hint = f"Did you mean {near[0]!r}?" if near else "Install it, or give its path."
    if " " in name:
        hint = "Give each argument as a string of its own."
    raise StudyError(f"The program {name!r} is neither on the PATH nor beside this file. {hint}")


def _runnable(path: Path, name: str, executable: str) -> str:
    if path.is_dir() or not os.access(path, os.X_OK):
        raise StudyError(
            f"The program {name!r} is not executable. Use chmod +x, or name its interpreter before it."
        )
    return executable
