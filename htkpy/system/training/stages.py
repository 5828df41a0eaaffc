"""Stages: the steps of training or of a recipe, each done once for the same inputs.

A stage is a function of a `Step` and of its arguments, which are settings and the products of
earlier stages. Its key is a hash of those, the files that they name, the corpus and htkpy's own
code. When it finishes, a stamp records the key, the product, the files written and the tool lines
run. A stage with no matching stamp, or with a file missing, is done again, and so a killed run
resumes.
"""

import hashlib
import logging
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar, get_type_hints

import filelock
import msgspec

from htkpy._runtime.executor import Executor, make_executor
from htkpy._shipped_files import shipped
from htkpy._types import Floats, StrPath
from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.errors import HtkpyError
from htkpy.formats.file_cache import caching_files
from htkpy.formats.files import (
    STAGES,
    file_error,
    files_under,
    read_bytes,
    remove_drafts,
    write_bytes,
)
from htkpy.formats.outputs import Outputs, protecting
from htkpy.system.training.progress import Display

logger = logging.getLogger("htkpy")


class Product(msgspec.Struct, frozen=True, kw_only=True):
    """What a stage returns: paths and figures. The run fills in these two fields."""

    key: str = ""
    seconds: float = 0.0


class Written(Product, frozen=True):
    """The product of a stage that makes one file."""

    path: Path


class _Stamp(msgspec.Struct):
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
        assert self.run.tools, "only a recipe runs HTK's tools"
        words = [str(argument) for argument in arguments]
        self.commands.append(shlex.join([name, *words]))
        self.run.display.doing(name)
        if not self.run.real_htk:
            return self.run.tools(name, words)
        before, printed = _listing(self.folder), self.run.tools(name, words)
        written = (Path(p) for p, state in _listing(self.folder).items() if before.get(p) != state)
        self.run.outputs.record({path: path for path in written})  # they are this run's too
        return printed


class Run:
    """The stages that work in the folder `out`, and what they have found."""

    def __init__(self, out: Path, executor: Executor, display: Display, outputs: Outputs) -> None:
        self.out, self.executor, self.display, self.outputs = out, executor, display, outputs
        self.tools: Callable[[str, list[str]], str] | None = None
        """Runs a line of one of HTK's tools. A recipe sets it."""
        self.device: str | None = None
        """Where networks run. With None, that is a GPU if there is one."""
        self.features: dict[str, dict[Utterance, Floats]] = {}
        """Of the speech that was recognised, for each acoustic model."""
        self.real_htk = False
        """Whether HTK's own programs run those lines."""
        self.warnings: dict[str, list[str]] = {}
        self.commands: dict[str, list[str]] = {}
        self.notes = out
        """The folder for the files that tell the user what was guessed or set aside."""
        self.recordings = 0
        """How many the corpus came with."""
        self.set_aside: list[SetAside] = []
        self.g2p_model: Path | None = None
        """The one that was learned from the corpus's dictionary."""
        self._variants: dict[str, list[str]] = {}
        self._corpus: Corpus | None = None
        self._corpus_key = ""
        self._digests: dict[Path, str] = {}

    def warn(self, message: str) -> None:
        """Of the corpus, on the terminal and in a report."""
        logger.warning("%s", message)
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
        self._corpus_key = digest(parts, words or None, [self._digests[path] for path in paths])

    def stage(
        self,
        name: str,
        function: Callable[Concatenate[Step, Arguments], Made],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Made:
        """The product of `function`, made now or read back. `folder/part` works in `folder`."""
        inputs = msgspec.to_builtins((args, kwargs), enc_hook=_with_content)
        place = self.out, self.real_htk, name, function.__name__
        key = digest(_code_digest(), self._corpus_key, place, inputs)
        path, kind = self.out / f"{STAGES}/{name}.json", get_type_hints(function)["return"]
        stamp = _read_stamp(path)
        if stamp and stamp.key == key and _is_intact(stamp):
            product = msgspec.convert(stamp.product, kind, dec_hook=lambda kind, text: kind(text))
            if name not in self.commands:
                self.display.say(f"{name:<32} up to date")
        else:
            self.outputs.require_free(stamp.files if stamp else ())
            path.unlink(missing_ok=True)
            step = Step(self.out / name.partition("/")[0], self)
            step.folder.mkdir(parents=True, exist_ok=True)
            before, started = _listing(step.folder), time.perf_counter()
            with self.display.stage(name), collected_warnings() as warnings:
                product = function(step, *args, **kwargs)
            seconds = round(time.perf_counter() - started, 2)
            product = msgspec.structs.replace(product, key=key, seconds=seconds)
            written = {p: s[0] for p, s in _listing(step.folder).items() if before.get(p) != s}
            stamp = _Stamp(key, product, written, step.commands, warnings)
            write_bytes(path, msgspec.json.encode(stamp, enc_hook=str))
            own = "  by htkpy: HTK has no tool for this" * (self.real_htk and not step.commands)
            self.display.say(f"{name:<32} {seconds:8.1f} s{own}")
        self.warnings[name], self.commands[name] = stamp.warnings, stamp.commands
        return product  # type: ignore[no-any-return]

    def shared_stage(
        self,
        name: str,
        function: Callable[Concatenate[Step, Arguments], Made],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Made:
        """A stage that all who give it the same arguments share."""
        return self.stage(self.shared_name(name, (args, kwargs)), function, *args, **kwargs)

    def shared_name(self, name: str, settings: object) -> str:
        """`name`, or `name-2` if other settings have taken that."""
        digests = self._variants.setdefault(name, [])
        if (key := digest(settings)) not in digests:
            digests.append(key)
        return name if key == digests[0] else f"{name}-{digests.index(key) + 1}"


@contextmanager
def open_run(
    out: StrPath, *, jobs: int | None = None, scheduler: str | None = None, quiet: bool = False
) -> Iterator[Run]:
    """Other runs are kept out of the folder. The lock goes with this process, if that is killed."""
    folder, display = Path(out).resolve(), Display(quiet=quiet)
    with make_executor(jobs, scheduler, display.advance) as executor, caching_files():
        lock = filelock.FileLock(folder / STAGES / "lock")
        try:
            (folder / STAGES).mkdir(parents=True, exist_ok=True)
            held = lock.acquire(blocking=False)
        except filelock.Timeout:
            raise HtkpyError(f"{folder}: another run is using it. Wait, or change --out.") from None
        except OSError as error:
            raise file_error("write to", folder, error) from error
        with held, protecting() as outputs:
            remove_drafts(folder)
            yield Run(folder, executor, display, outputs)


@contextmanager
def collected_warnings(
    source: logging.Logger = logger, shown: Callable[[logging.LogRecord], bool] = lambda _: True
) -> Iterator[list[str]]:
    """The different messages that `source` logs. Each that `shown` allows is still shown, once."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if fresh := record.getMessage() not in messages:
            messages.append(record.getMessage())
        return fresh and shown(record)

    source.addFilter(collect)
    try:
        yield messages
    finally:
        source.removeFilter(collect)


def _read_stamp(path: Path) -> _Stamp | None:
    try:
        return msgspec.json.decode(read_bytes(path), type=_Stamp)
    except (HtkpyError, msgspec.DecodeError):
        return None


def _is_intact(stamp: _Stamp) -> bool:
    files = ((Path(name), size) for name, size in stamp.files.items())
    return all(path.exists() and path.stat().st_size == size for path, size in files)


@cache
def _code_digest() -> str:
    """The version number would not do: it stays the same between releases, while the code moves."""
    files = *Path(__file__).parents[2].rglob("*.py"), *shipped("templates").glob("*.j2")
    return digest([_file_digest(None, path) for path in sorted(files)])


def digest(*values: object) -> str:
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
    files = ((path, path.stat()) for path in files_under(folder))
    return {str(path): (status.st_size, status.st_mtime_ns) for path, status in files}
