"""Runs a tool from its command line."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import TextIO

from htkpy._types import StrPath
from htkpy._version import __version__
from htkpy.errors import HtkpyError, suggestion
from htkpy.formats.htk.config import Config, read_config
from htkpy.formats.htk.script import read_script
from htkpy.parallel import Executor
from htkpy.tools.call import Call, Tool
from htkpy.tools.names import TOOL_NAMES
from htkpy.tools.options import STANDARD, parse_options


def run_tool(
    name: str,
    arguments: Sequence[StrPath],
    *,
    executor: Executor | None = None,
    stdout: TextIO | None = None,
) -> None:
    """Run a tool in this process, as `run_tool("HCopy", ["-C", "config", "a.wav", "a.mfc"])`.

    Bad input raises `HtkpyError`, and warnings go to the `htkpy` logger.
    """
    tool, stdout = find_tool(name), stdout or sys.stdout
    words = [os.fspath(argument) for argument in arguments]
    if not words or words == ["--help"]:
        stdout.write(usage(name, tool))
        return
    options, positional = parse_options(words, tool.options)
    paths = [*filter(None, [os.environ.get("HCONFIG")]), *(path for (path,) in options.each("C"))]
    config = sum(map(read_config, paths), Config()).scope(name)
    for (script,) in options.each("S"):
        if not (entries := read_script(script)):
            raise HtkpyError(f"{script}: the script file is empty")
        positional += entries
    call = Call(name, options, positional, config, executor or Executor(), stdout)
    if "A" in options:
        call.print(" ".join([name, *words, ""]))
    if "V" in options:
        call.print(f"{name} of htkpy {__version__}")
    if "D" in options:
        for setting in config.settings:
            call.print(f"{setting.module or '':>14} {setting.name:<16} {setting.value}")
    if positional or not any(letter in options for letter in "ADV"):
        tool.run(call)


def find_tool(name: str) -> Tool:
    if name not in TOOL_NAMES:
        raise HtkpyError(f"no tool is called '{name}'.{suggestion(name, TOOL_NAMES)}")
    tool: Tool = import_module(f"htkpy.tools.{name.lower()}").TOOL
    return tool


def usage(name: str, tool: Tool) -> str:
    lines = [f"USAGE: {name} [options] {tool.arguments}", "", TOOL_NAMES[name], ""]
    for letter, values, text in (*tool.options, *STANDARD):
        lines.append(f" -{letter} {values:<9} {text}")
    return "\n".join([*lines, ""])
