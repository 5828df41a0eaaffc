"""Aligns recordings with their transcripts."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import StrPath
from htkpy.align.aligner import Aligner, failure_of
from htkpy.align.pronunciations import ReadingOptions
from htkpy.align.results import DOUBTFUL, Alignment, SegmentAlignment
from htkpy.align.speaker import AlignmentTask
from htkpy.corpus.pairing import Transcribed, find_material
from htkpy.corpus.sound import Segment, Sound
from htkpy.corpus.subtitling import retimed
from htkpy.corpus.supervision import Supervision, SupervisionSet
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.errors import HtkpyError

logger = logging.getLogger("htkpy")

_GAIN = 0.01
"""In confidence, for which the times of subtitles are given up."""
_OVERRUN, _WORTH_WIDENING = 3 * TICKS_PER_SECOND // 10, 0.25
"""How far words may reach beyond their segment, if they then fit better by this part of a word."""
_OWN_CHANNEL = 2.0
"""A speaker with this many times the power in one channel is taken from it alone."""

_Key: TypeAlias = tuple[str, int]
"""A recording's name, and the number of a segment in its transcript."""
_Tasks: TypeAlias = dict[_Key, AlignmentTask]


class HasAligner(Protocol):
    """A `System`."""

    @property
    def aligner(self) -> Aligner: ...

    def for_speech(self, speech: Iterable[StrPath]) -> "HasAligner": ...


@dataclass(frozen=True)
class Alignments:
    """What `align_files` found."""

    recordings: tuple[Alignment, ...]
    guesses: Dictionary
    """The pronunciations that were guessed, for words that no dictionary had."""
    skipped: dict[Path, str]
    """The recordings that have no result, each with the cause."""
    phone_map: Dictionary
    """For each phone that the model lacks, the runs of its own phones that stood for it."""


def align_files(
    system: HasAligner,
    speech: StrPath | Iterable[StrPath],
    *,
    text: str | None = None,
    transcripts: StrPath | None = None,
    tiers: Collection[str] = (),
    words: Dictionary | None = None,
    phone_map: Dictionary | None = None,
    phones: bool = False,
    stress: bool = True,
    syllables: bool = False,
    plain: bool = False,
    executor: Executor | None = None,
) -> Alignments:
    """What `htkpy align` does, for files and folders of `speech`. Nothing is written.

    The transcript is `text`, or else in `transcripts`, or else beside each recording. `tiers` name
    those that hold speech. A recording that cannot be aligned is listed in `skipped`. Raises
    `HtkpyError` if none has a transcript.

    `words` is a dictionary or a spelling table that comes before the system's. Its phones may be
    IPA, and `phone_map` may say which of the model's stand for some of them. With `phones`, the
    transcripts are phones. Without `stress`, `english` does not mark it. `syllables` adds a tier.

    `plain` gives HVite's or PocketSphinx's boundaries: one Viterbi pass at the frame step, which
    leaves out no word, refines nothing, and adapts only a speaker-adaptive system.

        found = align_files(htkpy.System.load("english"), "interviews/")
        for recording in found.recordings:
            htkpy.write(f"{recording.name}.TextGrid", recording.tiers())
    """
    paths = [Path(speech)] if isinstance(speech, str | PathLike) else list(map(Path, speech))
    material = find_material(paths, text, Path(transcripts) if transcripts else None, tiers)
    given = {"the dictionary": words} if words else {}
    options = ReadingOptions(given, phone_map or Dictionary(), phones, stress=stress and not plain)
    executor = executor or Executor()
    return align_material(system, material, options, executor, plain=plain, syllables=syllables)


def align_material(
    system: HasAligner,
    material: Transcribed,
    options: ReadingOptions,
    executor: Executor,
    *,
    one_speaker: bool = False,
    syllables: bool = False,
    plain: bool = False,
) -> Alignments:
    """Subtitles that fit badly are also tried without their times, and then timed afresh."""
    system = system.for_speech(recording.path for recording in material.recordings)

    def align(transcripts: Mapping[str, SupervisionSet]) -> Alignments:
        recordings = [r for r in material.recordings if r.name in transcripts]
        own = Transcribed(recordings, transcripts, material.skipped)
        return _align(system, own, options, executor, one_speaker, syllables, plain)

    found = align(transcripts := dict(material.transcripts))
    fits = {one.name: one.confidence for one in found.recordings}
    sound = {one.name for one in found.recordings if not one.doubtful}
    untimed = {
        name: SupervisionSet((Supervision(own.text),))
        for name, own in transcripts.items()
        if own.is_subtitles and name not in sound
    }
    tried = align(untimed).recordings if untimed else ()
    for one in (better := [one for one in tried if one.confidence > fits.get(one.name, 0) + _GAIN]):
        own = transcripts[one.name] = retimed(transcripts[one.name], one.words)
        logger.warning("%s: its times do not fit the speech, so they were set aside", own.path)
    return align(transcripts) if better else found


def _align(
    system: HasAligner,
    material: Transcribed,
    options: ReadingOptions,
    executor: Executor,
    one_speaker: bool,
    syllables: bool,
    plain: bool,
) -> Alignments:
    aligner, transcripts, skipped = system.aligner, material.transcripts, dict(material.skipped)
    texts = [s.text for r in material.recordings for s in transcripts[r.name].supervisions]
    tokens, _, guesses, phone_map, _ = pronounced = aligner.pronounce(texts, options)
    sounds: dict[str, Sound] = {}
    speakers: dict[str, _Tasks] = {}
    for r in material.recordings:
        try:
            sound = sounds[r.name] = Sound(r.path, aligner.model.front_end.rate)
        except HtkpyError as error:
            skipped[r.path] = str(error)
            continue
        transcript = transcripts[r.name]
        for number, segment in enumerate(_segments(sound, transcript.supervisions)):
            said = transcript.supervisions[number]
            speaker = "" if one_speaker else transcript.speaker_of(said, r)
            speakers.setdefault(speaker, {})[r.name, number] = AlignmentTask(
                segment, tokens[said.text]
            )

    def align(groups: Collection[_Tasks]) -> dict[_Key, SegmentAlignment]:
        tasks = [list(own.values()) for own in groups]
        results = aligner.align(tasks, pronounced, executor, plain=plain)
        return dict(zip((key for own in groups for key in own), results, strict=True))

    found = align(speakers.values())
    if not plain and (tight := list(filter(None, (_widened(t, found) for t in speakers.values())))):
        for key, wide in align(tight).items():
            found[key] = wide if wide.fit > found[key].fit + _WORTH_WIDENING else found[key]
    if syllables:
        found = dict(zip(found, map(aligner.syllabifier(pronounced), found.values()), strict=True))
    alignments = []
    for r in (r for r in material.recordings if r.name in sounds):
        transcript, length = transcripts[r.name], sounds[r.name].length
        own = [found[r.name, number] for number in range(len(transcript.supervisions))]
        if any(one.words for one in own):
            by_speaker = _by_speaker(transcript, own)
            alignments.append(Alignment(r.name, r.path, length, by_speaker, transcript.tiers))
        else:
            skipped[r.path] = failure_of(str(r.path), own)
    return Alignments(tuple(alignments), guesses, skipped, phone_map)


def _widened(tasks: _Tasks, found: Mapping[_Key, SegmentAlignment]) -> _Tasks:
    """Those of a speaker's segments that seem to cut a word off, with what room there is."""
    keys, wider = sorted(tasks, key=lambda key: (key[0], tasks[key].source.start)), {}
    for before, key, after in zip([None, *keys], keys, [*keys[1:], None], strict=False):
        (sound, start, end, _), words = (source := tasks[key].source), found[key].words
        cut = (w for w in words if (w.start == start or w.end == end) and (w.score or 0) < DOUBTFUL)
        if words and (found[key].missing or any(cut)):
            low = (tasks[before].source.end + start) // 2 if before and before[0] == key[0] else 0
            high = sound.length
            if after and after[0] == key[0]:
                high = (end + tasks[after].source.start) // 2
            span = min(max(start - _OVERRUN, low), start), max(min(end + _OVERRUN, high), end)
            if span != (start, end):
                wider[key] = tasks[key]._replace(source=source._replace(start=span[0], end=span[1]))
    return wider


def _segments(sound: Sound, segments: Sequence[Supervision]) -> Iterator[Segment]:
    spans = [
        (s.start, sound.length if s.end is None else min(s.end, sound.length)) for s in segments
    ]
    channels: dict[str, int | None] = dict.fromkeys(segment.speaker for segment in segments)
    for speaker in channels if sound.channels > 1 and len(channels) > 1 else ():
        own = [span for s, span in zip(segments, spans, strict=True) if s.speaker == speaker]
        channels[speaker] = _loudest_channel(sound, own[:: max(len(own) // 10, 1)])
    for segment, span in zip(segments, spans, strict=True):
        named = segment.channel
        yield Segment(sound, *span, channels[segment.speaker] if named is None else named)


def _loudest_channel(sound: Sound, spans: Iterable[tuple[int, int]]) -> int | None:
    powers = np.zeros(sound.channels)
    for start, end in spans:
        for channel in range(sound.channels if start < end else 0):
            audio = sound.read(start, min(end, start + 10 * TICKS_PER_SECOND), channel)
            powers[channel] += np.square(audio.samples).sum() if isinstance(audio, Audio) else 0
    return int(powers.argmax()) if powers.max() > _OWN_CHANNEL * np.sort(powers)[-2] else None


def _by_speaker(
    transcript: SupervisionSet, results: Sequence[SegmentAlignment]
) -> dict[str, SegmentAlignment]:
    """In the order of their tiers."""
    own: dict[str, list[SegmentAlignment]] = {}
    for segment, found in zip(transcript.supervisions, results, strict=True):
        own.setdefault(segment.speaker, []).append(found)
    places = {tier.name: place for place, tier in enumerate(transcript.tiers)}
    return {
        name: SegmentAlignment.joined(own[name])
        for name in sorted(own, key=lambda n: places.get(n, 0))
    }
