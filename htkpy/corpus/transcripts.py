"""The one reader of transcripts: prose, tiers, subtitles, tables, lists and Kaldi's folders."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from htkpy._types import StrPath
from htkpy.corpus.recordings import AUDIO_SUFFIXES
from htkpy.corpus.supervision import SUBTITLES, Supervision, SupervisionSet
from htkpy.corpus.transcript_tables import table_supervisions
from htkpy.data.labels import Transcription
from htkpy.data.tiers import Tiers, is_timed
from htkpy.data.words import canonical
from htkpy.errors import FormatError, naming
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.detection import detect_format
from htkpy.formats.files import suffix_of
from htkpy.formats.kaldi import read_kaldi_folder
from htkpy.formats.label_sources import Labels, base_id
from htkpy.formats.nist import joined_alternatives, read_ctm, read_stm
from htkpy.formats.sentences import parse_sentences
from htkpy.formats.signatures import read_plain_text
from htkpy.formats.spoken_tiers import has_single_words, speech_tiers
from htkpy.formats.times import to_ticks

_OF_ONE_RECORDING = ("lab", "xlabel", "textgrid", "eaf", "srt", "vtt", "wrd")
_OF_MANY_RECORDINGS = ("mlf", "hypseg", "labels-json", "labels-csv", "pocketsphinx", "wdseg")
_TIMIT_LINE = re.compile(r"\s*0+[ \t]+[0-9]{4,}[ \t]+(\S.*)\s*")
_LABELS_IN_TEXT = re.compile(
    r"\s*[0-9]+[ \t]+([0-9]{4,}[ \t]|([0-9]+)[ \t].*\n\s*\2[ \t]+[0-9])|(.*\n)*?#\n"
    r'|\s*(#!MLF!#|WEBVTT|.{0,20}"ooTextFile)'
)
"""Numbers are times if they are large or run on from line to line. xlabel's header ends in `#`."""
_AUDIO_SUFFIX = re.compile(f"(?i)({'|'.join(map(re.escape, AUDIO_SUFFIXES))})$")


def read_any_transcripts(
    path: StrPath,
    tiers: Collection[str] = (),
    *,
    known: Collection[str] = (),
    ids: bool | None = None,
    media: str = "",
) -> dict[str, SupervisionSet]:
    """The transcripts in a file of any kind, or in a Kaldi data folder, by their recordings.

    A recording is named as the file names it, less an audio extension. The name is empty in a file
    that is about one recording, such as a TextGrid or prose.

    `tiers` name those that hold speech. `ids` says whether lines begin with a recording's name;
    by default that is told by their look and by the `known` names, which have no folders. `media`
    is the name of the audio file, for an ELAN file that links several.

    Raises `HtkpyError` for a file that is damaged or ambiguous.
    """
    if (path := Path(path)).is_dir():
        return _by_recording(_kaldi(path), path)
    is_text, is_table = suffix_of(path) in (".txt", ".lab"), suffix_of(path) in (".csv", ".tsv")
    form = "" if is_text or is_table else detect_format(path)
    if form in ("stm", "ctm"):
        return _by_recording(_nist(path, form), path, by_word=form == "ctm", is_nist=True)

    def is_known(name: str) -> bool:
        file = base_id(canonical(name.strip('"')))
        return file in known or file.rpartition(".")[0] in known

    if form not in (*_OF_ONE_RECORDING, *_OF_MANY_RECORDINGS):
        text = read_plain_text(path)
        if rows := table_supervisions(text, path, is_known if known else None):
            return _by_recording(rows, path)
        if suffix_of(path) != ".lab" and (timit := _TIMIT_LINE.fullmatch(text)):
            return _by_recording([Supervision(timit[1])], path)
        if is_table or (is_text and _LABELS_IN_TEXT.match(text[:2000])):
            form = detect_format(path)
        if form not in (*_OF_ONE_RECORDING, *_OF_MANY_RECORDINGS):
            return _of_lines(text, path, ids, is_known)
    reading = {"media": media, "line_breaks": True}
    labelled = load_labels(path, Conversion(keep_folders=True, reading=reading))
    with naming(path):
        names = ("" if form in _OF_ONE_RECORDING else _recording_name(name) for name in labelled)
        pairs = zip(names, labelled.values(), strict=True)
        return {name: _of_labels(labels, name, path, tiers) for name, labels in pairs}


@lru_cache
def _recording_name(name: str) -> str:
    return _AUDIO_SUFFIX.sub("", canonical(name.strip('" ')).replace("\\", "/"))


def _by_recording(
    supervisions: Iterable[Supervision], path: Path, *, by_word: bool = False, is_nist: bool = False
) -> dict[str, SupervisionSet]:
    found: dict[str, list[Supervision]] = {}
    for s in supervisions:
        name = _recording_name(s.recording)
        found.setdefault(name, []).append(s if name == s.recording else s._replace(recording=name))
    sets = {}
    for name, own in found.items():
        untimed = {s for s in own if s.end is None and s.text}
        if len({(s.start, s.channel) for s in untimed}) < len(untimed):
            raise FormatError(path, f"has two transcripts for '{name}', with no times to part them")
        in_time = _in_time(own if by_word else dict.fromkeys(own))
        sets[name] = SupervisionSet(in_time, path, (), bool(name), by_word, is_nist)
    return sets


def _in_time(supervisions: Iterable[Supervision]) -> tuple[Supervision, ...]:
    return tuple(sorted(supervisions, key=lambda supervision: supervision.start))


def _of_lines(
    text: str, path: Path, ids: bool | None, is_known: Callable[[str], bool]
) -> dict[str, SupervisionSet]:
    file = parse_sentences(text, path, ids, is_known)
    if file.layout == "plain" or (ids is False and len(file.sentences) == 1):
        return _by_recording([Supervision(text)], path)
    named = (Supervision(" ".join(words), recording=name) for name, words, _ in file.sentences)
    return _by_recording(named, path, is_nist=file.layout == "sphinx")


def _of_labels(
    labels: Labels, recording: str, path: Path, tiers: Collection[str]
) -> SupervisionSet:
    if isinstance(labels, Transcription):
        words = labels.level(labels.depth - 1)
        if not (words.labels and is_timed(words)):
            return SupervisionSet((Supervision(" ".join(words.names), recording=recording),), path)
        chosen, kept = [("", Tiers.from_transcription(words).tiers[0])], Tiers(())
    else:
        chosen = speech_tiers(labels, tiers)
        kept = Tiers(()) if suffix_of(path) in SUBTITLES else labels
    supervisions = (
        Supervision(text, max(start, 0), end, speaker * (len(chosen) > 1), None, recording)
        for speaker, tier in chosen
        for text, start, end, _ in tier.intervals
    )
    by_word = all(has_single_words(tier) for _, tier in chosen)
    return SupervisionSet(_in_time(supervisions), path, kept.tiers, False, by_word)


def _nist(path: Path, form: str) -> list[Supervision]:
    if form == "stm":
        rows = [(s.text, s.start, s.end, s.speaker, s.channel, s.recording) for s in read_stm(path)]
    else:
        words = joined_alternatives(read_ctm(path))
        rows = [(w.word, w.start, w.end, "", w.channel, w.recording) for w in words]
    names = sorted({row[4] for row in rows})
    channels = {name: _channel(name, place) for place, name in enumerate(names)}
    return [Supervision(*row[:4], channels[row[4]], row[5]) for row in rows]


def _channel(name: str, place: int) -> int:
    """NIST's channels are A and B, or 1 and 2. Others are counted by the order of their names."""
    return max({"A": 0, "B": 1, "1": 0, "2": 1}.get(name.upper(), place), place * name.isdigit())


def _kaldi(folder: Path) -> Iterator[Supervision]:
    for u in read_kaldi_folder(folder):
        start, end = (to_ticks(time, folder) for time in u.span or (0, -1))
        until = None if end < 0 else end
        yield Supervision(" ".join(u.words), start, until, u.speaker, u.channel, u.audio)
