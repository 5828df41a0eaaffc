"""Kaldi data folders: `wav.scp`, `text`, and optionally `utt2spk` and `segments`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import OnError, atomic_folder, reporting
from htkpy.formats.text import join_fields, parse_float, read_lines, write_lines

_FILE = r"""(?P<file>"[^"$`]+"|'[^']+'|[^-\s|;&<>$`"'][^\s|;&<>$`"']*)"""
_SOX_FLAGS = r"-[qGRD]|-V\d?|-t (?:wav|flac|mp3|sph|ogg)"
_FFMPEG_FLAGS = r"-(?:y|vn|nostdin|hide_banner)|-(?:loglevel|v) \w+"
_HARMLESS_OPTIONS = {
    "cat": ("", ""),
    "flac": (r"-[cdsf]+|--(?:stdout|decode|silent|totally-silent)",) * 2,
    "sph2pipe": (r"-f (?:wav|rif)|-p|-c (?P<channel>[12])", ""),
    "sox": (
        _SOX_FLAGS,
        rf"{_SOX_FLAGS}|(?:-[rb]|--rate|--bits|rate(?: -[a-z])*) [\d.]+k?|-e signed[-a-z]*"
        r"|(?:-c|--channels|channels) 1|remix (?:-|(?P<channel>[1-9]))|-",
    ),
    "ffmpeg": (
        rf"{_FFMPEG_FLAGS}|-i",
        rf"{_FFMPEG_FLAGS}|-a[rb] \w+|-ac 1|-f wav|-(?:acodec|c:a) pcm_s16le|-|pipe:1?",
    ),
}
"""Those before and those after the file, with which a program only decodes, mixes or resamples."""
_COMMANDS = [
    rf"\s*(?:\S*/)?{program}(?: (?:{before}))* (?:{_FILE}|-)(?: (?:{after}))*\s*".replace(
        " ", r"\s+"
    )
    for program, (before, after) in _HARMLESS_OPTIONS.items()
]


class KaldiUtterance(NamedTuple):
    """An utterance of a Kaldi data folder. `audio` is the path as `wav.scp` has it.

    `span` is the start and the end within the recording, in seconds. `line` is in `text`.
    """

    id: str
    audio: str
    words: tuple[str, ...]
    speaker: str
    span: tuple[float, float] | None = None
    line: int | None = None
    recording: str | None = None
    """The key in `wav.scp`, where `segments` gives one."""
    channel: int | None = None
    """Counted from 0, where `segments` or a `sph2pipe` command chooses one."""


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
    """The utterances of `text`, in order. Commands in `wav.scp` are never run.

    One that only decodes or resamples a file, such as `flac -cds a.flac |`, stands for that file.
    Others are refused. With `on_error`, a faulty utterance is reported to it and left out. Without
    it, the first fault raises `HtkpyError`.
    """
    recordings, text = (_Table(Path(folder, name), on_error) for name in ("wav.scp", "text"))
    speakers, segments = (
        _Table(path, on_error) if path.exists() else None
        for path in (Path(folder, "utt2spk"), Path(folder, "segments"))
    )
    utterances = []
    for name, (line, words) in text.items():
        with reporting(on_error):
            recording, span, channel = (None,) * 3 if segments is None else _segment(segments, name)
            audio, piped_channel = _audio(recordings, recording or name)
            channel = channel if piped_channel is None else piped_channel
            speaker = name if speakers is None else speakers[name][1]
            spoken = tuple(map(canonical, words.split()))
            utterances.append(
                KaldiUtterance(name, audio, spoken, speaker, span, line, recording, channel)
            )
    return utterances


def write_kaldi_folder(folder: StrPath, utterances: Sequence[KaldiUtterance]) -> None:
    """Write `wav.scp`, `text`, `utt2spk`, `spk2utt` and any `segments`, sorted as Kaldi requires.

    Raises `HtkpyError` if an id is used twice, or if a `segments` file there would not fit.
    """
    tables: dict[str, dict[str, str]] = {"wav.scp": {}, "text": {}, "utt2spk": {}, "spk2utt": {}}
    segmented = any(u.span or u.channel is not None for u in utterances)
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
            channel = "" if u.channel is None else u.channel
            tables.setdefault("segments", {})[u.id] = f"{recording} {start} {end} {channel}"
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
    """Write lines of `utterance word ...`. Raises `HtkpyError` for an id or a word with a space."""
    write_lines(path, (join_fields([name, *words], path) for name, words in utterances.items()))


def _audio(recordings: _Table, name: str) -> tuple[str, int | None]:
    """The file, and the channel if a command takes one."""
    line, audio = recordings[name]
    if audio and not audio.endswith("|"):
        return audio, None
    steps = [
        next((m.groupdict() for form in _COMMANDS if (m := re.fullmatch(form, step))), None)
        for step in audio.split("|")[:-1]
    ]
    files = [step["file"] if step else "" for step in steps]
    if not (files and files[0] and set(files[1:]) <= {None}):
        cause = f"expected the path of an audio file, found {audio[:40]!r}. Commands are not run."
        raise FormatError(recordings.path, cause, line)
    channel = next((step["channel"] for step in steps if step and step.get("channel")), None)
    return files[0].strip("\"'"), int(channel) - 1 if channel else None


def _segment(segments: _Table, name: str) -> tuple[str, tuple[float, float], int | None]:
    line, row = segments[name]
    if len(fields := row.split()) not in (3, 4):
        cause = "expected an utterance, a recording, two times and perhaps a channel"
        raise FormatError(segments.path, cause, line)
    if fields[3:] and not re.fullmatch(r"[0-9]{1,4}", fields[3]):
        cause = f"expected a channel from 0, found {fields[3][:40]!r}"
        raise FormatError(segments.path, cause, line)
    start, end = (parse_float(field, "a time", segments.path, line) for field in fields[1:3])
    if not (0 <= start <= end < 1e9 or (end == -1 and 0 <= start < 1e9)):
        raise FormatError(segments.path, f"a segment cannot run from {start:g} to {end:g} s", line)
    return canonical(fields[0]), (start, end), int(fields[3]) if fields[3:] else None
