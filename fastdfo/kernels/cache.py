"""numba's cache of compiled kernels, made so that the worst it can do is cost a compilation.

As it comes, it raises on a full disk or a damaged file, runs damaged machine code, and knows only a kernel's
own file, though callees and constants from other files are compiled into it. Nor does it read a folder
that it cannot write, such as one in a container's image.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

# By module, as of its import: an upgrade during a long run changes the files, but not the loaded code.
_FINGERPRINTS: dict[str, bytes] = {}


def fingerprint(name: str) -> bytes:
    """A digest of a module's source, its constants, and the kernel modules that it imports, transitively."""
    module = sys.modules[name]
    parts, imported = [_source(module)], set()
    for value in vars(module).values():
        if isinstance(value, int | float | complex | tuple | np.generic):
            parts.append(repr(value).encode())
        elif isinstance(value, np.ndarray):
            parts.append(value.tobytes())
        else:
            imported.add(
                value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
            )
    _FINGERPRINTS[name] = parts[0]  # ends a cycle of imports
    for other in sorted(other for other in imported - {name} if str(other).startswith("fastdfo.kernels.")):
        parts.append(_FINGERPRINTS.get(other) or fingerprint(other))
    _FINGERPRINTS[name] = hashlib.sha256(b"\0".join(parts)).digest()
    return _FINGERPRINTS[name]


def _source(module: Any) -> bytes:
    if getattr(sys, "frozen", False):
        return b"frozen"  # there are no sources, and numba's own stamp is of the whole program
    return bytes(module.__loader__.get_data(module.__file__))


class _SealedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's index and data. Each entry says what it was compiled from and for, under a checksum.

    The index cannot vouch for that: it is written first, so a failed write leaves it naming older data.
    """

    read_only: tuple["_SealedFiles", ...] = ()  # where else to look

    def save(self, key: Any, data: Any) -> None:
        body = dumps((key, data))
        super().save(key, (self._seal(body), body))

    def load(self, key: Any) -> Any:
        data = self._load_own(key)
        for files in self.read_only:
            if data is None:
                with suppress(Exception):  # damage there cannot be mended
                    data = files.load(key)
        return data

    def _load_own(self, key: Any) -> Any:
        seal, body = super().load(key) or (None, b"")
        if seal != self._seal(body):
            return None
        saved_key, data = pickle.loads(body)
        return data if saved_key == key else None

    def _seal(self, body: bytes) -> bytes:
        return hashlib.sha256(repr((numba.__version__, self._source_stamp)).encode() + body).digest()


class _Existing:
    """Makes one of numba's locators content with a folder that exists."""

    def ensure_cache_path(self: Any) -> None:
        if not os.path.isdir(self.get_cache_path()):
            raise NotADirectoryError(self.get_cache_path())


_WRITERS = FunctionCache._impl_class._locator_classes  # in numba's order of preference
_READERS: list[Any] = [type(writer.__name__, (_Existing, writer), {}) for writer in _WRITERS]


class _WritableOrExisting(FunctionCache._impl_class):  # type: ignore[misc]
    _locator_classes = (*_WRITERS, *_READERS)


def _existing_folders(function: Callable[..., Any]) -> Iterator[str]:
    for reader in _READERS:
        with suppress(Exception):
            if locator := reader.from_function(function, function.__code__.co_filename):
                yield locator.get_cache_path()


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The cache of one kernel. Raises if there is no folder for it, and never once it is made.

    It writes to the first folder that is writable, and also reads those that were passed over for it.
    """

    _impl_class = _WritableOrExisting

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Where there are sources, numba's stamp adds at most their times, which an image does not keep.
        program = self._impl.locator.get_source_stamp() if getattr(sys, "frozen", False) else None
        name, stamp = self._impl.filename_base, (program, fingerprint(function.__module__))
        folders = list(_existing_folders(function))
        others = folders[: folders.index(self.cache_path)] if self.cache_path in folders else []
        if isinstance(self._impl.locator, _Existing):  # none is writable
            others = folders[1:]
        self._cache_file = _SealedFiles(self.cache_path, name, stamp)
        self._cache_file.read_only = tuple(_SealedFiles(folder, name, stamp) for folder in others)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # a new index, so that the kernel can be saved again
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)
