"""Label files as tools see them: in a master label file, or else on disk."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy.data.labels import Transcription
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.formats.htk.labels import parse_transcription, write_labels
from htkpy.formats.htk.mlf import MasterLabelFile, MlfEntry, is_mlf, parse_mlf, read_mlf, write_mlf
from htkpy.formats.text import numbered_lines, read_text
from htkpy.tools.call import Call, derived_name
from htkpy.tools.options import Option

LOAD_MLF = Option("I", "s", "Load a master label file")
LABEL_INPUT = (
    LOAD_MLF,
    Option("L", "s", "Look for label files in this folder"),
    Option("X", "s", "Set the extension of label files (lab)"),
)
LABEL_OUTPUT = (
    Option("i", "s", "Write the labels to one master label file"),
    Option("l", "s", "Write the labels to this folder; '*' makes patterns for any folder"),
)


class LabelFile(NamedTuple):
    """`place` says where the labels were read, for messages."""

    name: str
    transcription: Transcription
    place: str


class LabelSource:
    """Finds labels by the options -I, -L and -X."""

    def __init__(self, call: Call) -> None:
        self._mlfs = {path: read_mlf(path) for (path,) in call.options.each("I")}
        self._folder = call.options.text("L", None)
        self._extension = call.options.text("X", "lab")

    def for_files(self, names: Sequence[str]) -> list[LabelFile]:
        """The labels that go with each data file. One error names all that have none."""
        wanted = [derived_name(name, self._folder, self._extension) for name in names]
        found = [
            self._in_mlf(name) or (Path(name).exists() and next(_read(name))) for name in wanted
        ]
        if missing := [name for name, labels in zip(wanted, found, strict=True) if not labels]:
            where = f"in {some_of(self._mlfs)} or on disk" if self._mlfs else "on disk, and no -I"
            raise HtkpyError(
                f"no labels for {counted(len(missing), 'file')} {where}: {some_of(missing, 5)}"
            )
        return [labels for labels in found if labels]

    def from_arguments(self, names: Iterable[str]) -> Iterator[LabelFile]:
        """The label files of a command line. A master label file stands for all that it holds."""
        for name in names:
            yield from [found] if (found := self._in_mlf(name)) else _read(name)

    def _in_mlf(self, name: str) -> LabelFile | None:
        for path, mlf in self._mlfs.items():
            if (entry := mlf.find(name)) and isinstance(entry.content, Transcription):
                return LabelFile(name, entry.content, f"{path}:{entry.line}")
        return None


def save_labels(call: Call, labels: Iterable[tuple[str, Transcription]], extension: str) -> None:
    """Write the labels of named files where the options -i and -l say."""
    folder = call.options.text("l", None)
    entries = [(derived_name(name, folder, extension), content) for name, content in labels]
    if mlf := call.options.text("i", None):
        write_mlf(mlf, MasterLabelFile(MlfEntry(*entry) for entry in entries), call.style)
        return
    for name, _ in entries:
        if name.startswith("*/"):
            raise HtkpyError(
                f"'{name}' is a pattern. Name a master label file (-i) or a folder (-l)."
            )
    for name, transcription in entries:
        write_labels(name, transcription, call.style)


def _read(path: str) -> Iterator[LabelFile]:
    text = read_text(path)
    if not is_mlf(text):
        yield LabelFile(path, parse_transcription(numbered_lines(text), path), path)
        return
    for pattern, content, line in parse_mlf(text, path).entries:
        if isinstance(content, Transcription):
            yield LabelFile(pattern, content, f"{path}:{line}")
