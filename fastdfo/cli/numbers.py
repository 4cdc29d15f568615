"""Numbers as programs print them. A token is read whole or not at all."""

import math
import re

from fastdfo.cli.errors import Unreadable, quoted

LONGEST_NUMBER = 400  # characters; "%f" spells the largest float in 316
# Fortran marks double precision with D, and drops the letter to make room for an exponent of three digits.
NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[EeDdQq](?P<exponent>[+-]?\d+))?"
    r"|(?P<bare_digits>[+-]?\d?\.\d+)(?P<bare_exponent>[+-][1-9]\d\d)",
    re.ASCII,
)
# A comma or an apostrophe between digits may be decimal or part thousands. Such a token is taken whole, and
# so refused: 3,14 and 1'000 and 1.234,5. Any other comma ends a token, as in 2.5,3.5.
TOKEN = re.compile(r"""(?:[+-]?\d+[,'](?=\d)|[+-]?[1-9]\d{0,2}\.\d{3},(?=\d++(?![.,])))?[^\s,;|)\]}"'<]*""")


def as_number(token: str) -> float | None:
    """The finite number that all of `token` spells, if it does."""
    match = NUMBER.fullmatch(token.replace("\N{MINUS SIGN}", "-")) if len(token) <= LONGEST_NUMBER else None
    if match is None:
        return None
    digits, exponent = match["digits"] or match["bare_digits"], match["exponent"] or match["bare_exponent"]
    value = float(f"{digits}e{exponent or 0}")
    return value if math.isfinite(value) else None


def leading_number(text: str) -> float:
    """The number with which a line goes on, after any blanks, "=" or ":"."""
    text = text.lstrip()
    text = text[1:].lstrip() if text.startswith(("=", ":")) else text
    match = TOKEN.match(text.lstrip("\"'([").replace("\N{MINUS SIGN}", "-"))
    token = match[0] if match else ""
    value = as_number(token)
    if value is None and token.endswith("."):  # the end of a sentence
        value = as_number(token[:-1])
    if value is None:
        raise Unreadable(f"{quoted(token)} is not a finite number" if token else "no number follows")
    return value
