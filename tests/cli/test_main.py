import os
import subprocess
import sys

import pytest

import htkpy
from htkpy.tools.names import TOOL_NAMES


def test_help_lists_commands_and_tools(cli):
    done = cli("--help")
    assert done.status == 0
    assert all(name in done.out for name in ("recipe", "convert", *TOOL_NAMES))


@pytest.mark.parametrize("tool", TOOL_NAMES)
def test_a_tool_with_no_arguments_prints_its_usage(cli, tool):
    assert f"USAGE: {tool} [options]" in cli(tool).out


def test_our_options_are_checked(cli):
    assert "--jobs expects a whole number" in cli("HCopy", "--jobs", "x").err
    assert "--encoding expects a value" in cli("HCopy", "--encoding").err
    assert "unknown encoding 'klingon'" in cli("--encoding=klingon", "HCopy").err


def test_light_commands_import_no_heavy_library():
    code = (
        "import sys; from htkpy.cli.main import run\n"
        "for line in ('--version', 'HCopy', 'HLEd', 'HResults'): run([line])\n"
        "print({'numba', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"


def test_every_public_name_loads():
    packages = [
        value for name in htkpy.__all__ if hasattr(value := getattr(htkpy, name), "__path__")
    ]
    assert packages
    assert all(
        getattr(package, name) is not None for package in packages for name in package.__all__
    )


@pytest.mark.parametrize(
    ("error", "words"), [(MemoryError, "ran out of memory"), (RecursionError, "nested too deeply")]
)
def test_running_out_of_room_takes_one_line(cli, monkeypatch, error, words):
    def fail(*_):
        raise error

    monkeypatch.setattr("htkpy.cli.file_info.print_info", fail)
    done = cli("info", "a.mlf")
    assert done.status == 1 and words in done.err and done.err.count("\n") == 1


def test_a_pipe_gets_utf8_whatever_the_code_page(tmp_path):
    (tmp_path / "a.lab").write_bytes("باب\n".encode())
    (tmp_path / "a.rec").write_bytes("بيت\n".encode() + b"caf\xe9\n")
    command = [sys.executable, "-m", "htkpy", "HResults", "-t", "a.lab", "a.rec"]
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
    assert "بيت".encode() in done.stdout and b"caf\xe9" in done.stdout
