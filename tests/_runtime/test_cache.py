import os
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from htkpy._runtime import cache as caching

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's owners and modes")


def entry(name, fresh):
    """What the cache has, or else `fresh`."""
    return caching.stored(name, lambda: fresh, Path.write_text, Path.read_text)


@pytest.fixture
def homeless(cache, tmp_path, monkeypatch):
    """No usual folder can be made. Returns the one to fall back on."""
    (tmp_path / "file").touch()
    for variable in "HTKPY_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME":
        monkeypatch.setenv(variable, str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"htkpy-kernels-{os.geteuid()}"


def test_an_entry_is_made_once_and_again_if_it_cannot_be_read(cache):
    assert (entry("a", "first"), entry("a", "second")) == ("first", "first")
    (cache / "a.cached").write_bytes(b"\xff")
    assert (entry("a", "third"), entry("a", "fourth")) == ("third", "third")


def test_an_entry_that_is_being_made_is_awaited(cache):
    begun, finish = threading.Event(), threading.Event()

    def slowly():
        begun.set()
        assert finish.wait(60)
        return "first"

    with ThreadPoolExecutor() as pool:
        pool.submit(caching.stored, "a", slowly, Path.write_text, Path.read_text)
        assert begun.wait(60)
        second = pool.submit(entry, "a", "second")
        with pytest.raises(TimeoutError):
            caching.stored("a", str, Path.write_text, Path.read_text, patient=False)
        finish.set()
        assert second.result() == "first"


def test_entries_unused_for_a_month_are_dropped(cache):
    entry("used", "code"), entry("unused", "code")
    (cache / "notes.txt").touch()
    for path in cache.iterdir():
        os.utime(path, (time.time() - 40 * 24 * 3600,) * 2)
    entry("used", "code")
    caching._drop_unused.cache_clear()
    entry("new", "code")
    assert {path.stem for path in cache.glob("*.cached")} == {"used", "new"}
    assert (cache / "notes.txt").exists()


def test_a_failed_write_leaves_nothing(cache):
    (cache / "a.cached" / "in the way").mkdir(parents=True)
    assert entry("a", "code") == "code"
    assert [path.name for path in cache.glob("*.cached")] == ["a.cached"]


def test_a_read_only_folder_is_still_read(cache, tmp_path, monkeypatch):
    entry("shipped", "code")
    caching.folders.cache_clear()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "own"))
    monkeypatch.setattr(os, "access", lambda path, _: path != cache)
    entry("new", "more")
    assert (entry("shipped", ""), entry("new", "")) == ("code", "more")
    assert [path.stem for path in cache.glob("*.cached")] == ["shipped"]


@posix
@pytest.mark.parametrize("mode", [0o664, 0o646])
def test_an_entry_that_others_can_write_is_made_again(cache, mode):
    entry("a", "old")
    (cache / "a.cached").chmod(mode)
    usual = os.umask(0)
    assert (entry("a", "new"), entry("a", "newer")) == ("new", "new")
    os.umask(usual)


@posix
def test_a_link_is_no_entry(cache, tmp_path):
    entry("a", "old")
    (cache / "b.cached").symlink_to(cache / "a.cached")
    assert (entry("b", "new"), entry("a", "")) == ("new", "old")


@posix
def test_our_own_folder_is_closed_to_others(cache):
    cache.mkdir(parents=True)
    cache.chmod(0o777)
    assert caching.folders() == [cache] and cache.stat().st_mode & 0o777 == 0o755


@posix
def test_with_no_home_a_private_folder_serves(homeless):
    entry("a", "code")
    assert (homeless / "a.cached").exists() and homeless.stat().st_mode & 0o777 == 0o700


@posix
@pytest.mark.parametrize("fault", ["another user's", "a link"])
def test_a_folder_that_others_could_fill_is_not_used(homeless, tmp_path, monkeypatch, fault):
    if fault == "a link":
        homeless.symlink_to(tmp_path)
    else:
        foreign = os.stat_result((0o40755, 0, 0, 0, os.geteuid() + 1, 0, 0, 0, 0, 0))
        monkeypatch.setattr(Path, "lstat", lambda _: foreign)
    assert (entry("a", "old"), entry("a", "new")) == ("old", "new")
    assert not (homeless / "a.cached").exists()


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
    assert caching.folders() == [tmp_path / place / "htkpy/kernels"]
