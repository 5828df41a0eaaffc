"""Pairs what was said with what recognisers made of it, utterance by utterance, as sclite does."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from htkpy.corpus.pairing import find_transcripts
from htkpy.corpus.recordings import Recording, audio_files, find_recordings
from htkpy.corpus.supervision import Supervision, SupervisionSet
from htkpy.corpus.transcripts import read_any_transcripts
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError
from htkpy.formats.files import files_under, stem_of
from htkpy.formats.label_sources import base_id
from htkpy.formats.nist import UNSCORED
from htkpy.formats.outputs import TRANSCRIPT_SUFFIXES
from htkpy.formats.times import seconds_text

Utterances: TypeAlias = Mapping[str, SupervisionSet]


def read_utterances(path: Path, names: Collection[str] = (), ids: bool | None = None) -> Utterances:
    """A file or a folder, under those of `names` that its utterances match, folders and case aside.

    Text with no ids is one utterance, named after its file, and a lone one matches a lone name.
    """
    if (path / "wav.scp").exists():
        found = read_any_transcripts(path / "text", ids=True)
    elif path.is_dir():
        found = find_transcripts(_recordings(path), [path])
    else:
        found = read_any_transcripts(path, known=set(map(base_id, names)), ids=ids)
    if len(found) == len(names) == 1:
        return dict(zip(names, found.values(), strict=True))
    found = {name or canonical(stem_of(path)): own for name, own in found.items()}
    ours, theirs = _by_base(found), _by_base(names)
    renamed = {ours[base]: theirs[base] for base in ours.keys() & theirs.keys()}
    return {renamed.get(name, name): own for name, own in found.items()}


def paired_texts(reference: Utterances, results: Sequence[Utterances]) -> list[dict[str, str]]:
    """The texts of the reference and of each result, under the same names.

    The channels of a recording are utterances of their own, such as `call-A`. So is each segment
    of an STM file, where all the results give their words' times.
    """
    sides = [reference, *results]
    texts: list[dict[str, str]] = [{} for _ in sides]
    for recording in dict.fromkeys(name for side in sides for name in side):
        sets = [side.get(recording) for side in sides]
        timed = all(own.by_word or not own.supervisions for own in sets[1:] if own)
        segmented = timed and sets[0] and sets[0].is_nist and not sets[0].by_word
        for channel, tracks in _by_channel([own.supervisions if own else () for own in sets]):
            parts = _by_segment(tracks) if segmented and tracks[0] else [("", tracks)]
            for segment, own_tracks in parts:
                for at, track in enumerate(own_tracks):
                    if tracks[at] or (sets[at] and not channel):
                        said = (s.text for s in track if s.text.lower() != UNSCORED)
                        texts[at][recording + channel + segment] = "\n".join(said)
    return texts


_Tracks: TypeAlias = Sequence[Sequence[Supervision]]
"""The supervisions of the reference, and then those of each result."""


def _by_channel(tracks: _Tracks) -> Iterator[tuple[str, _Tracks]]:
    channels = [{s.channel for s in track} for track in tracks]
    if max(map(len, channels)) < 2 or any(None in own for own in channels):
        yield "", tracks
        return
    for channel in sorted({channel or 0 for own in channels for channel in own}):
        letter = chr(ord("A") + channel)
        yield f"-{letter}", [[s for s in track if s.channel == channel] for track in tracks]


def _by_segment(tracks: _Tracks) -> Iterator[tuple[str, _Tracks]]:
    """A word belongs to the first segment that ends after its middle, or else to the last."""
    segments, waiting = tracks[0], [list(reversed(track)) for track in tracks[1:]]
    for number, segment in enumerate(segments, 1):
        own: list[list[Supervision]] = [[] for _ in waiting]
        for words, taken in zip(waiting, own, strict=True):
            while words and (number == len(segments) or _is_before_end(words[-1], segment)):
                taken.append(words.pop())
        if segment.text.lower() != UNSCORED:
            place = f":{number}@{seconds_text(segment.start, 2)}" if len(segments) > 1 else ""
            yield place, [[segment], *own]


def _is_before_end(word: Supervision, segment: Supervision) -> bool:
    return segment.end is None or word.start + (word.end or 0) < 2 * segment.end


def _by_base(names: Collection[str]) -> dict[str, str]:
    """The names that their last part tells apart."""
    orders = names, reversed(list(names))
    last, first = ({base_id(name).lower(): name for name in order} for order in orders)
    return {base: name for base, name in last.items() if first[base] == name}


def _recordings(folder: Path) -> list[Recording]:
    """With no audio, each transcript stands for its recording."""
    if audio_files(folder):
        return find_recordings([folder], expected=None)
    if not (files := [p for p in files_under(folder) if p.suffix.lower() in TRANSCRIPT_SUFFIXES]):
        raise HtkpyError(f"{folder}: has no transcripts, such as .txt, .lab or .TextGrid files")
    names = (canonical(file.relative_to(folder).with_suffix("").as_posix()) for file in files)
    return [Recording(name, file, "") for name, file in zip(names, files, strict=True)]
