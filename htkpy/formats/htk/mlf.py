"""Master label files: many transcriptions, each under a pattern for its file name."""

import gc
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import copy_context
from functools import cached_property, partial
from itertools import starmap
from pathlib import Path, PurePosixPath
from typing import NamedTuple, cast

from htkpy._types import StrPath
from htkpy.data.labels import Transcription
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.htk.labels import (
    FILE_PATTERN,
    LabelParser,
    LabelWriter,
    Parser,
    read_labels,
    trimmed_lines,
)
from htkpy.formats.htk.strings import UNICODE, NameStyle, is_quoted
from htkpy.formats.text import read_text, write_lines

HEADER = "#!MLF!#"
_LARGE = 1_000_000
"""Parsed labels take ten times the memory of their text, and most calls use few of them."""
_LINE = re.compile(r"\S.*")
# A file name also closes an entry, whose `.` was forgotten.
_STOP = re.compile(rf"\n[^\S\n]*+(?:\.|{FILE_PATTERN.pattern})[^\S\n]*(?![^\n])")
_BACKSLASHES = re.compile(r"\\+")
_PATTERN = re.compile(r"""("[^"]*"|'[^']*'|\S+)(?:\s*([-=]>)\s*(.+))?""")


class Redirect(NamedTuple):
    """Label files are in `folder`: directly (`->`), or `deep` under their own folders (`=>`)."""

    folder: str
    deep: bool = False


class MlfEntry(NamedTuple):
    """A pattern for label files' names, with their labels or their folder. `line` counts from 1."""

    pattern: str
    content: Transcription | Redirect
    line: int | None = None


class _Unparsed(NamedTuple):
    """An entry whose labels are still text."""

    pattern: str
    content: Callable[[], Transcription]
    line: int


def _parsed(entry: MlfEntry | _Unparsed) -> MlfEntry:
    if isinstance(entry, _Unparsed):
        return MlfEntry(entry.pattern, entry.content(), entry.line)
    return entry


class MasterLabelFile(Mapping[str, Transcription]):
    """A mapping from patterns to transcriptions. `entries` also has redirects and repeats."""

    def __init__(self, entries: Iterable[MlfEntry | _Unparsed] = ()) -> None:
        self._entries = tuple(entries)
        self._labelled: dict[str, MlfEntry | _Unparsed] = {}
        for entry in self._entries:
            if not isinstance(entry.content, Redirect):
                self._labelled.setdefault(entry.pattern, entry)

    @cached_property
    def entries(self) -> tuple[MlfEntry, ...]:
        """All of them, in the order of the file."""
        with collector_paused():
            return tuple(self.each_entry())

    def each_entry(self) -> Iterator[MlfEntry]:
        """As `entries`, without holding them all."""
        return map(_parsed, self._entries)

    @property
    def unmapped(self) -> int:
        """The number of entries that redirect or repeat a pattern."""
        return len(self._entries) - len(self)

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return MasterLabelFile, (self.entries,)

    @classmethod
    def from_utterances(
        cls, utterances: Mapping[str, Transcription], extension: str = "lab"
    ) -> "MasterLabelFile":
        """With the pattern `*/ID.lab` for each utterance id."""
        return cls(MlfEntry(f"*/{name}.{extension}", labels) for name, labels in utterances.items())

    def by_utterance(self) -> dict[str, Transcription]:
        """Keyed by the patterns' base names, without extensions."""
        return {PurePosixPath(pattern).stem: labels for pattern, labels in self.items()}

    def __getitem__(self, pattern: str) -> Transcription:
        return cast(Transcription, _parsed(self._labelled[pattern]).content)

    def __iter__(self) -> Iterator[str]:
        return iter(self._labelled)

    def __len__(self) -> int:
        return len(self._labelled)

    def find(
        self, file_name: str, read: Callable[[StrPath], Transcription] = read_labels
    ) -> MlfEntry | None:
        """The first entry that matches a label file's name. Redirects are followed with `read`."""
        file_name = canonical(_BACKSLASHES.sub("/", file_name))
        fixed, wild = self._index
        base = file_name.rpartition("/")[2]
        places: list[int] = [*fixed.get(file_name, ()), *fixed.get(f"*/{base}", ())]
        places += [place for place, pattern in wild if pattern.fullmatch(file_name)]
        for entry in (_parsed(self._entries[place]) for place in sorted(places)):
            if isinstance(entry.content, Transcription):
                return entry
            parts = PurePosixPath(file_name.lstrip("/")).parts
            for depth in range(1, len(parts) + 1 if entry.content.deep else 2):
                if os.path.isfile(path := Path(entry.content.folder, *parts[-depth:])):  # noqa: PTH113 (never raises)
                    return entry._replace(content=read(path))
        return None

    @cached_property
    def _index(self) -> tuple[dict[str, list[int]], list[tuple[int, re.Pattern[str]]]]:
        """Entries that a lookup finds, and those that need matching."""
        fixed: dict[str, list[int]] = {}
        wild = []
        for place, entry in enumerate(self._entries):
            pattern = canonical(_BACKSLASHES.sub("/", entry.pattern))
            if re.fullmatch(r"\*/[^*?/]+|[^*?]+", pattern):
                fixed.setdefault(pattern, []).append(place)
            else:
                wild.append((place, wildcard(pattern)))
        return fixed, wild


def wildcard(pattern: str) -> re.Pattern[str]:
    """HTK's patterns, where only `*` and `?` are special. Use with `fullmatch`."""
    from fnmatch import translate

    return re.compile(translate(pattern.replace("[", "[[]")))


def is_mlf(text: str) -> bool:
    return text[:4096].lstrip().upper().startswith(HEADER)


def read_mlf(path: StrPath) -> MasterLabelFile:
    """A master label file, with times in ticks of 100 ns.

    Raises `FormatError` for a faulty line. In a file of over a million characters, each
    transcription is parsed when it is asked for, and a fault in it is raised then.
    """
    return parse_mlf(read_text(path), path)


def parse_mlf(
    text: str, path: StrPath, parser: Parser | None = None, *, lenient: bool = False
) -> MasterLabelFile:
    """`parser` reads transcriptions that are not in HTK's own format.

    If `lenient`, what follows a pattern on its line is dropped with a warning.
    """
    if not is_mlf(text):
        raise FormatError(path, f"expected {HEADER}, found {text.lstrip()[:20]!r}", 1)
    entries = _entries(text, path, parser or LabelParser(path), lenient)
    with collector_paused():
        return MasterLabelFile(entries if len(text) > _LARGE else map(_parsed, entries))


def write_mlf(
    path: StrPath,
    labels: Mapping[str, Transcription],
    style: NameStyle = UNICODE,
    *,
    rounded: bool = False,
) -> None:
    """Write a mapping from patterns, such as `*/a.lab`, to transcriptions.

    Scores keep all their digits, or HTK's six decimals if `rounded`.
    """
    whole = isinstance(labels, MasterLabelFile) and labels.each_entry()
    entries = whole or starmap(MlfEntry, labels.items())
    text_of = LabelWriter(style, rounded)
    write_formatted_mlf(
        path, ((name, c if isinstance(c, Redirect) else text_of(c)) for name, c, _ in entries)
    )


def write_formatted_mlf(path: StrPath, entries: Iterable[tuple[str, str | Redirect]]) -> None:
    """From patterns and the text that a `LabelWriter` made for each."""
    blocks = [HEADER]
    for pattern, content in entries:
        quoted = _quoted(pattern, path)
        if isinstance(content, Redirect):
            arrow = "=>" if content.deep else "->"
            blocks.append(f"{quoted} {arrow} {_quoted(content.folder, path)}")
        else:
            blocks.append(f"{quoted}\n{content}.")
    write_lines(path, blocks)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Labels form no cycles, and searching millions of new ones for some doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            if not gc.get_freeze_count():  # moves all to the oldest generation, with no search
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def _entries(
    text: str, path: StrPath, parser: Parser, lenient: bool
) -> Iterator[MlfEntry | _Unparsed]:
    context = copy_context()  # which has the code page of octal escapes

    def parse(start: int, end: int, first: int) -> Transcription:
        return context.copy().run(parser, trimmed_lines(text[start:end]), first)

    at, counted_to, number = 0, 0, 1
    while found := _LINE.search(text, at):
        number += text.count("\n", counted_to, at := found.end())
        line, counted_to = found[0].rstrip(), at
        if line == "." or line.upper() == HEADER:
            continue
        if not (match := _PATTERN.fullmatch(line)):
            cause = f"expected a quoted file name pattern, found '{line[:40]}'"
            error = FormatError(path, cause, number)
            if not (lenient and (match := _PATTERN.match(line))):
                raise error
            logging.getLogger("htkpy").warning("%s. Its first field is used.", error)
        if match[2]:
            yield MlfEntry(_path(match[1]), Redirect(_path(match[3]), match[2] == "=>"), number)
            continue
        end = stop.start() if (stop := _STOP.search(text, at)) else len(text)
        yield _Unparsed(_path(match[1]), partial(parse, at + 1, end, number + 1), number)
        at = end


def _quoted(name: str, path: StrPath) -> str:
    """HTK has no escapes in patterns."""
    quote = "'" if '"' in name else '"'
    if quote in name or "\n" in name or "\r" in name:
        raise FormatError(path, f"a master label file cannot hold the file name {name!r}")
    return f"{quote}{name}{quote}"


def _path(field: str) -> str:
    return _BACKSLASHES.sub("/", field[1:-1] if is_quoted(field) else field)
