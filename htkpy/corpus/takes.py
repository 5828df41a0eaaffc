"""Recordings of single words, whose file names say which."""

import re
from collections.abc import Iterable
from pathlib import Path

from htkpy.corpus.recordings import audio_files
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError

_TAKE_NUMBER = re.compile(r"[-_ .]+\d+$| ?\(\d+\)$|(?<=[^\d])\d+$")


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """The files given, and the audio files anywhere under the folders given."""
    found: list[Path] = []
    for path in paths:
        if not (own := audio_files(path) if path.is_dir() else [path]):
            raise HtkpyError(f"{path}: has no audio files")
        found += own
    return [*dict.fromkeys(found)]


def word_of(recording: Path, *, from_folder: bool = False) -> str:
    """The file's name without the number of its take, or else its folder's name.

    >>> [word_of(Path(name)) for name in ("yes_2.wav", "no3.wav", "7-1.wav", "go (2).wav")]
    ['yes', 'no', '7', 'go']
    """
    if from_folder:
        return canonical(recording.absolute().parent.resolve().name)
    return canonical(_TAKE_NUMBER.sub("", recording.stem) or recording.stem)
