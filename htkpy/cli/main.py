"""The `htkpy` command. HTK's tools and plain `info` go round typer, because start-up counts."""

import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from htkpy._runtime import cache
from htkpy._runtime.executor import BLAS_VARIABLES, Executor, make_executor
from htkpy.errors import HtkpyError
from htkpy.tools.messages import Warnings, error_text, is_watched
from htkpy.tools.names import LEFT_OUT, SPHINX_TOOLS, TOOL_NAMES

# Our own options, which may stand anywhere on a line.
_FOR_ALL = ("--encoding",)
_FOR_TOOLS = (*_FOR_ALL, "--backend", "--htk-bin", "--jobs", "--scheduler")
_OUT_OF_MEMORY = "ran out of memory. Split the input, or use fewer --jobs."


def main() -> NoReturn:
    # Little here makes cycles. Looking for them would be a tenth of start-up, and most of the exit.
    gc.set_threshold(1_000_000)
    status = run_as_program(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def run_as_program(arguments: Sequence[str]) -> int:
    """As `run`, for a process whose environment and streams are ours to set."""
    if arguments[:1] != ["run"]:  # a script gets the environment as it is
        for variable in BLAS_VARIABLES:  # before numpy starts threads that would go unused
            os.environ.setdefault(variable, "1")
        os.environ.pop("NUMBA_DISABLE_JIT", None)  # meant for another program
    _write_any_text()
    cache.before_compiling[:] = [partial(_first_run, arguments, os.getpid())]
    return run(arguments)


def _first_run(arguments: Sequence[str], process: int) -> None:
    """Say why the command is slow this once, and have the other cores help."""
    from htkpy._runtime import ahead

    ours, words = _split_off(arguments, _FOR_TOOLS)
    if os.getpid() != process:  # a forked worker
        return
    if (listed := ahead.has_list(words[0])) or is_watched():
        print("Compiling for this processor, which is done only once...", file=sys.stderr)
    if listed:
        jobs = ours.get("--jobs", "")
        ahead.start_helpers(words[0], Executor(int(jobs) if jobs.isdecimal() else None).jobs - 1)


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    first = next(iter(_split_off(arguments, _FOR_TOOLS)[1]), "")
    name = first if first in (*TOOL_NAMES, *LEFT_OUT, *SPHINX_TOOLS) else "htkpy"
    logger, handler = logging.getLogger("htkpy"), Warnings(name, arguments)
    logger.addHandler(handler)
    failure: Exception | None
    try:
        command = arguments[1 + ("--" in arguments[1:2]) :]
        if arguments[:1] == ["run"] and command and not command[0].startswith("-"):
            from htkpy.cli.warm import run_script

            return run_script(command, run_as_program)
        from htkpy.formats.text import legacy_encoding  # with numpy, which a script need not await

        ours, words = _split_off(arguments, _FOR_ALL if name == "htkpy" else _FOR_TOOLS)
        if empty := [option for option, value in ours.items() if not value]:
            raise HtkpyError(f"{empty[0]} expects a value")
        with legacy_encoding(ours.get("--encoding")):
            status = _run_command(words) if name == "htkpy" else _run_tool(name, words[1:], ours)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (HtkpyError, OSError) as error:
        failure = error
    except MemoryError:  # reported below, once the memory is free again
        failure = None
    except RecursionError:
        failure = HtkpyError("the input is nested too deeply to follow")
    except KeyboardInterrupt:
        print(f"{name}: interrupted", file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)
    print(error_text(name, failure or HtkpyError(_OUT_OF_MEMORY)), file=sys.stderr)
    return 1


def _write_any_text() -> None:
    """Files and pipes get UTF-8, as all our files do. A terminal escapes what it cannot show."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            if stream.isatty() and stream.encoding.lower() not in ("utf-8", "utf8"):
                stream.reconfigure(errors="backslashreplace")
            else:  # bytes that were not text when they were read go out as they came
                stream.reconfigure(encoding="utf-8", errors="surrogateescape")


def _run_tool(name: str, words: list[str], ours: dict[str, str]) -> int:
    from htkpy.tools.running import run_tool

    htk = None
    if "--backend" in ours or "--htk-bin" in ours:
        from htkpy.tools.passthrough import choose_backend

        htk = choose_backend(ours.get("--backend", "builtin"), ours.get("--htk-bin"))
    if (jobs := ours.get("--jobs")) and not jobs.isdecimal():
        raise HtkpyError(f"--jobs expects a whole number, found '{jobs}'")
    with make_executor(int(jobs) if jobs else None, ours.get("--scheduler")) as executor:
        run_tool(name, words, executor=executor, htk=htk)
    return 0


def _run_command(words: list[str]) -> int:
    files = [word for word in words[1:] if word != "--json"]
    if words[:1] == ["info"] and files and not any(word.startswith("-") for word in files):
        from htkpy.cli.file_info import print_info

        return print_info(files, "--json" in words)
    from htkpy.cli.commands import gather

    try:
        gather(*words[:1])(words, prog_name="htkpy")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _split_off(
    arguments: Sequence[str], options: Sequence[str]
) -> tuple[dict[str, str], list[str]]:
    """The values of `options`, and the other words."""
    values, words, rest = {}, [], iter(arguments)
    for word in rest:
        option, equals, value = word.partition("=")
        if option in options:
            values[option] = value if equals else next(rest, "")
        else:
            words.append(word)
    return values, words
