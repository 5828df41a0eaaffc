"""Aligns recordings with their transcripts."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Protocol

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import StrPath
from htkpy.align.aligner import Aligner, failure_of
from htkpy.align.results import Alignment, Found
from htkpy.align.speaker import Task
from htkpy.corpus.pairing import Transcribed, find_material
from htkpy.corpus.sound import Segment, Sound
from htkpy.corpus.supervision import Supervision, SupervisionSet
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.errors import HtkpyError

_OWN_CHANNEL = 2.0
"""A speaker with this many times the power in one channel is taken from it alone."""


class HasAligner(Protocol):
    """A `System`."""

    @property
    def aligner(self) -> Aligner: ...


@dataclass(frozen=True)
class Alignments:
    """What `align_files` found."""

    recordings: tuple[Alignment, ...]
    guesses: Dictionary
    """The pronunciations that were guessed, for words that no dictionary had."""
    skipped: dict[Path, str]
    """The recordings that have no result, each with the cause."""


def align_files(
    system: HasAligner,
    speech: StrPath | Iterable[StrPath],
    *,
    text: str | None = None,
    transcripts: StrPath | None = None,
    tiers: Collection[str] = (),
    words: Dictionary | None = None,
    plain: bool = False,
    executor: Executor | None = None,
) -> Alignments:
    """What `htkpy align` does, for files and folders of `speech`. Nothing is written.

    The transcript is `text`, or else in `transcripts`, or else beside each recording. `tiers` name
    those that hold speech. `words` come before the system's dictionary. A recording that cannot
    be aligned is listed in `skipped`. Raises `HtkpyError` if none has a transcript.

    `plain` gives HVite's or PocketSphinx's boundaries: one Viterbi pass at the frame step, which
    leaves out no word, refines nothing, and adapts only a speaker-adaptive system.

        found = align_files(htkpy.System.load("english"), "interviews/")
        for recording in found.recordings:
            htkpy.write(f"{recording.name}.TextGrid", recording.tiers())
    """
    paths = [Path(speech)] if isinstance(speech, str | PathLike) else list(map(Path, speech))
    material = find_material(paths, text, Path(transcripts) if transcripts else None, tiers)
    return align_material(
        system, material, words or Dictionary(), executor or Executor(), plain=plain
    )


def align_material(
    system: HasAligner,
    material: Transcribed,
    words: Dictionary,
    executor: Executor,
    *,
    one_speaker: bool = False,
    keep_case: bool = False,
    plain: bool = False,
) -> Alignments:
    aligner, transcripts, skipped = system.aligner, material.transcripts, dict(material.skipped)
    texts = (s.text for r in material.recordings for s in transcripts[r.name].supervisions)
    tokens, lexicon, guesses = aligner.pronounce(texts, words, keep_case=keep_case)
    sounds: dict[str, Sound] = {}
    speakers: dict[str, dict[tuple[str, int], Task]] = {}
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
            speakers.setdefault(speaker, {})[r.name, number] = Task(segment, tokens[said.text])

    tasks = [list(own.values()) for own in speakers.values()]
    results = aligner.align(tasks, lexicon, executor, plain=plain)
    found = dict(zip((key for own in speakers.values() for key in own), results, strict=True))
    alignments = []
    for r in (r for r in material.recordings if r.name in sounds):
        transcript, length = transcripts[r.name], sounds[r.name].length
        own = [found[r.name, number] for number in range(len(transcript.supervisions))]
        if any(one.words for one in own):
            by_speaker = _by_speaker(transcript, own)
            alignments.append(Alignment(r.name, r.path, length, by_speaker, transcript.tiers))
        else:
            skipped[r.path] = failure_of(str(r.path), own)
    return Alignments(tuple(alignments), guesses, skipped)


def _segments(sound: Sound, stretches: Sequence[Supervision]) -> Iterator[Segment]:
    spans = [
        (s.start, sound.length if s.end is None else min(s.end, sound.length)) for s in stretches
    ]
    channels: dict[str, int | None] = dict.fromkeys(stretch.speaker for stretch in stretches)
    for speaker in channels if sound.channels > 1 and len(channels) > 1 else ():
        own = [span for s, span in zip(stretches, spans, strict=True) if s.speaker == speaker]
        channels[speaker] = _loudest_channel(sound, own[:: max(len(own) // 10, 1)])
    for stretch, span in zip(stretches, spans, strict=True):
        named = stretch.channel
        yield Segment(sound, *span, channels[stretch.speaker] if named is None else named)


def _loudest_channel(sound: Sound, spans: Iterable[tuple[int, int]]) -> int | None:
    powers = np.zeros(sound.channels)
    for start, end in spans:
        for channel in range(sound.channels if start < end else 0):
            audio = sound.read(start, min(end, start + 10 * TICKS_PER_SECOND), channel)
            powers[channel] += np.square(audio.samples).sum() if isinstance(audio, Audio) else 0
    return int(powers.argmax()) if powers.max() > _OWN_CHANNEL * np.sort(powers)[-2] else None


def _by_speaker(transcript: SupervisionSet, results: Sequence[Found]) -> dict[str, Found]:
    """In the order of their tiers."""
    own: dict[str, list[Found]] = {}
    for stretch, found in zip(transcript.supervisions, results, strict=True):
        own.setdefault(stretch.speaker, []).append(found)
    places = {tier.name: place for place, tier in enumerate(transcript.tiers)}
    return {name: Found.joined(own[name]) for name in sorted(own, key=lambda n: places.get(n, 0))}
