"""Text files, in whichever encoding they were saved."""

import codecs
import os
import stat

from fastdfo.cli.errors import Unreadable

MEGABYTE = 2**20
WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def read_bytes(path: str | os.PathLike[str], most: int) -> bytes:
    """The contents of an ordinary file of at most `most` bytes."""
    try:
        about = os.stat(path)
        if not stat.S_ISREG(about.st_mode):  # opening a pipe would wait for ever
            raise Unreadable("it is a folder or a device, not a file")
        if about.st_size > most:
            raise Unreadable(f"it has {about.st_size:,} bytes, but the limit is {most // MEGABYTE} MB")
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except FileNotFoundError:
        raise Unreadable("there is no such file") from None
    except OSError as error:
        raise Unreadable(f"it cannot be read: {error.strerror}") from None


def decode(raw: bytes) -> str:
    """UTF-16 if it has that mark, or UTF-8, or else the old encoding of Windows. Lines then end in LF."""
    if raw.startswith(WIDE_MARKS):
        text = raw.decode("utf-16", "replace")
    else:
        raw = raw.removeprefix(codecs.BOM_UTF8)
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text = raw.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def end_of(path: str, size: int) -> bytes:
    """The last `size` bytes of a file, or none if it is gone."""
    try:
        with open(path, "rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - size))
            return file.read(size)
    except OSError:
        return b""
