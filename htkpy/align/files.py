"""Aligns recordings with their transcripts."""

from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import StrPath
from htkpy.align.coded import Source
from htkpy.align.plain import PlainAligner
from htkpy.align.results import Alignment, Doubt, Found
from htkpy.align.speaker import SpeakerAligner, Task
from htkpy.align.word_models import WordModels
from htkpy.corpus.pairing import Transcribed, find_material
from htkpy.corpus.prose import ProseReader, Token
from htkpy.corpus.recordings import Sound
from htkpy.corpus.supervision import Supervision, SupervisionSet
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.errors import HtkpyError, some_of
from htkpy.system.new_words import guess_words
from htkpy.system.parts import Parts

_GROUP = 300 * TICKS_PER_SECOND
"""About so much of one speaker is one worker's task."""
_OWN_CHANNEL = 2.0
"""A speaker with this many times the power in one channel is taken from it alone."""


@dataclass(frozen=True)
class Alignments:
    """What `align_files` found."""

    recordings: tuple[Alignment, ...]
    guesses: Dictionary
    """The pronunciations that were guessed, for words that no dictionary had."""
    skipped: dict[Path, str]
    """The recordings that have no result, each with the cause."""


def align_files(
    system: Parts,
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
    system: Parts,
    material: Transcribed,
    words: Dictionary,
    executor: Executor,
    *,
    one_speaker: bool = False,
    keep_case: bool = False,
    plain: bool = False,
) -> Alignments:
    recordings, transcripts, skipped = (
        material.recordings,
        material.transcripts,
        dict(material.skipped),
    )
    texts = (s.text for r in recordings for s in transcripts[r.name].supervisions)
    tokens, lexicon, guesses = _read(system, texts, words, keep_case)
    sounds: dict[str, Sound] = {}
    speakers: dict[str, list[tuple[tuple[str, int], Task]]] = {}
    for r in recordings:
        try:
            sound = sounds[r.name] = Sound(r.path, system.front_end.rate)
        except HtkpyError as error:
            skipped[r.path] = str(error)
            continue
        transcript = transcripts[r.name]
        for number, source in enumerate(_sources(sound, transcript.supervisions)):
            stretch = transcript.supervisions[number]
            speaker = "" if one_speaker else transcript.speaker_of(stretch, r)
            task = Task(source, tokens[stretch.text])
            speakers.setdefault(speaker, []).append(((r.name, number), task))

    groups = [group for tasks in speakers.values() for group in _groups(tasks)]
    work = [[task for _, task in group] for group in groups]
    threads = Executor(max(executor.jobs // max(len(work), 1), 1))
    aligner = (
        PlainAligner(system, lexicon, threads)
        if plain
        else SpeakerAligner(system, WordModels(system, lexicon), threads)
    )
    results = executor.map(_align, aligner, work, 1)
    found = {
        key: _completed(task, result, lexicon)
        for group, own in zip(groups, results, strict=True)
        for (key, task), result in zip(group, own, strict=True)
    }
    alignments = []
    for r in (r for r in recordings if r.name in sounds):
        transcript, length = transcripts[r.name], sounds[r.name].length
        own = [found[r.name, number] for number in range(len(transcript.supervisions))]
        if any(one.words for one in own):
            by_speaker = _by_speaker(transcript, own)
            alignments.append(Alignment(r.name, r.path, length, by_speaker, transcript.tiers))
        else:
            skipped[r.path] = _cause(r.path, own)
    return Alignments(tuple(alignments), guesses, skipped)


def _align(
    aligner: SpeakerAligner | PlainAligner, tasks: Sequence[Task]
) -> list[Found | HtkpyError]:
    return aligner(tasks)


def _read(
    system: Parts, texts: Iterable[str], words: Dictionary, keep_case: bool
) -> tuple[dict[str, list[Token]], Dictionary, Dictionary]:
    """Each text's tokens, the pronunciations that they need, and which of those are guesses."""
    reader = ProseReader(system.lexicon)
    added = Dictionary((reader.in_case(word), said) for word, said in words.entries())
    known = ChainMap(added, system.lexicon) if added else system.lexicon  # type: ignore[arg-type]
    reader = ProseReader(known) if added else reader
    tokens = {text: reader.tokens(text) for text in texts}
    if reader.in_capitals and not keep_case:
        tokens = {text: list(map(_in_capitals, own)) for text, own in tokens.items()}
    used = dict.fromkeys(w for own in tokens.values() for t in own for r in t.readings for w in r)
    guesses = guess_words(system, [word for word in used if word not in known])
    return tokens, guesses.plus((w, said) for w in used for said in known.get(w, ())), guesses


def _in_capitals(token: Token) -> Token:
    """HTK's tools, for which such a dictionary is made, need labels that are its words."""
    words = token.readings[0] if token.readings else ()
    plain = len(words) == 1 and not any(letter.isdigit() for letter in token.written)
    cut = "-" if token.written.endswith("-") else ""
    return token._replace(written=words[0].removesuffix(cut) + cut) if plain else token


def _sources(sound: Sound, stretches: Sequence[Supervision]) -> Iterator[Source]:
    spans = [
        (s.start, sound.length if s.end is None else min(s.end, sound.length)) for s in stretches
    ]
    channels: dict[str, int | None] = dict.fromkeys(stretch.speaker for stretch in stretches)
    for speaker in channels if sound.channels > 1 and len(channels) > 1 else ():
        own = [span for s, span in zip(stretches, spans, strict=True) if s.speaker == speaker]
        channels[speaker] = _loudest_channel(sound, own[:: max(len(own) // 10, 1)])
    for stretch, span in zip(stretches, spans, strict=True):
        named = stretch.channel
        yield Source(sound, *span, channels[stretch.speaker] if named is None else named)


def _loudest_channel(sound: Sound, spans: Iterable[tuple[int, int]]) -> int | None:
    powers = np.zeros(sound.channels)
    for start, end in spans:
        for channel in range(sound.channels if start < end else 0):
            audio = sound.read(start, min(end, start + 10 * TICKS_PER_SECOND), channel)
            powers[channel] += np.square(audio.samples).sum() if isinstance(audio, Audio) else 0
    return int(powers.argmax()) if powers.max() > _OWN_CHANNEL * np.sort(powers)[-2] else None


def _groups(
    tasks: Sequence[tuple[tuple[str, int], Task]],
) -> Iterator[Sequence[tuple[tuple[str, int], Task]]]:
    first = length = 0
    for at, (_, task) in enumerate(tasks, 1):
        length += task.source.end - task.source.start
        if length >= _GROUP or at == len(tasks):
            yield tasks[first:at]
            first, length = at, 0


def _completed(task: Task, result: Found | HtkpyError, lexicon: Dictionary) -> Found:
    """With a failure as a doubt, and with the words that could not be pronounced."""
    span, words = task.source[1:3], [token for token in task.tokens if token.readings]
    if isinstance(result, HtkpyError):
        doubts = (Doubt("failed", span[0], max(span), str(result)),) if words else ()
        return Found(doubts=doubts, missing=len(words))
    unsaid = [t.written for t in words if not any(all(w in lexicon for w in r) for r in t.readings)]
    doubts = (Doubt("no pronunciation", *span, " ".join(unsaid)),) if unsaid else ()
    return result._replace(doubts=result.doubts + doubts, missing=result.missing + len(unsaid))


def _by_speaker(transcript: SupervisionSet, results: Sequence[Found]) -> dict[str, Found]:
    """In the order of their tiers."""
    own: dict[str, list[Found]] = {}
    for stretch, found in zip(transcript.supervisions, results, strict=True):
        own.setdefault(stretch.speaker, []).append(found)
    places = {tier.name: place for place, tier in enumerate(transcript.tiers)}
    return {name: Found.joined(own[name]) for name in sorted(own, key=lambda n: places.get(n, 0))}


def _cause(path: Path, results: Sequence[Found]) -> str:
    match next((doubt for found in results for doubt in found.doubts), None):
        case Doubt("failed", text=cause):
            return cause if cause.startswith(str(path)) else f"{path}: {cause}"
        case Doubt("no pronunciation", text=words):
            return f"{path}: found no pronunciation for {some_of(words.split())}"
        case None:
            return f"{path}: its transcript has no words"
    return f"{path}: none of its words were found in it. Are there too many for its length?"
