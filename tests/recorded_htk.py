"""Runs real HTK, or plays back what it did for the same command line and the same input files.

`pytest --record-htk FILE` with `HTK_BIN` set rewrites the recording of that whole test file.
"""

import hashlib
import json
import lzma
import os
import re
import shlex
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from htkpy.errors import HtkpyError
from htkpy.validation import compare

RECORDINGS = Path(__file__).with_name("htk_recordings")
DECIMAL = re.compile(rb"-?\d+\.\d+(?:e[-+]\d+)?")
FOLDER = "{folder}"
"""Stands for the test's own folder, whose name changes from run to run."""


def run_real(programs, tool, arguments):
    done = subprocess.run([programs / tool, *map(str, arguments)], capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    return done.stdout.decode(errors="replace")


class Recording:
    """The runs of one test file. Each has its line, the files read and written, and its output.

    A file is kept as Latin-1 text. An input that no rounding can change is kept as its digest.
    """

    def __init__(self, runs=()):
        self.runs = list(runs)

    @classmethod
    def load(cls, path):
        return cls(json.loads(lzma.decompress(path.read_bytes())) if path.exists() else ())

    def save(self, path):
        path.write_bytes(lzma.compress(json.dumps(self.runs, ensure_ascii=False).encode()))

    def record(self, programs, folder, tool, arguments):
        assert keeps_access_times(folder), "this disk keeps no access times: choose another TMPDIR"
        before = {path: _portable(path, folder) for path in _files(folder)}
        for path in before:  # the times then show which files the program opens
            os.utime(path, ns=(0, 0))
        printed = run_real(programs, tool, arguments)
        read = [path for path in before if path.stat().st_atime_ns]
        self.runs.append(
            {
                "line": _line(folder, tool, arguments),
                "read": {_name(path, folder): _as_input(before[path]) for path in read},
                "written": {
                    _name(path, folder): _portable(path, folder).decode("latin-1")
                    for path in _files(folder)
                    if path.stat().st_mtime_ns
                },
                "printed": printed.replace(str(folder), FOLDER),
            }
        )
        return printed

    def replay(self, folder, tool, arguments):
        line = _line(folder, tool, arguments)
        runs = [run for run in self.runs if run["line"] == line]
        # Exact inputs come first, since two runs may differ by less than the tolerance.
        for fits in _is_same, _is_close:
            for run in runs:
                if all(_holds(folder, *file, fits) for file in run["read"].items()):
                    for name, text in run["written"].items():
                        content = text.encode("latin-1").replace(FOLDER.encode(), bytes(folder))
                        (folder / name).write_bytes(content)
                    return run["printed"].replace(FOLDER, str(folder))
        pytest.fail(
            f"HTK was not recorded running `{line}`{' on these files' if runs else ''}. If the "
            "test or its inputs were meant to change, set HTK_BIN and run its whole file with "
            "--record-htk."
        )


def keeps_access_times(folder):
    with TemporaryDirectory(dir=folder) as scratch:
        (probe := Path(scratch, "probe")).write_text("x")
        os.utime(probe, ns=(0, 0))
        return probe.read_text() and probe.stat().st_atime_ns


def _files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _name(path, folder):
    return path.relative_to(folder).as_posix()


def _line(folder, tool, arguments):
    return shlex.join([tool, *(str(word).replace(str(folder), FOLDER) for word in arguments)])


def _portable(path, folder):
    return path.read_bytes().replace(bytes(folder), FOLDER.encode())


def _as_input(content):
    if b"\0" in content or DECIMAL.search(content):
        return content.decode("latin-1")
    return hashlib.sha256(content).hexdigest()[:16]


def _holds(folder, name, recorded, fits):
    return (folder / name).is_file() and fits(name, _portable(folder / name, folder), recorded)


def _is_same(name, content, recorded):
    return _as_input(content) == recorded


def _is_close(name, content, recorded):
    """Whether they differ only as the same sums do on another processor."""
    pair = _as_input(content).encode("latin-1"), recorded.encode("latin-1")
    if b"\0" not in content:
        ours, theirs = (np.array(DECIMAL.findall(text), float) for text in pair)
        same_words = len({DECIMAL.sub(b"#", text) for text in pair}) == 1
        return same_words and np.allclose(ours, theirs, 1e-4, 1e-4)
    return len(pair[0]) == len(pair[1]) and (_floats_are_close(*pair) or _agree(name, *pair))


def _floats_are_close(ours, theirs):
    """Each byte that differs lies in a big-endian float, at any offset, that hardly differs."""
    differs = np.frombuffer(ours, "u1") != np.frombuffer(theirs, "u1")
    found, wanted = (np.ndarray(len(x) - 3, ">f4", x, strides=1) for x in (ours, theirs))
    with np.errstate(all="ignore"):
        close = np.isclose(found, wanted, 1e-4, 1e-4) & (abs(wanted) > 1e-12)
    return not (differs & (np.convolve(close, np.ones(4)) == 0)).any()


def _agree(name, ours, theirs):
    """For features that are compressed or end in a checksum."""
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{side}-{Path(name).name}") for side in ("ours", "theirs")]
        for path, content in zip(paths, (ours, theirs), strict=True):
            path.write_bytes(content)
        try:
            return compare(*paths, tolerance=0.1)[0].agrees
        except HtkpyError:
            return False
