"""Whatever happens to the cache of compiled kernels, a kernel gives the answer of today's source."""

import errno
import importlib
import os
import sys
import tempfile

import pytest
from numba import config
from numba.core.caching import IndexDataCacheFile

import fastdfo.kernels

pytestmark = pytest.mark.skipif(config.DISABLE_JIT, reason="nothing is compiled")

HEADER = "from fastdfo.kernels.jit import inner_kernel, kernel\n"
SOURCES = {
    "toy_constant": "SHIFT = 100\n",
    "toy_leaf": HEADER + "@inner_kernel\ndef leaf(x): return x + 10\n",
    "toy_middle": HEADER
    + "from fastdfo.kernels import toy_leaf\n@kernel\ndef middle(x): return toy_leaf.leaf(x)\n",
    "toy_top": HEADER
    + "from fastdfo.kernels.toy_constant import SHIFT\nfrom fastdfo.kernels.toy_middle import middle\n"
    + "@kernel\ndef top(x): return middle(x) + SHIFT\n",
    "toy_other": HEADER + "@kernel\ndef other(x): return x + 10\n",
}


class Family:
    """A few kernel modules, which each `start` imports anew, as another process would."""

    def __init__(self, folder):
        self.folder = folder
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in SOURCES:
            sys.modules.pop(f"fastdfo.kernels.{name}", None)
            vars(fastdfo.kernels).pop(name, None)

    def start(self):
        self.forget()
        importlib.import_module("fastdfo.kernels.toy_other")
        return importlib.import_module("fastdfo.kernels.toy_top").top

    def run(self, x=1):
        """The answer, and whether it came from the cache."""
        top = self.start()
        return top(x), bool(top.stats.cache_hits)

    def files(self, suffix):
        return sorted(self.folder.rglob(f"toy_top.*{suffix}"))


@pytest.fixture
def family(tmp_path, monkeypatch):
    monkeypatch.setattr(fastdfo.kernels, "__path__", [*fastdfo.kernels.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    config.reload_config()
    family = Family(tmp_path)
    assert family.run() == (111, False)
    yield family
    family.forget()
    monkeypatch.undo()
    config.reload_config()


def test_an_edit_to_another_family_costs_no_compilation(family):
    family.edit("toy_other", "10", "20")
    assert family.run() == (111, True)


@pytest.mark.parametrize(("module", "answer"), [("toy_leaf", 121), ("toy_constant", 211)])
def test_an_upgrade_leaves_no_stale_callee_or_constant(family, module, answer):
    family.edit(module, "10", "20")
    assert family.run() == (answer, False)
    assert family.run() == (answer, True)


def test_a_run_that_outlives_an_upgrade_does_not_pass_off_its_kernels_as_new(family):
    family.forget()
    importlib.import_module("fastdfo.kernels.toy_leaf")
    family.edit("toy_leaf", "10", "20")
    assert importlib.import_module("fastdfo.kernels.toy_top").top(1) == 111
    assert family.run() == (121, False)


@pytest.fixture
def lock(monkeypatch):
    """Makes folders read-only, as a mount does. Permissions would not bind root."""

    def guarded(write, folder_of):
        def attempt(*arguments, **keywords):
            if str(folder_of(*arguments, **keywords)).startswith(tuple(locked)):
                raise OSError(errno.EROFS, "Read-only file system")
            return write(*arguments, **keywords)

        return attempt

    locked, opening = [], IndexDataCacheFile._open_for_write
    monkeypatch.setattr(tempfile, "TemporaryFile", guarded(tempfile.TemporaryFile, lambda dir: dir))
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", guarded(opening, lambda _, path: path))
    return lambda folder: locked.append(str(folder))


@pytest.mark.parametrize("all_folders", [False, True])
def test_a_read_only_cache_is_read_and_nothing_stale_in_it(family, lock, all_folders):
    lock("" if all_folders else family.folder / "cache")
    assert family.run() == (111, True)
    family.edit("toy_leaf", "10", "20")
    assert family.run() == (121, False)
    assert family.run() == (121, not all_folders)


def test_every_read_only_folder_is_looked_in(family, lock):
    lock(family.folder / "cache")
    assert family.run(0.5) == (110.5, False)  # which goes beside the sources
    lock("")
    assert [family.run(), family.run(0.5)] == [(111, True), (110.5, True)]


def test_damage_in_a_read_only_cache_costs_one_compilation(family, lock):
    family.files(".nbi")[0].write_bytes(b"")
    lock(family.folder / "cache")
    assert [family.run(), family.run()] == [(111, False), (111, True)]


def test_a_cache_outlasts_the_times_of_the_sources(family):
    os.utime(family.folder / "toy_top.py", (1e9, 1e9))
    assert family.run() == (111, True)


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_file_costs_one_compilation(family, suffix):
    for damage in [lambda data: b"", lambda data: data[:-9], lambda data: bytes(len(data))]:
        (path,) = family.files(suffix)
        path.write_bytes(damage(path.read_bytes()))
        assert family.run() == (111, False)
        assert family.run() == (111, True)


def test_damaged_machine_code_is_not_run(family):
    (path,) = family.files(".nbc")
    path.write_bytes(flip_a_bit(path.read_bytes()))
    assert family.run() == (111, False)


def test_the_code_for_another_signature_is_not_run(family):
    assert family.run(0.5) == (110.5, False)
    for_integers, for_floats = family.files(".nbc")
    for_floats.write_bytes(for_integers.read_bytes())
    assert family.run(0.5) == (110.5, False)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_file_that_can_be_neither_read_nor_replaced_is_done_without(family, suffix):
    (path,) = family.files(suffix)
    path.unlink()
    path.mkdir()
    assert family.run() == (111, False)


def test_a_disk_that_fills_between_index_and_data_leaves_nothing_stale(family, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    family.edit("toy_leaf", "10", "20")
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert family.run() == (121, False)
    assert family.run() == (121, False)
