"""The one aligner, which `htkpy align` and `System.align` both run."""

import logging
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from htkpy._runtime.executor import Executor
from htkpy.acoustic.model import AcousticModel
from htkpy.align.plain import PlainAligner
from htkpy.align.results import Doubt, Found
from htkpy.align.speaker import SpeakerAligner, Task
from htkpy.align.word_models import WordModels
from htkpy.corpus.prose import ProseReader, Token
from htkpy.corpus.sound import Segment, Sound
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Tier, Tiers
from htkpy.decode.pruning import NoPathError
from htkpy.decode.tiers import DETAILS, Level
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.lexicon.silence import SilencePolicy

logger = logging.getLogger("htkpy")

_GROUP = 300 * TICKS_PER_SECOND
"""About so much of one speaker is one worker's task."""


class Pronounced(NamedTuple):
    """Some texts, in the terms of a lexicon."""

    tokens: dict[str, list[Token]]
    """Of each text."""
    lexicon: Dictionary
    """The pronunciations that the tokens need."""
    guesses: Dictionary
    """Those of them that no dictionary had."""


@dataclass(frozen=True, eq=False)
class Aligner:
    """A system's parts, as far as aligning needs them."""

    model: AcousticModel
    lexicon: Dictionary
    silence: SilencePolicy | None
    guess: Callable[[Collection[str]], Dictionary]
    """Pronounces what it can of the words that `lexicon` lacks."""
    source: str
    """Where `lexicon` came from, for messages."""

    def pronounce(
        self, texts: Iterable[str], words: Dictionary | None = None, *, keep_case: bool = False
    ) -> Pronounced:
        """`words` come before the lexicon."""
        reader = ProseReader(self.lexicon)
        added = Dictionary(
            (reader.in_case(w), said) for w, said in (words or Dictionary()).entries()
        )
        known = ChainMap(added, self.lexicon) if added else self.lexicon  # type: ignore[arg-type]
        reader = ProseReader(known) if added else reader
        tokens = {text: reader.tokens(text) for text in texts}
        if reader.in_capitals and not keep_case:
            tokens = {text: list(map(_in_capitals, own)) for text, own in tokens.items()}
        readings = (reading for own in tokens.values() for t in own for reading in t.readings)
        used = dict.fromkeys(word for reading in readings for word in reading)
        guesses = self.guess([word for word in used if word not in known])
        lexicon = guesses.plus((word, said) for word in used for said in known.get(word, ()))
        return Pronounced(tokens, lexicon, guesses)

    def align(
        self,
        speakers: Iterable[Sequence[Task]],
        lexicon: Dictionary,
        executor: Executor,
        *,
        plain: bool = False,
    ) -> list[Found]:
        """A result for each task of each speaker. A task that fails has the cause as its doubt."""
        groups = [group for tasks in speakers for group in _groups(tasks)]
        threads, model = Executor(max(executor.jobs // max(len(groups), 1), 1)), self.model
        with naming(self.source):
            aligner = (
                PlainAligner(model, self.lexicon, lexicon, self.silence, threads)
                if plain
                else SpeakerAligner(WordModels(model, lexicon, self.silence), threads)
            )
        results = zip(groups, executor.map(_align, aligner, groups, 1), strict=True)
        return [
            _completed(task, result, lexicon)
            for group, own in results
            for task, result in zip(group, own, strict=True)
        ]

    def tiers(
        self, sounds: Sequence[Sound], texts: Sequence[str], level: Level
    ) -> list[Tiers | NoPathError]:
        """For whole recordings of one speaker, each with its text. Doubts become warnings."""
        tokens, lexicon, guesses = self.pronounce(texts)
        if unsaid := [word for own in tokens.values() for word in _unpronounced(own, lexicon)]:
            raise HtkpyError(f"cannot pronounce {some_of(unsaid)}. Give a dictionary of them.")
        for word, variants in guesses.items():
            guess = " or ".join(f"'{' '.join(said.phones)}'" for said in variants)
            logger.warning("'%s' is not in the dictionary, so it is guessed as %s", word, guess)
        pairs = zip(sounds, texts, strict=True)
        tasks = [Task(Segment(sound, 0, sound.length), tokens[text]) for sound, text in pairs]
        results: list[Tiers | NoPathError] = []
        for sound, found in zip(sounds, self.align([tasks], lexicon, Executor(1)), strict=True):
            if found.missing and not found.words:
                results.append(NoPathError(failure_of(sound.name, [found])))
                continue
            if lost := [doubt.text for doubt in found.doubts if doubt.kind == "not found"]:
                logger.warning("%s: did not find the words %s", sound.name, some_of(lost))
            tiers = map(Tier, DETAILS, (found.words, found.phones, found.states))
            results.append(Tiers(tuple(tiers)[: DETAILS[level] + 1], 0, sound.length))
        return results


def failure_of(name: str, results: Sequence[Found]) -> str:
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
    aligner: SpeakerAligner | PlainAligner, tasks: Sequence[Task]
) -> list[Found | HtkpyError]:
    return aligner(tasks)


def _in_capitals(token: Token) -> Token:
    """HTK's tools, for which such a dictionary is made, need labels that are its words."""
    words = token.readings[0] if token.readings else ()
    plain = len(words) == 1 and not any(letter.isdigit() for letter in token.written)
    cut = "-" if token.written.endswith("-") else ""
    return token._replace(written=words[0].removesuffix(cut) + cut) if plain else token


def _groups(tasks: Sequence[Task]) -> Iterator[Sequence[Task]]:
    first = length = 0
    for at, task in enumerate(tasks, 1):
        length += task.source.end - task.source.start
        if length >= _GROUP or at == len(tasks):
            yield tasks[first:at]
            first, length = at, 0


def _unpronounced(tokens: Iterable[Token], lexicon: Dictionary) -> list[str]:
    words = (token for token in tokens if token.readings)
    return [t.written for t in words if not any(all(w in lexicon for w in r) for r in t.readings)]


def _completed(task: Task, result: Found | HtkpyError, lexicon: Dictionary) -> Found:
    """With a failure as a doubt, and with the words that could not be pronounced."""
    span, count = task.source[1:3], sum(bool(token.readings) for token in task.tokens)
    if isinstance(result, HtkpyError):
        doubts = (Doubt("failed", span[0], max(span), str(result)),) if count else ()
        return Found(doubts=doubts, missing=count)
    unsaid = _unpronounced(task.tokens, lexicon)
    doubts = (Doubt("no pronunciation", *span, " ".join(unsaid)),) if unsaid else ()
    return result._replace(doubts=result.doubts + doubts, missing=result.missing + len(unsaid))
