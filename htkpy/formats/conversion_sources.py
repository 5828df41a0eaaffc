"""The options of a conversion, and the files that it reads."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.formats.catalogue import FORMATS, Format, format_named, formats_for
from htkpy.formats.detection import VAGUE_SUFFIXES, format_of
from htkpy.formats.files import files_under, stem_of, suffix_of
from htkpy.formats.label_sources import SphinxOptions, utterances_of
from htkpy.formats.outputs import source_of
from htkpy.formats.signatures import MEDIA_SUFFIXES

logger = logging.getLogger("htkpy")

_TRANSCRIPTS = (".eaf", ".srt", ".vtt", ".stm")
WORD_FILES = (".wdseg", ".wrd")
USUAL_FORMATS = {"labels": "lab", "features": "htk", "audio": "audio"}


@dataclass(frozen=True)
class Conversion:
    """The options of `htkpy convert`. `reading` and `writing` go to the typed functions."""

    source_format: str | None = None
    target_format: str | None = None
    sphinx: SphinxOptions = field(default_factory=SphinxOptions)
    words: Path | None = None
    tier: str | None = None
    keep_folders: bool = False
    kind: str | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    writing: Mapping[str, Any] = field(default_factory=dict)


class NamedItem(NamedTuple):
    """An utterance's labels or features, or else a whole file's content."""

    name: str
    content: Any
    format: Format
    origin: Path | None


class SourceFile(NamedTuple):
    """`name` is the path under the source folder, without its extension."""

    path: Path
    name: str
    format: Format

    @classmethod
    def at(cls, file: Path, folder: Path, form: Format | None = None) -> "SourceFile":
        name = "/".join([*file.parts[len(folder.parts) : -1], stem_of(file)])
        return cls(file, canonical(name), form or format_of(file))

    def read(self, how: Conversion) -> Any:
        return self.format.read(self.path, **self.format.accepted({**how.reading, "timed": True}))

    def items(self, content: Any, how: Conversion) -> Iterator[NamedItem]:
        with naming(self.path):
            if self.format.kind == "labels":
                parts = utterances_of(content, self.format, self.name, how.sphinx)
            else:
                parts = content.items() if self.format.holds_many else [(self.name, content)]
        return (NamedItem(name, part, self.format, self.path) for name, part in parts)


def find_sources(
    source: Path, how: Conversion, kind: str | None, target: StrPath | None = None
) -> list[SourceFile]:
    """What an earlier conversion of the same files wrote to `target` is no source."""
    named = format_named(how.source_format, kind) if how.source_format else None
    if not source.is_dir() or any((source / name).is_file() for name in ("wav.scp", "mdef")):
        return [SourceFile.at(source, source.parent, named)]
    known = [f for f in FORMATS.values() if f.kind in ((kind,) if kind else USUAL_FORMATS)]
    suffixes = {s.lower() for entry in ([named] if named else known) for s in entry.suffixes}
    suffixes -= set() if named else {".scp"}  # most are lists of files, and the rest repeat an .ark
    suffixes |= set(MEDIA_SUFFIXES if ".wav" in suffixes else ())
    files = [file for file in files_under(source) if suffix_of(file) in suffixes]
    files = [file for file in files if not (target and _is_result(file, source, target))]
    files = [file for file in files if suffix_of(file) not in VAGUE_SUFFIXES] or files
    if how.words:
        files = [file for file in files if suffix_of(file) not in WORD_FILES] or files
    # Sphinx's alignments often share a folder with their audio, features or xlabel files.
    files = [file for file in files if suffix_of(file) in (".phseg", ".wdseg")] or files
    sources = [SourceFile.at(file, source, named) for file in _without_twins(files, source)]
    if not (sources := [file for file in sources if file.format.kind != "text"]):
        raise HtkpyError(f"{source}: no files to convert here, such as .phseg, .wdseg or .lab")
    if len(kinds := {file.format.kind for file in sources}) > 1:
        raise HtkpyError(f"{source}: holds {' and '.join(sorted(kinds))}. Choose with --from.")
    return sources


def _without_twins(files: list[Path], folder: Path) -> list[Path]:
    """A transcript gives way to other labels of its name, and a video to any file of its name."""
    for suffixes in (MEDIA_SUFFIXES, _TRANSCRIPTS):
        if second := {file for file in files if suffix_of(file) in suffixes}:
            stems = {file.with_suffix("") for file in files if file not in second}
            if twins := {file for file in second if file.with_suffix("") in stems}:
                logger.warning("%s: left out %s", folder, some_of(sorted(f.name for f in twins)))
            files = [file for file in files if file not in twins]
    return files


def _is_result(file: Path, source: Path, target: StrPath) -> bool:
    if (origin := source_of(file)) is None or not origin.exists():
        return False
    place, results = file.resolve(), Path(target).resolve()
    if origin == place:
        return place == results
    is_copy = origin.is_relative_to(source.resolve()) and bool(_kinds(origin) & _kinds(file))
    return is_copy and place.is_relative_to(results)


def _kinds(file: Path) -> set[str]:
    return {form.kind for form in formats_for(suffix_of(file))}
