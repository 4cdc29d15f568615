"""The tables of a TOML file, with checks that name the key at fault."""

import math
import os
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath, PureWindowsPath
from reprlib import repr as brief
from typing import Any, Self

from fastdfo.cli.errors import StudyError, Unreadable, nearest, sentence
from fastdfo.cli.text import MEGABYTE, decode, read_bytes

LARGEST_FILE = 4 * MEGABYTE
LONGEST_NAME = 255  # bytes, in one part of a path
REQUIRED: Any = object()
KIND_NAMES = {
    str: "a string",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
}


class Section:
    """A table, which knows where it stands in the file."""

    def __init__(self, table: Any, place: str = "") -> None:
        if not isinstance(table, dict):
            raise StudyError(f"{place} must be a table, such as {{ key = value }}, not {brief(table)}.")
        self.table: dict[str, Any] = table
        self.place = place

    @classmethod
    def of_file(cls, path: Path) -> Self:
        try:
            return cls(tomllib.loads(decode(read_bytes(path, LARGEST_FILE))))
        except Unreadable as fault:
            raise StudyError(sentence(str(fault))) from None
        except RecursionError:
            raise StudyError("It is nested too deeply.") from None
        except ValueError as fault:
            is_escape = any(word in str(fault) for word in ("escape", "Escape", "hex value"))
            hint = " Write a path with / in place of \\, or in single quotes." if is_escape else ""
            raise StudyError(f"It is not valid TOML: {fault}.{hint}") from None

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def at(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key

    def only(self, keys: Collection[str], what: str = "key") -> Self:
        for key in self.table:
            if key not in keys:
                raise StudyError(f"{self.place or 'It'} has the unknown {what} {key!r}.{nearest(key, keys)}")
        return self

    def one_of(self, *keys: str) -> str:
        given = [key for key in keys if key in self.table]
        if len(given) != 1:
            has = " and ".join(given) or "none"
            raise StudyError(f"{self.place} must have just one of {', '.join(keys)}, but has {has}.")
        return given[0]

    def get(self, key: str, kind: type, default: Any = REQUIRED) -> Any:
        if key not in self.table:
            if default is REQUIRED:
                raise StudyError(f"{self.at(key)} is missing.")
            return default
        value = self.table[key]
        if kind is float and type(value) is int and abs(value) < 2**1023:
            value = float(value)
        if type(value) is not kind or (isinstance(value, float) and math.isnan(value)):
            raise StudyError(f"{self.at(key)} must be {KIND_NAMES[kind]}, not {brief(value)}.")
        if isinstance(value, str) and (not value.strip() or "\0" in value):
            raise StudyError(f"{self.at(key)} must be neither blank nor hold a NUL character.")
        return value

    def strings(self, key: str) -> list[str]:
        items = self.get(key, list, [])
        if not all(isinstance(item, str) and item.strip() and "\0" not in item for item in items):
            raise StudyError(f"{self.at(key)} must be a list of strings, not {brief(items)}.")
        return items

    def section(self, key: str, *, required: bool = True) -> "Section":
        if required and self.table.get(key, {}) == {}:
            raise StudyError(f"The table {self.at(key)} is missing or empty.")
        return Section(self.table.get(key, {}), self.at(key))


def inner_path(name: str, place: str) -> str:
    """A path within an evaluation's folder, in its plainest form."""
    path = PurePosixPath(name.replace("\\", "/"))
    if PureWindowsPath(name).anchor or ".." in path.parts or not path.parts:
        raise StudyError(f"{place} is {name!r}, but must name a file within the evaluation's own folder.")
    if "\0" in name or max(len(part.encode()) for part in path.parts) > LONGEST_NAME:
        raise StudyError(f"{place} is {brief(name)}, which no file can be called.")
    return str(path)


def existing_path(name: str, home: Path, place: str) -> Path:
    """A file or folder that exists, by a name that is relative to `home`."""
    path = Path(os.path.abspath(home / os.path.expanduser(name.replace("\\", "/"))))
    if not os.path.exists(path):
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) and path.parent.is_dir() else []
        raise StudyError(
            f"{place} names {name!r}, but {path} does not exist.{nearest(path.name, sorted(beside))}"
        )
    return path
