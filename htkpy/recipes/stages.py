"""Stages: the steps of a recipe, each done once for the same inputs.

A stage is a function of a `Step` and of its arguments, which are settings and the products of
earlier stages. Its key is a hash of those, the files that they name, the corpus and htkpy's
version. When it finishes, a
stamp records the key, the product, the files written and the tool lines run. A stage with no
matching stamp, or with a file missing, is done again, and so a killed run resumes.
"""

import hashlib
import io
import logging
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar, get_type_hints

import msgspec

from htkpy._runtime.executor import Executor
from htkpy._types import StrPath
from htkpy._version import __version__
from htkpy.corpus.corpus import Corpus
from htkpy.errors import HtkpyError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.text import write_lines
from htkpy.recipes.progress import Display
from htkpy.tools.passthrough import RealHtk
from htkpy.tools.running import run_tool

STAMP_VERSION = 1


class Product(msgspec.Struct, frozen=True, kw_only=True):
    """What a stage returns: paths and figures. The runner fills in these two fields."""

    key: str = ""
    seconds: float = 0.0


class _Stamp(msgspec.Struct):
    version: int
    key: str
    product: Any
    files: dict[str, int]
    """Their sizes."""
    commands: list[str]
    warnings: list[str]


class SetAside(NamedTuple):
    utterance: str
    """Empty for one that could not even be listed."""
    part: str
    cause: str


Made = TypeVar("Made", bound=Product)
Arguments = ParamSpec("Arguments")


@dataclass
class Step:
    """A running stage."""

    folder: Path
    run: "Run"
    commands: list[str] = field(default_factory=list)

    @property
    def corpus(self) -> Corpus:
        return self.run.corpus

    @property
    def executor(self) -> Executor:
        return self.run.executor

    def tool(self, name: str, *arguments: StrPath | float) -> str:
        """Run one of HTK's command lines, and return what it printed."""
        words = [str(argument) for argument in arguments]
        self.commands.append(shlex.join([name, *words]))
        self.run.display.doing(name)
        printed = io.StringIO()
        run_tool(
            name, words, executor=self.executor, stdout=printed, htk=self.run.htk, filters=False
        )
        return printed.getvalue()


class Run:
    """One run of a recipe into the folder `out`. With `htk`, the tool lines run on real HTK."""

    def __init__(
        self, out: Path, executor: Executor, display: Display, htk: RealHtk | None = None
    ) -> None:
        self.out, self.executor, self.display, self.htk = out, executor, display, htk
        self.warnings: dict[str, list[str]] = {}
        self.commands: dict[str, list[str]] = {}
        self._variants: dict[str, list[str]] = {}
        self._corpus: Corpus | None = None
        self._corpus_key = ""
        self._digests: dict[Path, str] = {}
        self.notes = out
        """The folder for the files that tell the user what was guessed or set aside."""
        self.recordings = 0
        """How many the corpus came with."""
        self.set_aside: list[SetAside] = []
        self.spelling: Path | None = None
        """The spelling model of the corpus's dictionary."""

    def warn(self, message: str) -> None:
        """Of the corpus, on the terminal and in the report."""
        logging.getLogger("htkpy").warning("%s", message)
        self.warnings.setdefault("corpus", []).append(message)

    @property
    def corpus(self) -> Corpus:
        assert self._corpus is not None, "only the stage that makes a corpus comes before it"
        return self._corpus

    def use_corpus(self, corpus: Corpus) -> None:
        """Stages from here on depend on the corpus: its lists, and the content of its files."""
        files = (p for u in corpus.utterances for p in (u.audio, u.word_segments, u.phone_segments))
        paths = sorted(filter(None, set(files)))
        fresh = [path for path in paths if path not in self._digests]
        self._digests.update(
            zip(fresh, self.executor.map(_file_digest, None, fresh, 256), strict=True)
        )
        parts = corpus.train, corpus.dev, corpus.test, corpus.lost, sorted(corpus.fillers)
        words = corpus.dictionary and list(corpus.dictionary.entries())
        self._corpus = corpus
        self._corpus_key = _digest(parts, words or None, [self._digests[path] for path in paths])

    def stage(
        self,
        name: str,
        function: Callable[Concatenate[Step, Arguments], Made],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Made:
        """The product of `function`, made now or read back. `folder/part` works in `folder`."""
        inputs = msgspec.to_builtins((args, kwargs), enc_hook=_with_content)
        key = _digest(
            __version__, self._corpus_key, self.out, bool(self.htk), name, function.__name__, inputs
        )
        path, kind = self.out / f".stages/{name}.json", get_type_hints(function)["return"]
        if found := self._resume(path, key, kind):
            stamp, product = found
            if name not in self.commands:
                self.display.say(f"{name:<32} up to date")
        else:
            path.unlink(missing_ok=True)
            step = Step(self.out / name.partition("/")[0], self)
            step.folder.mkdir(parents=True, exist_ok=True)
            before, started = _listing(step.folder), time.perf_counter()
            with self.display.stage(name), _collected_warnings() as warnings:
                product = function(step, *args, **kwargs)
            seconds = round(time.perf_counter() - started, 2)
            product = msgspec.structs.replace(product, key=key, seconds=seconds)
            written = {p: s[0] for p, s in _listing(step.folder).items() if before.get(p) != s}
            stamp = _Stamp(STAMP_VERSION, key, product, written, step.commands, warnings)
            write_bytes(path, msgspec.json.encode(stamp, enc_hook=str))
            own = "  by htkpy: HTK has no tool for this" if self.htk and not step.commands else ""
            self.display.say(f"{name:<32} {seconds:8.1f} s{own}")
        self.warnings[name] = stamp.warnings
        self._log_commands(name, stamp.commands)
        return product  # type: ignore[no-any-return]

    def shared_name(self, name: str, settings: object) -> str:
        """A name for a stage that experiments share: `name`, or `name-2` for other settings."""
        digests = self._variants.setdefault(name, [])
        if (digest := _digest(settings)) not in digests:
            digests.append(digest)
        return name if digest == digests[0] else f"{name}-{digests.index(digest) + 1}"

    def _resume(self, path: Path, key: str, kind: Any) -> tuple[_Stamp, Any] | None:
        try:
            stamp = msgspec.json.decode(read_bytes(path), type=_Stamp)
            intact = all(Path(file).stat().st_size == size for file, size in stamp.files.items())
            product = msgspec.convert(stamp.product, kind, dec_hook=lambda kind, text: kind(text))
        except (HtkpyError, OSError, msgspec.DecodeError):
            return None
        return (stamp, product) if intact and stamp.key == key else None

    def _log_commands(self, stage: str, commands: list[str]) -> None:
        self.commands[stage] = commands
        lines = ["#!/bin/sh", "# The HTK command lines of this run, in order.", "set -e"]
        for name, logged in self.commands.items():
            lines += ["", f"# {name}", *logged] if logged else []
        write_lines(self.out / "commands.sh", lines)


def _digest(*values: object) -> str:
    return hashlib.sha256(msgspec.json.encode(values, enc_hook=_plain)).hexdigest()


def _plain(value: object) -> str:
    if not isinstance(value, Path | str):
        raise TypeError(f"a stage cannot depend on a {type(value).__name__}")
    return str(value)


def _with_content(value: object) -> object:
    """A file that a stage is given counts by its content too."""
    if isinstance(value, Path) and value.is_file():
        return str(value), _file_digest(None, value)
    return _plain(value)


def _file_digest(_: None, path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()


def _listing(folder: Path) -> dict[str, tuple[int, int]]:
    files = ((path, path.stat()) for path in folder.rglob("[!.]*") if path.is_file())
    return {str(path): (status.st_size, status.st_mtime_ns) for path, status in files}


class _Collector(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.messages: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        """Each message is shown once, however many passes repeat it."""
        fresh = record.getMessage() not in self.messages
        self.messages += [record.getMessage()] * fresh
        return fresh


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    logger, collector = logging.getLogger("htkpy"), _Collector()
    logger.addFilter(collector)
    try:
        yield collector.messages
    finally:
        logger.removeFilter(collector)
