import os
import sys
import tempfile
import time

import pytest

from htkpy._runtime import kernel_cache

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's owners and modes")


@pytest.fixture
def homeless(cache, tmp_path, monkeypatch):
    """No usual folder can be made. Returns the one to fall back on."""
    (tmp_path / "file").touch()
    for variable in "HTKPY_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME":
        monkeypatch.setenv(variable, str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"htkpy-kernels-{os.geteuid()}"


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?"])
def test_a_damaged_entry_is_missing(cache, damage):
    kernel_cache.write("entry", b"machine code")
    assert kernel_cache.read("entry") == b"machine code"
    (path,) = cache.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert kernel_cache.read("entry") is None


def test_entries_unused_for_a_month_are_dropped(cache):
    for name in "used", "unused":
        kernel_cache.write(name, b"code")
    (cache / "notes.txt").touch()
    for path in cache.iterdir():
        os.utime(path, (time.time() - 40 * 24 * 3600,) * 2)
    kernel_cache.read("used")
    kernel_cache._drop_unused.cache_clear()
    kernel_cache.write("new", b"code")
    assert {path.stem for path in cache.iterdir()} == {"used", "new", "notes"}


def test_a_failed_write_leaves_nothing(cache):
    (cache / "entry.kernel" / "in the way").mkdir(parents=True)
    kernel_cache.write("entry", b"code")
    assert [path.name for path in cache.iterdir()] == ["entry.kernel"]


def test_a_read_only_folder_is_still_read(cache, tmp_path, monkeypatch):
    kernel_cache.write("shipped", b"code")
    kernel_cache.folders.cache_clear()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "own"))
    monkeypatch.setattr(os, "access", lambda path, _: path != cache)
    kernel_cache.write("new", b"more")
    assert (kernel_cache.read("shipped"), kernel_cache.read("new")) == (b"code", b"more")
    assert [path.stem for path in cache.iterdir()] == ["shipped"]


@posix
def test_with_no_home_a_private_folder_serves(homeless):
    kernel_cache.write("entry", b"code")
    assert (homeless / "entry.kernel").exists() and homeless.stat().st_mode & 0o777 == 0o700


@posix
@pytest.mark.parametrize("fault", ["open to all", "a link"])
def test_a_folder_that_others_could_fill_is_not_used(homeless, tmp_path, fault):
    if fault == "a link":
        homeless.symlink_to(tmp_path)
    else:
        homeless.mkdir()
        homeless.chmod(0o777)
    kernel_cache.write("entry", b"code")
    assert kernel_cache.read("entry") is None and not (homeless / "entry.kernel").exists()


@posix
@pytest.mark.parametrize(
    ("platform", "place"),
    [("linux", ".cache"), ("darwin", "Library/Caches"), ("win32", "AppData/Local")],
)
def test_each_system_has_its_usual_folder(cache, tmp_path, monkeypatch, platform, place):
    for variable in "HTKPY_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA":
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "platform", platform)
    assert kernel_cache.folders() == [tmp_path / place / "htkpy/kernels"]
