"""Label files as tools see them: in a master label file, or else on disk."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.labels import Transcription
from htkpy.errors import HtkpyError, UnsupportedError, counted, numbered, some_of
from htkpy.features.coding.masks import masked_name
from htkpy.formats.file_cache import load_or_recall
from htkpy.formats.htk.labels import LabelParser, LabelWriter, Parser, parse_labels
from htkpy.formats.htk.mlf import MasterLabelFile, Redirect, is_mlf, parse_mlf, write_formatted_mlf
from htkpy.formats.plain_labels import format_esps, parse_esps, parse_scribe, parse_timit
from htkpy.formats.text import read_text, write_text
from htkpy.lexicon.label_edits import strip_contexts
from htkpy.tools.call import Call, derived_name
from htkpy.tools.options import Option

LOAD_MLF = Option("I", "s", "Load a master label file")
SOURCE_FORMAT = Option("G", "s", "Read labels in this format: HTK, TIMIT, ESPS or SCRIBE")
LABEL_INPUT = (
    SOURCE_FORMAT,
    LOAD_MLF,
    Option("L", "s", "Look for label files in this folder"),
    Option("X", "s", "Set the extension of label files (lab)"),
)
LABEL_OUTPUT = (
    Option("i", "s", "Write the labels to one master label file"),
    Option("l", "s", "Write the labels to this folder; '*' makes patterns for any folder"),
    Option("P", "s", "Write labels in this format: HTK or ESPS"),
)
_SCRIBE_PERIOD = 500.0


class LabelFile(NamedTuple):
    """`place` says where the labels were read, for messages."""

    name: str
    transcription: Transcription
    place: str


def label_namer(call: Call) -> Callable[[str], str]:
    """From a speech file's name to that of its labels or lattice, by -L, -X and LABFILEMASK."""
    folder, extension = call.options.text("L", None), call.options.text("X", "lab")
    mask = call.config.text("LABFILEMASK", None) if call.name in ("HERest", "HVite") else None
    return lambda name: derived_name(masked_name(mask, name) if mask else name, folder, extension)


class LabelSource:
    """Finds labels by the options -G, -I, -L and -X, and filters them as the config says."""

    def __init__(self, call: Call) -> None:
        self._config = config = call.config.scope("HLABEL")
        self._parser = self._parser_for(call.options.text("G", config.text("SOURCELABEL", "HTK")))
        self._mlfs = {
            path: load_or_recall([path], self._parser, partial(self._read_mlf, path))
            for (path,) in call.options.each("I")
        }
        self._name_for = label_namer(call)
        self._alternative = config.integer("TRANSALT", 0)
        self._level = config.integer("TRANSLEV", 0)
        self._strip = config.flag("STRIPTRIPHONES", False)

    def for_files(self, names: Sequence[str]) -> list[LabelFile]:
        """The labels that go with each data file. One error names all that have none."""
        wanted = list(map(self._name_for, names))
        found = [self._in_mlf(name) or self._on_disk(name) for name in wanted]
        if missing := [name for name, labels in zip(wanted, found, strict=True) if not labels]:
            where = f"in {some_of(self._mlfs)} or on disk" if self._mlfs else "on disk, and no -I"
            redirects = (e.content for mlf in self._mlfs.values() for e in mlf.entries)
            if folders := dict.fromkeys(r.folder for r in redirects if isinstance(r, Redirect)):
                where = f"in {some_of(folders)}, or {where}"
            with numbered(6510):
                raise HtkpyError(
                    f"no labels for {counted(len(missing), 'file')} {where}: {some_of(missing, 5)}"
                )
        return [labels for labels in found if labels]

    def from_arguments(
        self, names: Iterable[str], label_format: str | None = None
    ) -> Iterator[LabelFile]:
        """The label files of a command line. A master label file stands for all that it holds."""
        parser = self._parser_for(label_format) if label_format else self._parser
        for name in names:
            # A pattern such as "*" must not hide a master label file that is on disk.
            found = None if _is_mlf_file(name) else self._in_mlf(name)
            yield from [found] if found else self._read(name, parser)

    def _read_mlf(self, path: str) -> MasterLabelFile:
        with numbered(6550):
            return parse_mlf(read_text(path), path, self._parser(path), lenient=True)

    def _in_mlf(self, name: str) -> LabelFile | None:
        followed: list[str] = []

        def follow(file: StrPath) -> Transcription:
            followed.append(os.fspath(file))
            return parse_labels(read_text(file), self._parser(file))

        for path, mlf in self._mlfs.items():
            if (entry := mlf.find(name, follow)) and isinstance(entry.content, Transcription):
                return self._filtered(name, entry.content, (*followed, f"{path}:{entry.line}")[0])
        return None

    def _on_disk(self, name: str) -> LabelFile | None:
        exists = os.path.exists(name)  # noqa: PTH110 (never raises)
        return next(self._read(name, self._parser), None) if exists else None

    def _read(self, path: str, parser: Callable[[StrPath], Parser]) -> Iterator[LabelFile]:
        text = read_text(path)
        if not is_mlf(text):
            yield self._filtered(path, parse_labels(text, parser(path)), path)
            return
        for pattern, content, line in parse_mlf(
            text, path, parser(path), lenient=True
        ).each_entry():
            if isinstance(content, Transcription):
                name = pattern[2:] if pattern.rpartition("/")[0] == "*" else pattern
                yield self._filtered(name, content, f"{path}:{line}")

    def _filtered(self, name: str, labels: Transcription, place: str) -> LabelFile:
        if self._alternative > 0:
            labels = Transcription.from_lists(labels.lists[self._alternative - 1 :][:1])
        if self._level > 0:
            if labels.labels and self._level > labels.depth:
                raise HtkpyError(
                    f"{place}: TRANSLEV is {self._level}, but {name} has only "
                    f"{counted(labels.depth, 'level')}"
                )
            labels = labels.level(self._level - 1)
        if self._strip:
            labels = Transcription.from_lists(map(strip_contexts, labels.lists))
        return LabelFile(name, labels, place)

    def _parser_for(self, label_format: str) -> Callable[[StrPath], Parser]:
        match label_format.upper():
            case "HTK":
                return _htk_parser
            case "TIMIT":
                return lambda path: partial(parse_timit, path=path)
            case "ESPS":
                return lambda path: partial(parse_esps, path=path)
            case "SCRIBE":
                period = self._config.number("SOURCERATE", _SCRIBE_PERIOD)
                return lambda path: partial(parse_scribe, path=path, period=period)
        raise UnsupportedError(f"labels can be HTK, TIMIT, ESPS or SCRIBE, not '{label_format}'")


class LabelTarget:
    """Writes the labels of named files where the options -i, -l and -P say.

    `format` is apart from `save` so that workers can do it.
    """

    def __init__(self, call: Call, extension: str) -> None:
        config, self._extension = call.config.scope("HLABEL"), extension
        self._folder, self._mlf = call.options.text("l", None), call.options.text("i", None)
        self.form = call.options.text("P", config.text("TARGETLABEL", "HTK")).upper()
        if self.form != "HTK" and (self._mlf or self.form != "ESPS"):
            raise UnsupportedError(
                f"labels are written as HTK, or as ESPS without -i; not as {self.form}"
            )
        if (quote := config.text("LABELSQUOTE", "")[:1]) not in "\"'\\":
            raise HtkpyError(f"LABELSQUOTE must be \", ' or \\, not {quote}")
        self.writer = LabelWriter(replace(call.style, quote=quote), rounded=True, bare_numbers=True)

    def name_for(self, name: str) -> str:
        name = derived_name(name, self._folder, self._extension)
        if name.startswith("*/") and not self._mlf:
            raise HtkpyError(
                f"'{name}' is a pattern. Name a master label file (-i) or a folder (-l)."
            )
        return name

    def format(self, name: str, labels: Transcription) -> tuple[str, str]:
        """The name and the text of the label file."""
        name = self.name_for(name)
        if self.form == "ESPS":
            return name, "\n".join([*format_esps(labels, name), ""])
        return name, self.writer(labels)

    def save(self, files: Sequence[tuple[str, str]]) -> None:
        if self._mlf:
            write_formatted_mlf(self._mlf, files)
            return
        for name, text in files:
            write_text(name, text)


def save_labels(call: Call, labels: Iterable[tuple[str, Transcription]], extension: str) -> None:
    target = LabelTarget(call, extension)
    target.save([target.format(*file) for file in labels])


def _htk_parser(path: StrPath) -> Parser:
    return LabelParser(path, lenient=True)


def _is_mlf_file(name: str) -> bool:
    return name.lower().endswith((".mlf", ".mlf.gz")) and os.path.exists(name)  # noqa: PTH110
