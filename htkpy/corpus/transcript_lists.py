"""The transcripts of many recordings in one place: a table, a list, a label file or a folder."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from htkpy.corpus.recordings import Recording
from htkpy.corpus.transcripts import (
    Stretch,
    Transcript,
    is_timed_file,
    read_transcript,
    stm_stretches,
    transcript_beside,
    transcript_of,
)
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.detection import detect_format
from htkpy.formats.files import OnError, reporting, stem_of, suffix_of
from htkpy.formats.spreadsheets import parse_rows
from htkpy.formats.text import numbered_lines, parse_int, read_text
from htkpy.formats.times import checked_span, parse_ticks

_COLUMNS = {
    "file": "path file filename file_name audio audio_path audio_filepath wav wav_filename "
    "recording utterance id name",
    "text": "text sentence transcript transcription words prompt",
    "speaker": "speaker speaker_id client_id participant",
    "start": "start begin start_time onset xmin",
    "end": "end stop end_time offset xmax",
    "channel": "channel",
}
"""The headings that each column may have, the preferred first."""
_LINES = tuple(
    re.compile(form)
    for form in (
        r'\(\s*(?P<file>\S+)\s+"(?P<text>.*)"\s*\)',  # Festival
        r"(?P<file>[^|]+)\|(?:.*\|)?(?P<text>[^|]+)\|?",  # LJ Speech: the last is spelt out
        r'"?(?P<file>[^\t,;"]+)"?[\t,;](?P<text>.*)',
        r'"?(?P<file>[^\s"]+)"?(?P<text>.*)',  # Kaldi, and the HTK Book's prompts
        r"(?P<text>.*)\((?P<file>[^()\s]+)( -?\d+)?\)",  # Sphinx
    )
)
_LABEL_FILES = ("mlf", "ctm", "hypseg", "labels-json", "labels-csv", "pocketsphinx", "wdseg")
_USUAL = (
    *("transcripts.csv", "transcripts.tsv", "transcripts.txt", "metadata.csv", "validated.tsv"),
    *("prompts", "prompts.txt", "etc/PROMPTS", "etc/txt.done.data"),
)
Entry = TypeVar("Entry")


class NoTranscriptError(HtkpyError):
    """A recording has none."""


def find_transcripts(
    recordings: Sequence[Recording],
    folders: Iterable[Path] = (),
    speaker_tiers: Collection[str] = (),
    on_error: OnError = None,
) -> dict[str, Transcript]:
    """Those beside the recordings, and for the rest, a list of a usual name in one of `folders`.

    With `on_error`, a transcript that is missing or damaged is reported to it and left out.
    """
    beside = {r.name: transcript_beside(r.path) for r in recordings}
    found: dict[str, Transcript] = {}
    for path in usual_lists(folders):
        if lacking := {n for n in beside if n not in found and not beside[n].exists()}:
            with reporting(on_error):
                listed = read_transcript_list(path, recordings)
                found |= {name: listed[name] for name in lacking.intersection(listed)}
    for r in recordings:
        with reporting(on_error):
            if r.name not in found and not beside[r.name].exists():
                raise NoTranscriptError(
                    f"{r.path}: has no transcript, such as {beside[r.name].name}"
                )
            found[r.name] = found.get(r.name) or read_transcript(beside[r.name], speaker_tiers)
    return found


def usual_lists(folders: Iterable[Path]) -> list[Path]:
    return [path for folder in folders for name in _USUAL if (path := folder / name).is_file()]


def holds_labels(path: Path) -> bool:
    """Whether it is a label file of a kind that names its utterances."""
    return suffix_of(path) != ".txt" and detect_format(path) in _LABEL_FILES


def read_transcript_list(
    path: Path, recordings: Sequence[Recording], speaker_tiers: Collection[str] = ()
) -> dict[str, Transcript]:
    """By the recording's name, for those that it has. Raises `FormatError`."""
    if path.is_dir() and not (path / "wav.scp").exists():
        folders = [path, *(folder for folder in sorted(path.rglob("[!.]*")) if folder.is_dir())]
        files = (
            (r.name, transcript_beside(folder / f"{r.name}.wav"))
            for folder in reversed(folders)
            for r in recordings
        )
        found = {name: file for name, file in files if file.exists()}
        return {name: read_transcript(file, speaker_tiers) for name, file in found.items()}
    if len(recordings) == 1 and is_timed_file(path):
        return {recordings[0].name: read_transcript(path, speaker_tiers)}
    index = _Index(recordings)
    if path.is_dir():
        rows: Iterable[tuple[str, Stretch]] = _kaldi(path)
    elif suffix_of(path) == ".stm":
        rows = stm_stretches(path)
    elif table := list(table_stretches(path)):
        rows = table
    elif holds_labels(path):
        listed = index.match(load_labels(path, Conversion(keep_folders=True)).items())
        return {name: transcript_of(its[0], path, speaker_tiers) for name, its in listed.items()}
    elif not (rows := list(_lines(path, index))) and len(recordings) == 1:
        own = read_transcript(path)
        named = stem_of(path) == stem_of(recordings[0].path)
        return {recordings[0].name: own} if named or own.tiers else {}
    transcripts = {}
    for name, stretches in index.match(rows).items():
        if len({s.text for s in stretches if s.end is None}) > 1:
            raise FormatError(path, f"has two transcripts for '{name}', with no times to part them")
        transcripts[name] = Transcript.of(stretches, path, shares_speakers=True)
    return transcripts


class _Index:
    """Knows a recording by any ending of its path, with any extension or none."""

    def __init__(self, recordings: Iterable[Recording]) -> None:
        self._names: dict[tuple[str, ...], list[str]] = {}
        for r in recordings:
            parts = (*map(canonical, r.path.absolute().parent.parts), canonical(stem_of(r.path)))
            for depth in range(1, len(parts) + 1):
                self._names.setdefault(parts[-depth:], []).append(r.name)

    def find(self, key: str) -> tuple[str, int] | None:
        """The recording, and how many parts of its path match."""
        *folders, file = canonical(key.strip()).replace("\\", "/").split("/")
        for stem in (file, file.rpartition(".")[0]):
            for depth in range(len(folders) + 1, 0, -1):
                if len(names := self._names.get(tuple([*folders, stem][-depth:]), [])) == 1:
                    return names[0], depth
        return None

    def match(self, entries: Iterable[tuple[str, Entry]]) -> dict[str, list[Entry]]:
        """For each recording, the entries that name it most fully."""
        found: dict[str, dict[int, list[Entry]]] = {}
        for key, entry in entries:
            if match := self.find(key):
                found.setdefault(match[0], {}).setdefault(match[1], []).append(entry)
        return {name: by_depth[max(by_depth)] for name, by_depth in found.items()}


def table_stretches(path: Path) -> Iterator[tuple[str, Stretch]]:
    """Each with its recording's file. Nothing, unless the heading names a file and a text."""
    text = read_text(path)
    head = [line for _, line in numbered_lines(text[:4096])][:2]
    if not any({"file", "text"} <= _places(re.split(r"[,;\t|]", h)).keys() for h in head):
        return
    if "\t" in head[0]:  # Common Voice's quotation marks are text, and need not pair up
        rows = ((n, line.split("\t")) for n, line in enumerate(text.split("\n"), 1) if line.strip())
    else:
        mark = max(",;|", key=head[0].count)
        declared = head[0].strip('"').lower().startswith("sep=")
        rows = (
            (n - (not declared), cells)
            for n, cells in parse_rows(text if declared else f"sep={mark}\n{text}", path)
        )
    places: Mapping[str, int] = {}
    width = 0
    for number, cells in rows:
        if not {"file", "text"} <= places.keys():
            places, width = _places(cells), len(cells)
            continue
        if places["text"] == width - 1:  # commas that were not quoted
            cells[width - 1 :] = [", ".join(cells[width - 1 :])] * (len(cells) >= width)
        row = {name: cells[at].strip() for name, at in places.items() if at < len(cells)}
        yield row.get("file", "").strip('"'), _stretch(row, path, number)


def _places(heading: Sequence[str]) -> dict[str, int]:
    cells = [cell.strip().strip('"').lower().replace(" ", "_") for cell in heading]
    return {
        column: cells.index(name)
        for column, names in _COLUMNS.items()
        for name in reversed(names.split())
        if name in cells
    }


def _stretch(row: Mapping[str, str], path: Path, line: int) -> Stretch:
    start = parse_ticks(row["start"], path, line) if row.get("start") else 0
    end = parse_ticks(row["end"], path, line) if row.get("end") else None
    checked_span(start, start if end is None else end, path, line)
    channel = parse_int(row["channel"], "a channel", path, line) - 1 if row.get("channel") else None
    if channel is not None and channel < 0:
        raise FormatError(path, "channels are counted from 1 here, as in Praat", line)
    return Stretch(row.get("text", ""), max(start, 0), end, row.get("speaker", ""), channel)


def _lines(path: Path, index: _Index) -> Iterator[tuple[str, Stretch]]:
    """In the one form that finds the most recordings."""
    lines = [line for _, line in numbered_lines(read_text(path))]
    readings = [
        [row for row in map(form.fullmatch, lines) if row and index.find(row["file"])]
        for form in _LINES
    ]
    return ((row["file"], Stretch(row["text"].strip())) for row in max(readings, key=len))


def _kaldi(folder: Path) -> Iterator[tuple[str, Stretch]]:
    from htkpy.formats.kaldi import read_kaldi_folder
    from htkpy.formats.times import to_ticks

    for u in read_kaldi_folder(folder):
        start, end = (to_ticks(time, folder) for time in u.span or (0, -1))
        text, until = " ".join(u.words), None if end < 0 else end
        yield u.audio, Stretch(text, start, until, u.speaker, u.channel)
