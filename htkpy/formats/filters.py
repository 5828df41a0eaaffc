"""HTK's filters: shell commands that stand between a kind of file and its reader or writer.

A reader names its kind with `file_kind`. No command runs unless a caller has put filters in force
with `using_filters`, which only the HTK-named tools do.
"""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.errors import FormatError, HtkpyError

# An escaped character, a quoted string, or the sign that stands for the file.
_SHELL_PIECE = re.compile(r"""\\.|'[^']*'|"(?:[^"\\]|\\.)*"|\$""", re.DOTALL)
_FILE_NAME = {"$": '"${1}"', '"': "${1}", "'": "'\"${1}\"'"}


class FileKind(NamedTuple):
    """`stem` begins the names of its filters. `number` is HTK's for a malformed file."""

    stem: str
    number: int


WAVEFORM = FileKind("HWAVE", 6250)
PARAMETERS = FileKind("HPARM", 6313)
MODELS = FileKind("HMMDEF", 7050)
MODEL_LIST = FileKind("HMMLIST", 7060)
DICTIONARY = FileKind("HDICT", 8050)
LANGUAGE_MODEL = FileKind("HLANGMOD", 8150)
NETWORK = FileKind("HNET", 8250)


class Filter(NamedTuple):
    variable: str
    command: str

    def read(self, path: StrPath) -> bytes:
        """As in HTK, what a command printed is used even if it then fails."""
        data, failure = self._run(path, None)
        if failure and not data:
            raise HtkpyError(failure)
        if failure:
            logging.getLogger("htkpy").warning("%s", failure)
        return data

    def write(self, path: StrPath, data: bytes) -> None:
        if failure := self._run(path, data)[1]:
            raise HtkpyError(failure)

    def _run(self, path: StrPath, data: bytes | None) -> tuple[bytes, str]:
        """The name is an argument of the shell and no part of its script, so it is never parsed."""
        import subprocess

        name = os.fspath(path)
        done = subprocess.run(
            ["sh", "-c", self._script, self.variable, f"./{name}" if name[:1] == "-" else name],
            input=data,
            stdout=subprocess.PIPE if data is None else None,
        )
        failure = f"{name}: {self.variable} = {self.command}: ended with status {done.returncode}"
        return done.stdout or b"", failure if done.returncode else ""

    @property
    def _script(self) -> str:
        def with_name(piece: re.Match[str]) -> str:
            name = _FILE_NAME.get(piece[0][0])
            return piece[0].replace("$", name) if name else piece[0]

        return _SHELL_PIECE.sub(with_name, self.command)


_commands: ContextVar[Mapping[str, str] | None] = ContextVar(f"{__name__}:_commands", default=None)
_kind: ContextVar[FileKind | None] = ContextVar("file_kind", default=None)


@contextmanager
def using_filters(commands: Mapping[str, str]) -> Iterator[None]:
    """`commands` are keyed by variable, as in `{"HNETFILTER": "gzip -dc $.gz"}`."""
    token = _commands.set(commands)
    try:
        yield
    finally:
        _commands.reset(token)


@contextmanager
def file_kind(kind: FileKind) -> Iterator[None]:
    """Files that are read or written in this block, or decorated function, are of `kind`."""
    token = _kind.set(kind)
    try:
        yield
    except FormatError as error:
        error.number = error.number or kind.number
        raise
    finally:
        _kind.reset(token)


def in_force() -> bool:
    return bool(_commands.get())


def input_filter(kind: FileKind | None = None) -> Filter | None:
    """The filter in force for `kind`, or else for the kind of the enclosing `file_kind`."""
    return _find(kind or _kind.get(), "FILTER")


def output_filter() -> Filter | None:
    return _find(_kind.get(), "OFILTER")


def _find(kind: FileKind | None, ending: str) -> Filter | None:
    if kind and (commands := _commands.get()) and (command := commands.get(kind.stem + ending)):
        return Filter(kind.stem + ending, command)
    return None
