"""Sphinx's kind of command line: `-name value` pairs, or a file of them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from importlib import import_module
from typing import NamedTuple, TextIO

from htkpy._runtime.executor import Executor
from htkpy.errors import HtkpyError, UnsupportedError, suggestion
from htkpy.features.sphinx import CEPSTRUM_ARGUMENTS, parse_value
from htkpy.formats.sphinx.arguments import read_sphinx_arguments
from htkpy.tools.names import SPHINX_TOOLS

FRONT_END_DEFAULTS = {"nfft": "512", "remove_noise": "yes"}
"""Where SphinxTrain's programs differ from PocketSphinx, whose defaults the front end has."""
_NO_EFFECT = (
    *("seed", "verbose", "logfn", "build_outdirs", "help", "example"),
    *("vad_postspeech", "vad_prespeech", "vad_startspeech", "vad_threshold"),
)


class Arguments(dict[str, str]):
    """By their names, without dashes."""

    def flag(self, name: str, default: bool = False) -> bool:
        return bool(parse_value(name, self[name], bool)) if name in self else default

    def integer(self, name: str, default: int = 0) -> int:
        return int(parse_value(name, self[name], int)) if name in self else default

    def number(self, name: str, default: float) -> float:
        return float(parse_value(name, self[name], float)) if name in self else default

    def required(self, name: str) -> str:
        if name not in self:
            raise HtkpyError(f"-{name} is required")
        return self[name]


class SphinxTool(NamedTuple):
    """Each tool's module has one, named TOOL. All of them also take the front end's arguments."""

    arguments: Mapping[str, str]
    """What each is for."""
    ignored: Collection[str]
    """Those that only buy speed, or say what htkpy finds out from the files."""
    left_out: Collection[str]
    run: Callable[[Arguments, Executor, TextIO], None]


def run_sphinx_tool(name: str, words: Sequence[str], executor: Executor, stdout: TextIO) -> None:
    tool: SphinxTool = import_module(f"htkpy.tools.sphinx.{name}").TOOL
    if not words or words[0] in ("--help", "-help"):
        rows = [f" -{option:<13} {text}" for option, text in tool.arguments.items()]
        front_end = f"The front end: -{' -'.join(CEPSTRUM_ARGUMENTS)}"
        lines = [f"USAGE: {name} -name value ...", "", SPHINX_TOOLS[name], "", *rows, "", front_end]
        stdout.write("\n".join([*lines, ""]))
        return
    arguments = parse_arguments(words)
    known = {*tool.arguments, *tool.ignored, *CEPSTRUM_ARGUMENTS, *_NO_EFFECT}
    for option, value in arguments.items():
        if option in (*tool.left_out, "remove_silence"):
            if value.lower() not in ("no", "false", "0"):
                raise UnsupportedError(f"-{option} is left out of htkpy's {name}")
        elif option not in known:
            raise HtkpyError(f"there is no argument -{option}.{suggestion(option, known)}")
    tool.run(arguments, executor, stdout)


def parse_arguments(words: Sequence[str]) -> Arguments:
    if len(words) == 1 and not words[0].startswith("-"):
        return Arguments(read_sphinx_arguments(words[0]))
    if stray := [word for word in words[::2] if not word.startswith("-")]:
        raise HtkpyError(f"expected -name value, found '{stray[0]}'")
    if len(words) % 2:
        raise HtkpyError(f"{words[-1]} expects a value")
    return Arguments((name[1:], value) for name, value in zip(words[::2], words[1::2], strict=True))
