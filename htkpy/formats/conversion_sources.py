"""The options of a conversion, and the files that it reads."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError, some_of
from htkpy.formats.catalogue import FORMATS, Format, format_named, formats_for
from htkpy.formats.detection import VAGUE_SUFFIXES, format_of
from htkpy.formats.files import files_under, stem_of, suffix_of
from htkpy.formats.label_sources import (
    SphinxOptions,
)
from htkpy.formats.outputs import source_of
from htkpy.formats.signatures import MEDIA_SUFFIXES

logger = logging.getLogger("htkpy")

_TRANSCRIPTS = (".eaf", ".srt", ".vtt", ".stm")
"""These give way to other labels of the same name."""
_AUDIO = (*FORMATS["audio"].suffixes, *FORMATS["pcm"].suffixes)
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


class Source(NamedTuple):
    """`name` is the path under the source folder, without its extension."""

    path: Path
    name: str
    format: Format

    def read(self, how: Conversion) -> Any:
        return self.format.read(self.path, **self.format.accepted({**how.reading, "timed": True}))


def find_sources(
    source: Path, how: Conversion, kind: str | None, target: StrPath | None = None
) -> list[Source]:
    """What an earlier conversion of the same files wrote to `target` is no source."""
    if not source.is_dir() or any((source / name).is_file() for name in ("wav.scp", "mdef")):
        return [source_at(source, source.parent, how, kind)]
    named = how.source_format and format_named(how.source_format, kind)
    known = [f for f in FORMATS.values() if f.kind in ((kind,) if kind else USUAL_FORMATS)]
    suffixes = {s.lower() for entry in ([named] if named else known) for s in entry.suffixes}
    suffixes -= set() if named else {".scp"}  # most are lists of files, and the rest repeat an .ark
    files = [file for file in files_under(source) if suffix_of(file) in suffixes]
    files = [file for file in files if not (target and _is_result(file, source, target))]
    files = [file for file in files if suffix_of(file) not in VAGUE_SUFFIXES] or files
    if how.words:
        files = [file for file in files if suffix_of(file) not in WORD_FILES] or files
    # Sphinx's alignments often share a folder with their audio, features or xlabel files.
    files = [file for file in files if suffix_of(file) in (".phseg", ".wdseg")] or files
    stems = {file.with_suffix("") for file in files if suffix_of(file) not in _TRANSCRIPTS}
    skipped = [f for f in files if suffix_of(f) in _TRANSCRIPTS and f.with_suffix("") in stems]
    files = sorted({*files} - {*skipped})
    of_audio = kind == "audio" or not files or any(suffix_of(file) in _AUDIO for file in files)
    if of_audio and ".wav" in suffixes:
        usable, unused = _media(source, files)
        files, skipped = sorted(files + usable), skipped + unused
    if skipped and not named:
        logger.warning("%s: left out %s", source, some_of([file.name for file in skipped]))
    sources = [source_at(file, source, how, kind) for file in files]
    if not (sources := [file for file in sources if file.format.kind != "text"]):
        raise HtkpyError(f"{source}: no files to convert here, such as .phseg, .wdseg or .lab")
    if len(kinds := {file.format.kind for file in sources}) > 1:
        raise HtkpyError(f"{source}: holds {' and '.join(sorted(kinds))}. Choose with --from.")
    seen: dict[str, Path] = {}
    for file in sources:
        if seen.setdefault(file.name, file.path) != file.path:
            cause = f"{file.path} and {seen[file.name]} would have the same name"
            raise HtkpyError(f"{cause}. Choose with --from, or join them with --words.")
    return sources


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


def _media(folder: Path, others: list[Path]) -> tuple[list[Path], list[Path]]:
    """Files for ffmpeg, and those that give way to `others`: all of them, if it is missing."""
    from shutil import which

    suffixes, stems = {*MEDIA_SUFFIXES} - {*_AUDIO}, {file.with_suffix("") for file in others}
    media = [file for file in files_under(folder) if suffix_of(file) in suffixes]
    if others and not which("ffmpeg"):
        return [], media
    twins = [file for file in media if file.with_suffix("") in stems]
    return sorted({*media} - {*twins}), twins


def source_at(file: Path, folder: Path, how: Conversion, kind: str | None = None) -> Source:
    name = canonical((file.parent.relative_to(folder) / stem_of(file)).as_posix())
    return Source(file, name, format_of(file, how.source_format, kind))
