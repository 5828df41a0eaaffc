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
