"""Kaldi data folders: `wav.scp`, `text`, and optionally `utt2spk` and `segments`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import OnError, atomic_folder, reporting
from htkpy.formats.text import join_fields, parse_float, read_lines, write_lines


class KaldiUtterance(NamedTuple):
    """`span` is the start and the end within the recording, in seconds. `line` is in `text`."""

    id: str
    audio: str
    words: tuple[str, ...]
    speaker: str
    span: tuple[float, float] | None = None
    line: int | None = None
    recording: str | None = None
    """The key in `wav.scp`, where `segments` gives one."""


class _Table(dict[str, tuple[int, str]]):
    """The line and the rest of the row for each key."""

    def __init__(self, path: Path, on_error: OnError = None) -> None:
        self.path = path
        for number, line in read_lines(path):
            key, *rest = line.split(maxsplit=1)
            if (first := self.setdefault(canonical(key), (number, "".join(rest)))[0]) != number:
                with reporting(on_error):
                    raise FormatError(path, f"'{key}' is also on line {first}", number)

    def __missing__(self, key: str) -> tuple[int, str]:
        raise FormatError(self.path, f"has no line for '{key}'")


def read_kaldi_folder(folder: StrPath, on_error: OnError = None) -> list[KaldiUtterance]:
    """The utterances of `text`, in order. Commands in `wav.scp` are refused, never run.

    With `on_error`, a faulty utterance is reported to it and left out.
    """
    recordings, text = (_Table(Path(folder, name), on_error) for name in ("wav.scp", "text"))
    speakers, segments = (
        _Table(path, on_error) if path.exists() else None
        for path in (Path(folder, "utt2spk"), Path(folder, "segments"))
    )
    utterances = []
    for name, (line, words) in text.items():
        with reporting(on_error):
            recording, span = (None, None) if segments is None else _segment(segments, name)
            audio = _audio(recordings, recording or name)
            speaker = name if speakers is None else speakers[name][1]
            spoken = tuple(map(canonical, words.split()))
            utterances.append(KaldiUtterance(name, audio, spoken, speaker, span, line, recording))
    return utterances


def write_kaldi_folder(folder: StrPath, utterances: Sequence[KaldiUtterance]) -> None:
    """Each table is sorted, as Kaldi requires."""
    tables: dict[str, dict[str, str]] = {"wav.scp": {}, "text": {}, "utt2spk": {}, "spk2utt": {}}
    segmented = any(u.span for u in utterances)
    if not segmented and Path(folder, "segments").exists():
        raise HtkpyError(f"{folder}: its 'segments' file would not match the new utterances")
    speakers: dict[str, list[str]] = {}
    for u in sorted(utterances, key=lambda u: u.id):
        recording = (u.recording or u.id) if segmented else u.id
        if u.id in tables["text"] or tables["wav.scp"].setdefault(recording, u.audio) != u.audio:
            raise HtkpyError(f"{folder}: the id or the recording of '{u.id}' is used twice")
        tables["text"][u.id], tables["utt2spk"][u.id] = " ".join(u.words), u.speaker
        speakers.setdefault(u.speaker, []).append(u.id)
        if segmented:
            start, end = u.span or (0, -1)
            tables.setdefault("segments", {})[u.id] = f"{recording} {start} {end}"
    tables["spk2utt"] = {speaker: " ".join(names) for speaker, names in speakers.items()}
    with atomic_folder(folder) as draft:
        for name, table in tables.items():
            rows = (f"{join_fields([key], draft / name)} {table[key]}" for key in sorted(table))
            write_lines(draft / name, map(str.rstrip, rows))


def read_kaldi_text(path: StrPath) -> dict[str, tuple[str, ...]]:
    """Lines of `utterance word ...`, as in `text` and in a recipe's `hyp.txt`."""
    table = _Table(Path(path))
    return {name: tuple(map(canonical, row.split())) for name, (_, row) in table.items()}


def write_kaldi_text(path: StrPath, utterances: Mapping[str, Sequence[str]]) -> None:
    write_lines(path, (join_fields([name, *words], path) for name, words in utterances.items()))


def _audio(recordings: _Table, name: str) -> str:
    line, audio = recordings[name]
    if audio.endswith("|") or not audio:
        cause = f"expected the path of an audio file, found '{audio[:40]}'. Commands are not run."
        raise FormatError(recordings.path, cause, line)
    return audio


def _segment(segments: _Table, name: str) -> tuple[str, tuple[float, float]]:
    line, row = segments[name]
    if len(fields := row.split()) != 3:
        raise FormatError(segments.path, "expected an utterance, a recording and two times", line)
    start, end = (parse_float(field, "a time", segments.path, line) for field in fields[1:])
    if not (0 <= start <= end < 1e9 or (end == -1 and 0 <= start < 1e9)):
        raise FormatError(segments.path, f"a segment cannot run from {start:g} to {end:g} s", line)
    return canonical(fields[0]), (start, end)
