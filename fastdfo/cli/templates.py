"""Texts with placeholders for the variables: {{name}}, {{name[2]}} and {{name:12.5E}}."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from fastdfo.cli.errors import Unreadable, quoted
from fastdfo.cli.text import MEGABYTE, WIDE_MARKS

LARGEST_TEMPLATE = 16 * MEGABYTE
BRACES = '{{"{{"}}'  # stands for two opening braces
PLACEHOLDER = re.compile(re.escape(BRACES) + r"|\{\{(?!\{)(?:([^{}\n]{0,200})\}\})?")
FIELD = re.compile(r"(?P<name>[^:\[\]]+?)\s*(?:\[(?P<index>[0-9]{1,9})\])?\s*(?::(?P<format>.*))?")
FORMAT = re.compile(
    r"[<>]?[+ ]?#?0?(?P<width>[1-9][0-9]?)?(?:\.(?P<digits>[0-9]{1,2}))?(?P<kind>[eEDfFgGds]?)"
)


class Placeholder(NamedTuple):
    name: str
    entry: int | None  # of a list
    format: str
    width: int  # 0 for any
    decimals: int | None  # to which the format rounds
    significant: int | None  # likewise

    def __str__(self) -> str:
        index = "" if self.entry is None else f"[{self.entry}]"
        return f"{{{{{self.name}{index}{':' * bool(self.format)}{self.format}}}}}"

    def fill(self, params: Mapping[str, Any]) -> str:
        value = params[self.name]
        if not isinstance(value, np.ndarray):
            return self.spell(value)
        return " ".join(map(self.spell, value.tolist() if self.entry is None else [value[self.entry].item()]))

    def spell(self, value: Any) -> str:
        """The text of a value, which must read back as that value, and fit the width."""
        if isinstance(value, bool):
            value = str(value).lower()
        if not self.format:
            return str(value)
        if self.format.endswith("d") and isinstance(value, float) and value.is_integer():
            value = int(value)
        is_fortran = self.format.endswith("D")
        try:
            text = format(value, self.format.replace("D", "E"))
        except ValueError:
            raise Unreadable(f"{self} cannot write {value!r}") from None
        if text.strip() != value if isinstance(value, str) else float(text) != value:
            raise Unreadable(f"{self} would write {value!r} as {text.strip()}")
        if len(text) > self.width > 0:  # it would push the later columns aside
            raise Unreadable(f"{self} has no room for {text}")
        return text.replace("E", "D") if is_fortran else text


@dataclass(frozen=True)
class Template:
    pieces: tuple[str | Placeholder, ...]

    @classmethod
    def of(cls, text: str) -> Self:
        pieces: list[str | Placeholder] = []
        end = 0
        for match in PLACEHOLDER.finditer(text):
            pieces += [text[end : match.start()], "{{" if match[0] == BRACES else _placeholder(match)]
            end = match.end()
        return cls((*pieces, text[end:]))

    @classmethod
    def of_file(cls, raw: bytes) -> Self:
        """The bytes stay as they are, but for a byte-order mark or UTF-16, which few programs read."""
        if raw.startswith(WIDE_MARKS):
            return cls.of(raw.decode("utf-16", "replace"))
        return cls.of(raw.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape"))

    @property
    def placeholders(self) -> list[Placeholder]:
        return [piece for piece in self.pieces if isinstance(piece, Placeholder)]

    def fill(self, params: Mapping[str, Any]) -> str:
        return "".join([piece if isinstance(piece, str) else piece.fill(params) for piece in self.pieces])

    def __str__(self) -> str:
        return "".join(map(str, self.pieces))


def _placeholder(match: re.Match[str]) -> Placeholder:
    field = FIELD.fullmatch((match[1] or "").strip())
    form = field and FORMAT.fullmatch(field["format"] or "")
    if not field or not form:
        line = match.string.count("\n", 0, match.start()) + 1
        shown = quoted(match[0] if match[1] else match.string[match.start() :][:40].partition("\n")[0])
        fix = (
            "a format is like 12.5E, .3f, .6g or 4d"
            if field
            else f"write {{{{name}}}}, or {BRACES} for braces"
        )
        raise Unreadable(f"line {line} has {shown}, which is no placeholder: {fix}")
    kind, digits = form["kind"].lower() if form["kind"] != "D" else "e", int(form["digits"] or 6)
    decimals = {"f": digits, "d": 0}.get(kind)
    significant = {"e": digits + 1, "g": max(1, digits), "": form["digits"] and max(1, digits)}.get(kind)
    index = None if field["index"] is None else int(field["index"])
    return Placeholder(field["name"], index, form[0], int(form["width"] or 0), decimals, significant or None)
