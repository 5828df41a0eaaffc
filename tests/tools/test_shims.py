import subprocess
import sys
from pathlib import Path

import pytest

from htkpy._runtime import image
from htkpy.tools import shims
from tests.tools.rehearsal import rehearse

SLOW_TO_IMPORT = {"numba", "llvmlite", "scipy", "numpy.ma", "msgspec", "hashlib", "typer"}
SLOW_TO_IMPORT |= {"rich", "jinja2", "socket", "subprocess", "tempfile", "soundfile"}


@pytest.mark.skipif(not image.is_supported(), reason="elsewhere numba loads the kernels")
def test_after_shims_the_usual_tools_import_nothing_slow(cli, monkeypatch):
    assert cli("shims", "shims").err.startswith("Compiling")
    script = (
        "import sys; from htkpy.cli.main import run\n"
        "for line in sys.argv[1:]: assert not run(line.split())\n"
        "print(*sys.modules)"
    )
    for tool in rehearse():
        if tool == "HVite":  # the files of the rehearsal are all there
            Path("b.lab").write_text("proto\n")
            lines = [
                "HCopy -C whole a.wav c.mfc",
                "HERest -C config -t 250 -m 1 -H proto -M . list a.mfc b.mfc",
                "HVite -C config -H proto -a -t 250 -X words dictionary list a.mfc",
            ]
            command = [sys.executable, "-c", script, *lines]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not SLOW_TO_IMPORT & set(done.stdout.split())


def test_windows_gets_batch_files(cli, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr(shims, "_WINDOWS", True)
    monkeypatch.setattr(sys, "executable", r"C:\Users\سارة\100% mine\python.exe")
    monkeypatch.setenv("USERPROFILE", r"C:\Users\سارة")
    for _ in range(2):  # they are known for our own, and replaced
        assert 'set "PATH=' in cli("shims", "shims", "--no-compile").out
    _, line = Path("shims/HVite.cmd").read_bytes().split(b"\r\n", 1)
    assert line == b'@"%USERPROFILE%\\100%% mine\\python.exe" -PE -m htkpy HVite %*\r\n'
    Path("shims/HVite.exe").write_bytes(b"MZ")
    assert "already has HVite.exe" in cli("shims", "shims").err
