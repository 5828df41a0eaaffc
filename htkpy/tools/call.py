"""One run of a tool: its options, its arguments, its configuration and where it prints."""

import logging
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TextIO

from htkpy._runtime.executor import Executor
from htkpy.errors import HtkpyError, numbered, some_of
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.strings import NameStyle
from htkpy.tools.messages import tool_number
from htkpy.tools.options import Option, Options


@dataclass(frozen=True)
class Call:
    name: str
    options: Options
    arguments: Sequence[str]
    """Those of the command line, then those of the script file."""
    config: Config
    """Scoped to the tool. Use `scope` for the variables of one of HTK's library modules."""
    executor: Executor
    stdout: TextIO

    def print(self, *lines: str) -> None:
        self.stdout.write("\n".join((*lines, "")))

    def warn(self, message: str) -> None:
        logging.getLogger("htkpy").warning("%s", message)

    def trace(self, line: str, flag: int = 1) -> None:
        if self.traces(flag):
            self.print(line)

    def traces(self, flag: int = 1) -> bool:
        """Whether `-T` has the bit `flag`."""
        return bool(self._trace_flags & flag)

    @cached_property
    def _trace_flags(self) -> int:
        return self.options.integer("T", self.config.integer("TRACE", 0))

    def ignore(self, letters: str, reason: str) -> None:
        """Warn of the options that HTK also accepts here to no effect."""
        for letter in filter(self.options.__contains__, letters):
            self.warn(f"-{letter} is ignored: {reason}")

    def split_arguments(self, *names: str, more: str | None = None) -> Sequence[str]:
        """The arguments, checked: one for each of `names`, then at least one `more` if given."""
        wanted = [*names, more] if more else names
        if len(self.arguments) < len(wanted):
            with numbered(tool_number(self.name, 19)):
                raise HtkpyError(f"expected {wanted[len(self.arguments)]}, found no more arguments")
        if not more and len(self.arguments) > len(names):
            extra = some_of(self.arguments[len(names) :])
            self.warn(f"ignored the arguments after the last: {extra}")
        return self.arguments if more else self.arguments[: len(names)]

    @property
    def byte_order(self) -> Literal["<", ">"]:
        """That of the binary files that the tool writes."""
        natural = self.config.scope("HSHELL", "HWAVE", "HPARM").flag("NATURALWRITEORDER", False)
        return "<" if natural and sys.byteorder == "little" else ">"

    @property
    def style(self) -> NameStyle:
        """Names as HTK writes them."""
        octal = not self.config.scope("HSHELL").flag("NONUMESCAPES", False)
        return NameStyle(octal=octal, keep_order=True)


class Tool(NamedTuple):
    """Each is a constant of its module, under the tool's name in capitals."""

    arguments: str
    options: Sequence[Option]
    run: Callable[[Call], None]


def derived_name(name: str, folder: str | None, extension: str | None) -> str:
    """HTK's way of naming one file after another: a new folder, a new extension, or both."""
    base = name.rpartition("/")[2].rpartition("\\")[2]
    parent = name.removesuffix(base)
    if extension is not None:
        stem = base.rpartition(".")[0] or base
        base = f"{stem}.{extension}" if extension else stem
    if folder is None:
        return parent + base
    return f"{folder.removesuffix('/')}/{base}" if folder else base


def base_name(name: str) -> str:
    return os.path.basename(name)  # noqa: PTH119 (ten times as fast, for a line on each file)
