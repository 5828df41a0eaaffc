"""Finds recordings, and what their paths say of their speakers and words."""

import logging
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy.data.words import canonical
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.formats.catalogue import FORMATS
from htkpy.formats.files import files_under, stem_of
from htkpy.formats.label_sources import base_id
from htkpy.formats.outputs import is_untouched
from htkpy.formats.signatures import MEDIA_SUFFIXES

logger = logging.getLogger("htkpy")

AUDIO_SUFFIXES = tuple(dict.fromkeys([*FORMATS["audio"].suffixes, *MEDIA_SUFFIXES]))
_TAKE_NUMBER = re.compile(r"[-_ .]+\d+$| ?\(\d+\)$|(?<=[^\d])\d+$")


class Recording(NamedTuple):
    name: str
    path: Path
    speaker: str
    """As far as the path tells."""


def find_recordings(
    paths: Sequence[Path], expected: Collection[Path] | None = ()
) -> list[Recording]:
    """Files, and the audio under folders. Names that clash keep their subfolders.

    Unless `expected` is None, `warn_of_unused` names the other files in those folders.
    """
    found = find_audio(paths)
    speakers = speakers_by_path(found)
    for shorten in (base_id, str):
        names = [canonical(shorten(name)) for name in found.values()]
        recordings = list(map(Recording, names, found, speakers))
        if len(last := {r.name: r for r in recordings}) == len(recordings):
            if expected is not None:
                warn_of_unused(filter(Path.is_dir, paths), recordings, expected)
            return recordings
    first = next(r for r in recordings if last[r.name] is not r)
    other = last[first.name].path
    remedy = "Name the folder that holds both, and they keep their subfolders."
    raise HtkpyError(
        f"{first.path} and {other} would have the same name. "
        + ("Rename one of them." if first.path.parent == other.parent else remedy)
    )


def find_audio(paths: Iterable[Path]) -> dict[Path, str]:
    """The files given and the audio under the folders given, each with its name from there."""
    found: dict[Path, str] = {}
    for path in paths:
        if not path.exists():
            raise HtkpyError(f"{path}: no such file or folder")
        if not (files := audio_files(path) if path.is_dir() else [path]):
            raise HtkpyError(f"{path}: no audio files here")
        root = path if path.is_dir() else path.parent
        found |= {f: (f.parent.relative_to(root) / stem_of(f)).as_posix() for f in files}
    return found


def audio_files(folder: Path) -> list[Path]:
    """A video gives way to the audio file of its name, which was presumably taken from it."""
    files = [path for path in files_under(folder) if path.suffix.lower() in AUDIO_SUFFIXES]
    plain = {p.with_suffix("") for p in files if p.suffix.lower() not in MEDIA_SUFFIXES}
    return sorted(
        p for p in files if p.suffix.lower() not in MEDIA_SUFFIXES or p.with_suffix("") not in plain
    )


def speakers_by_path(files: Collection[Path]) -> list[str]:
    """A speaker is a folder if there are several, or else a name's start, up to `_` or `-`."""
    in_folders = len({file.parent for file in files}) > 1
    return [file.parent.as_posix() if in_folders else speaker_in(file.stem) for file in files]


def speaker_in(name: str) -> str:
    return re.split("[-_]", name)[0]


def word_of(recording: Path, *, from_folder: bool = False) -> str:
    """The file's name without the number of its take, or else its folder's name.

    >>> [word_of(Path(name)) for name in ("yes_2.wav", "no3.wav", "7-1.wav", "go (2).wav")]
    ['yes', 'no', '7', 'go']
    """
    if from_folder:
        return canonical(recording.absolute().parent.resolve().name)
    return canonical(_TAKE_NUMBER.sub("", recording.stem) or recording.stem)


def warn_of_unused(
    folders: Iterable[Path], recordings: Collection[Recording], expected: Collection[Path]
) -> None:
    """Name the user's files that neither share a recording's name, nor are among `expected`."""
    used, known = {r.path for r in recordings}, {path.resolve() for path in expected}
    stems = {file.with_suffix("") for file in used}
    others = [
        str(path)
        for folder in folders
        for path in files_under(folder)
        if path not in used and not is_untouched(path)
        if path.with_suffix("") not in stems or path.suffix.lower() in AUDIO_SUFFIXES
        if known.isdisjoint([path.resolve(), *path.resolve().parents])
    ]
    if others:
        logger.warning("did not use %s: %s", counted(len(others), "other file"), some_of(others, 8))
