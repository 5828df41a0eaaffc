"""The `htkpy` command. HTK's tools take a short way round typer, because start-up counts."""

import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from htkpy.errors import HtkpyError
from htkpy.tools.names import TOOL_NAMES

_COMMON = ("--encoding",)
"""Options that any command takes, anywhere on its line."""


def main() -> NoReturn:
    # Work is shared out by utterance; BLAS threads would only fight those workers.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    from htkpy.formats.text import legacy_encoding

    name = next((word for word in arguments[:3] if word in TOOL_NAMES), "htkpy")
    logger, handler = logging.getLogger("htkpy"), _Warnings(name)
    logger.addHandler(handler)
    try:
        common, words = _split_common(arguments)
        with legacy_encoding(common.get("--encoding")):
            return _dispatch(words)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (HtkpyError, OSError) as error:
        print(f"{name}: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{name}: interrupted", file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)


def _dispatch(words: list[str]) -> int:
    if words and words[0] in TOOL_NAMES:
        from htkpy.tools.running import run_tool

        run_tool(words[0], words[1:])
        return 0
    from htkpy.cli.app import app

    try:
        app(words, prog_name="htkpy")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _split_common(arguments: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    common, words, rest = {}, [], iter(arguments)
    for word in rest:
        option, equals, value = word.partition("=")
        if option not in _COMMON:
            words.append(word)
        elif value := value if equals else next(rest, ""):
            common[option] = value
        else:
            raise HtkpyError(f"{option} expects a value")
    return common, words


class _Warnings(logging.Handler):
    def __init__(self, command: str) -> None:
        super().__init__(logging.WARNING)
        self._command = command

    def emit(self, record: logging.LogRecord) -> None:
        print(f"{self._command}: warning: {record.getMessage()}", file=sys.stderr)
