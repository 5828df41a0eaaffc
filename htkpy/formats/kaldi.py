"""Kaldi data folders: `wav.scp`, `text`, and optionally `utt2spk` and `segments`."""

from pathlib import Path
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.text import parse_float, read_lines


class KaldiUtterance(NamedTuple):
    """`span` is the start and the end within the recording, in seconds. `line` is in `text`."""

    id: str
    audio: str
    words: tuple[str, ...]
    speaker: str
    span: tuple[float, float] | None = None
    line: int | None = None


class _Table(dict[str, tuple[int, str]]):
    """The line and the rest of the row for each key."""

    def __init__(self, path: Path) -> None:
        self.path = path
        for number, line in read_lines(path):
            key, *rest = line.split(maxsplit=1)
            if key in self:
                raise FormatError(path, f"'{key}' is also on line {self[key][0]}", number)
            self[key] = number, "".join(rest)

    def __missing__(self, key: str) -> tuple[int, str]:
        raise FormatError(self.path, f"has no line for '{key}'")


def read_kaldi_folder(folder: StrPath) -> list[KaldiUtterance]:
    """The utterances of `text`, in order. Commands in `wav.scp` are refused, never run."""
    folder = Path(folder)
    recordings, text = _Table(folder / "wav.scp"), _Table(folder / "text")
    speakers, segments = (
        _Table(path) if path.exists() else None
        for path in (folder / "utt2spk", folder / "segments")
    )
    utterances = []
    for name, (line, words) in text.items():
        recording, span = (name, None) if segments is None else _segment(segments, name)
        audio_line, audio = recordings[recording]
        if audio.endswith("|") or not audio:
            cause = (
                f"expected the path of an audio file, found '{audio[:40]}'. Commands are not run."
            )
            raise FormatError(recordings.path, cause, audio_line)
        speaker = name if speakers is None else speakers[name][1]
        spoken = tuple(map(canonical, words.split()))
        utterances.append(KaldiUtterance(name, audio, spoken, speaker, span, line))
    return utterances


def _segment(segments: _Table, name: str) -> tuple[str, tuple[float, float]]:
    line, row = segments[name]
    if len(fields := row.split()) != 3:
        raise FormatError(segments.path, "expected an utterance, a recording and two times", line)
    start, end = (parse_float(field, "a time", segments.path, line) for field in fields[1:])
    return fields[0], (start, end)
