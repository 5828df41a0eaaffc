"""The one aligner, which `htkpy align` and `System.align` both run."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

from htkpy._runtime.executor import Executor
from htkpy.acoustic.model import AcousticModel
from htkpy.align.phone_map import ipa_of, without_stress
from htkpy.align.plain import PlainAligner
from htkpy.align.pronunciations import KnownWords, Pronounced, ReadingOptions, pronounce
from htkpy.align.results import Doubt, SegmentAlignment
from htkpy.align.speaker import AlignmentTask, SpeakerAligner
from htkpy.align.text_graph import TextCompiler
from htkpy.corpus.prose import Token
from htkpy.corpus.sound import Segment, Sound
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.decode.pruning import NoPathError
from htkpy.decode.tiers import DETAILS, Level
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.lexicon.ipa import is_syllabic
from htkpy.lexicon.silence import SilencePolicy
from htkpy.lexicon.syllables import Syllabifier

logger = logging.getLogger("htkpy")

_GROUP = 300 * TICKS_PER_SECOND
"""About so much of one speaker is one worker's task."""


@dataclass(frozen=True, eq=False)
class Aligner:
    """A system's parts, as far as aligning needs them."""

    model: AcousticModel
    lexicon: KnownWords
    silence: SilencePolicy | None

    def pronounce(self, texts: Collection[str], options: ReadingOptions) -> Pronounced:
        return pronounce(texts, self.lexicon, self.model, options)

    def align(
        self,
        speakers: Iterable[Sequence[AlignmentTask]],
        pronounced: Pronounced,
        executor: Executor,
        *,
        plain: bool = False,
    ) -> list[SegmentAlignment]:
        """A result for each task of each speaker. A task that fails has the cause as its doubt."""
        groups = [group for tasks in speakers for group in _groups(tasks)]
        threads = Executor(max(executor.jobs // max(len(groups), 1), 1))
        with naming(self.lexicon.source):
            aligner = (
                PlainAligner(pronounced, self.lexicon.words, self.silence, threads)
                if plain
                else SpeakerAligner(TextCompiler(pronounced, self.silence), threads)
            )
        results = zip(groups, executor.map(_align, aligner, groups, 1), strict=True)
        return [
            _completed(task, result, pronounced.words)
            for group, own in results
            for task, result in zip(group, own, strict=True)
        ]

    def syllabifier(self, pronounced: Pronounced) -> Callable[[SegmentAlignment], SegmentAlignment]:
        """Adds syllables. Onsets are learned from the texts, and the system's words if they fit."""
        words, phone_map = pronounced.words, pronounced.phone_map
        sounds = ipa_of([without_stress(phone) for phone in pronounced.model.contexts.phones])
        entries = chain(words.entries(), () if phone_map else self.lexicon.words.entries())
        rules = Syllabifier(
            (said.phones for _, said in entries),
            lambda phone: is_syllabic(sounds.get(without_stress(phone), phone)),
        )

        def syllables(phones: Sequence[Interval]) -> Iterator[Interval]:
            names = [phone.name for phone in phones]
            for first, stop in pairwise([*rules.starts(names), len(names)] if names else ()):
                yield Interval(
                    " ".join(names[first:stop]), phones[first].start, phones[stop - 1].end
                )

        return lambda found: found._replace(
            syllables=tuple(chain.from_iterable(map(syllables, found.by_word("phones"))))
        )

    def tiers(
        self, sounds: Sequence[Sound], texts: Sequence[str], level: Level
    ) -> list[Tiers | NoPathError]:
        """For whole recordings of one speaker, each with its text. Doubts become warnings."""
        tokens, words, guesses, *_ = pronounced = self.pronounce(texts, ReadingOptions())
        if unsaid := [word for own in tokens.values() for word in _unpronounced(own, words)]:
            raise HtkpyError(f"cannot pronounce {some_of(unsaid)}. Give a dictionary of them.")
        for word, variants in guesses.items():
            guess = " or ".join(f"'{' '.join(said.phones)}'" for said in variants)
            logger.warning("'%s' is not in the dictionary, so it is guessed as %s", word, guess)
        pairs = zip(sounds, texts, strict=True)
        tasks = [
            AlignmentTask(Segment(sound, 0, sound.length), tokens[text]) for sound, text in pairs
        ]
        results: list[Tiers | NoPathError] = []
        for sound, found in zip(sounds, self.align([tasks], pronounced, Executor(1)), strict=True):
            if found.missing and not found.words:
                results.append(NoPathError(failure_of(sound.name, [found])))
                continue
            if lost := [doubt.text for doubt in found.doubts if doubt.kind == "not found"]:
                logger.warning("%s: did not find the words %s", sound.name, some_of(lost))
            tiers = map(Tier, DETAILS, map(found.spoken, DETAILS))
            results.append(Tiers(tuple(tiers)[: DETAILS[level] + 1], 0, sound.length))
        return results


def failure_of(name: str, results: Sequence[SegmentAlignment]) -> str:
    """Why no word was found in a recording."""
    match next((doubt for found in results for doubt in found.doubts), None):
        case Doubt("failed", text=cause):
            return cause if cause.startswith(name) else f"{name}: {cause}"
        case Doubt("no pronunciation", text=words):
            return f"{name}: found no pronunciation for {some_of(words.split())}"
        case None:
            return f"{name}: its transcript has no words"
    return f"{name}: none of its words were found in it. Are there too many for its length?"


def _align(
    aligner: SpeakerAligner | PlainAligner, tasks: Sequence[AlignmentTask]
) -> list[SegmentAlignment | HtkpyError]:
    """A segment that fails costs the others nothing: they are aligned together without it."""
    try:
        return [*aligner(tasks)]
    except (HtkpyError, MemoryError) as error:
        cause = (
            str(error) if isinstance(error, HtkpyError) else "it needs more memory than there is"
        )
    if len(tasks) == 1:
        return [HtkpyError(cause)]
    alone = [_align(aligner, [task])[0] for task in tasks]
    sound = [n for n, result in enumerate(alone) if isinstance(result, SegmentAlignment)]
    if 1 < len(sound) < len(tasks):
        for n, result in zip(sound, _align(aligner, [tasks[n] for n in sound]), strict=True):
            alone[n] = result
    return alone


def _groups(tasks: Sequence[AlignmentTask]) -> Iterator[Sequence[AlignmentTask]]:
    first = length = 0
    for at, task in enumerate(tasks, 1):
        length += task.source.end - task.source.start
        if length >= _GROUP or at == len(tasks):
            yield tasks[first:at]
            first, length = at, 0


def _unpronounced(tokens: Iterable[Token], lexicon: Dictionary) -> list[str]:
    words = (token for token in tokens if token.readings)
    return [t.written for t in words if not any(all(w in lexicon for w in r) for r in t.readings)]


def _completed(
    task: AlignmentTask, result: SegmentAlignment | HtkpyError, lexicon: Dictionary
) -> SegmentAlignment:
    """With a failure as a doubt, and with the words that could not be pronounced."""
    span, count = task.source[1:3], sum(bool(token.readings) for token in task.tokens)
    if isinstance(result, HtkpyError):
        doubts = (Doubt("failed", span[0], max(span), str(result)),) if count else ()
        return SegmentAlignment(doubts=doubts, missing=count)
    unsaid = _unpronounced(task.tokens, lexicon)
    doubts = (Doubt("no pronunciation", *span, " ".join(unsaid)),) if unsaid else ()
    return result._replace(doubts=result.doubts + doubts, missing=result.missing + len(unsaid))
