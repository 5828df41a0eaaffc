"""Runs a tool from its command line."""

import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, TextIO

from htkpy._runtime.executor import Executor
from htkpy._types import StrPath
from htkpy._version import __version__
from htkpy.errors import HtkpyError, UnsupportedError, numbered, suggestion
from htkpy.formats.filters import using_filters
from htkpy.formats.htk.config import Config, read_config
from htkpy.formats.htk.script import read_script
from htkpy.formats.text import passing_unknown_bytes
from htkpy.tools.call import Call, Tool
from htkpy.tools.config_checks import check_config, filters_of, print_config
from htkpy.tools.messages import tool_number
from htkpy.tools.names import LEFT_OUT, SHARED_MODULES, SPHINX_TOOLS, TOOL_NAMES
from htkpy.tools.options import STANDARD, parse_options

if TYPE_CHECKING:
    from htkpy.tools.passthrough import RealHtk


def run_tool(
    name: str,
    arguments: Sequence[StrPath | float],
    *,
    executor: Executor | None = None,
    stdout: TextIO | None = None,
    htk: "RealHtk | None" = None,
    filters: bool = True,
) -> None:
    """Run a tool in this process, as `run_tool("HCopy", ["-C", "config", "a.wav", "a.mfc"])`.

    Bad input raises `HtkpyError`, and warnings go to the `htkpy` logger. With `htk`, real HTK
    runs the line. Filters such as HWAVEFILTER are shell commands: pass `filters=False` if the
    configuration is not the user's own.
    """
    words, stdout = [str(argument) for argument in arguments], stdout or sys.stdout
    if htk and (name in TOOL_NAMES or name in LEFT_OUT or name in SPHINX_TOOLS):
        stdout.write(htk.run(name, words))
        return
    if name in SPHINX_TOOLS:
        from htkpy.tools.sphinx.arguments import run_sphinx_tool

        run_sphinx_tool(name, words, executor or Executor(), stdout)
        return
    tool = find_tool(name)
    if not words or words == ["--help"]:
        stdout.write(usage(name, tool))
        return
    if isinstance(stdout, io.TextIOWrapper) and stdout.errors == "strict":
        stdout.reconfigure(errors="surrogateescape")
    with numbered(tool_number(name, 19)):
        options, positional = parse_options(words, tool.options)
    with passing_unknown_bytes():
        paths = [os.environ.get("HCONFIG"), *(path for (path,) in options.each("C"))]
        with numbered(5050):
            config = sum(map(read_config, filter(None, paths)), Config()).scope(name)
        for (script,) in options.each("S"):
            if not (entries := read_script(script)):
                logging.getLogger("htkpy").warning("%s: the script file is empty", script)
            positional += entries
        call = Call(name, options, positional, config, executor or Executor(), stdout)
        if "A" in options:
            call.print(" ".join([name, *words, ""]))
        if "V" in options:
            call.print(f"{name} of htkpy {__version__}")
        if "D" in options:
            print_config(call)
        check_config(call)
        if positional or not any(letter in options for letter in "ADSV"):
            with using_filters(filters_of(config, filters)):
                tool.run(call)


def find_tool(name: str) -> Tool:
    if name in LEFT_OUT:
        raise UnsupportedError(f"htkpy has no {name}. With real HTK at hand, add --backend htk.")
    if name not in TOOL_NAMES:
        raise HtkpyError(f"no tool is called '{name}'.{suggestion(name, TOOL_NAMES)}")
    module = import_module(f"htkpy.tools.{SHARED_MODULES.get(name, name.lower())}")
    tool: Tool = getattr(module, name.upper())
    return tool


def usage(name: str, tool: Tool) -> str:
    lines = [f"USAGE: {name} [options] {tool.arguments}", "", TOOL_NAMES[name], ""]
    for letter, values, text, _ in (*tool.options, *STANDARD):
        lines.append(f" -{letter} {values:<9} {text}")
    return "\n".join([*lines, ""])
