import importlib
import sys
import textwrap

import pytest

from htkpy._runtime import cache as caching

_HEAD = """
from enum import IntEnum
from typing import NamedTuple
import numpy as np
from htkpy._runtime.jit import inner, kernel
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty folder of kernels, in place of the user's."""
    monkeypatch.setenv("HTKPY_CACHE_DIR", str(tmp_path / "cache"))
    caching.folders.cache_clear()
    yield tmp_path / "cache" / "kernels"
    caching.folders.cache_clear()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Write modules, given as `name=source`, and import the last of them afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def forget():
        for name in names:
            sys.modules.pop(name, None)

    def install_modules(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(_HEAD + textwrap.dedent(source))
        names.update(sources)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield install_modules
    forget()
