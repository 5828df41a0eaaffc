"""The one checker of corpora. `htkpy corpus check` lists what it finds, and training avoids it."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from htkpy._types import Floats, StrPath
from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.corpus.near_matches import NearMatches
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.formats.audio import audio_info
from htkpy.lexicon.checks import find_unknown

if TYPE_CHECKING:
    from htkpy.decode.graph.contexts import ContextExpander

SHORTEST_MS = 50
"""No word fits in a shorter clip, and an analysis window may not."""
_STATES = 3
"""The frames that a phone is taken to need where there are no models."""
_SHIFT, _WINDOW = 0.010, 0.025


class Problem(NamedTuple):
    kind: str
    message: str


class Sounding(NamedTuple):
    """Usable audio. `overrun` is how far the utterance's span goes past the recording's end."""

    seconds: float
    rate: int
    overrun: float


def require_usable(corpus: Corpus, *, tested: bool = True) -> None:
    """Faults of single recordings are not looked for here: a run goes on without those."""
    for name, part in (("training", corpus.train), ("test", corpus.test))[: 1 + tested]:
        if not any(utterance.words for utterance in part):
            raise HtkpyError(f"{corpus.folder}: the {name} set has no transcribed utterances")
    for problem in _repeats(corpus):
        raise HtkpyError(problem.message)


def check_audio(utterance: Utterance) -> Sounding | Problem:
    """The length and the rate of an utterance's audio, or else why no recogniser could use it."""
    path, (start, end) = utterance.audio, utterance.span or (0, -1)
    if not path.is_file():
        return Problem("missing audio", f"{path}: no such file, for {utterance.place}")
    try:
        samples, rate, _ = audio_info(path)
        if start and start >= samples / rate:
            cause = f"'{utterance.id}' starts at {start:g} s, in audio of {samples / rate:.2f} s"
            return Problem("segments outside their audio", f"{path}: {cause}")
        audio = utterance.read_audio()
    except HtkpyError as error:
        return Problem("unreadable audio", str(error))
    place = f"{path}: from {start:g} s" if utterance.span else path
    if 1000 * audio.seconds < SHORTEST_MS:
        return Problem("too short", f"{place}: under {SHORTEST_MS} ms is too short for speech")
    if audio.samples.min() == audio.samples.max():
        return Problem("silent audio", f"{place}: it has no sound")
    return Sounding(audio.seconds, round(rate), max(end - samples / rate, 0))


def check_corpus(
    folder: StrPath,
    dictionary: Dictionary | None = None,
    phones: Collection[str] | None = None,
    expander: "ContextExpander | None" = None,
    tiers: Collection[str] = (),
) -> tuple[Corpus, list[Problem]]:
    """`dictionary` and `phones`, the names of models, replace the corpus's own.

    A system's `expander` finds missing triphones too, and how short each word can be.
    """
    from htkpy.corpus.layouts import read_corpus
    from htkpy.corpus.pairing import NoTranscriptError

    unread: list[HtkpyError] = []
    corpus = read_corpus(folder, unread.append, dictionary, tiers)
    kinds: dict[type, str] = {NoTranscriptError: "missing transcripts"}
    problems = [Problem(kinds.get(type(e), "unreadable transcripts"), str(e)) for e in unread]
    checked = {utterance: check_audio(utterance) for utterance in corpus.utterances}
    sounds = {u: sound for u, sound in checked.items() if isinstance(sound, Sounding)}
    problems += dict.fromkeys(found for found in checked.values() if isinstance(found, Problem))
    problems += _rates({u.audio: sound.rate for u, sound in sounds.items()})
    problems += _repeats(corpus)
    problems += _transcripts(corpus)
    problems += _phones(corpus, phones or corpus.phones, expander)
    problems += _lengths(corpus, sounds, expander)
    return corpus, problems


def _rates(rates: Mapping[Path, int]) -> Iterator[Problem]:
    for usual, _ in Counter(rates.values()).most_common(1):
        for path in (path for path in rates if rates[path] != usual):
            yield Problem("mixed sample rates", f"{path}: {rates[path]} Hz; most have {usual}")


def _repeats(corpus: Corpus) -> Iterator[Problem]:
    places: dict[str, str] = {}
    for u in corpus.utterances:
        if u.id in places:
            cause = f"'{u.id}' is listed more than once, also at {places[u.id]}"
            yield Problem("repeated utterances", f"{u.place}: {cause}")
        places.setdefault(u.id, u.place)


def _transcripts(corpus: Corpus) -> Iterator[Problem]:
    for u in (u for u in corpus.utterances if not u.words):
        yield Problem("empty transcripts", f"{u.place}: '{u.id}' has no words")
    if not corpus.utterances:
        yield Problem("empty transcripts", f"{corpus.folder}: there are no utterances")
    if corpus.dictionary is not None:
        near, uses = NearMatches(corpus.dictionary), ((u.place, u.words) for u in corpus.utterances)
        for word, (first, *others) in find_unknown(uses, corpus.dictionary).items():
            also = f" (also in {counted(len(others), 'other utterance')})" if others else ""
            cause = f"{first}: {word!r} is not in the dictionary{also}.{near.hint(word)}"
            yield Problem("unknown words", cause)


def _phones(
    corpus: Corpus, models: Collection[str] | None, expander: "ContextExpander | None"
) -> Iterator[Problem]:
    if corpus.dictionary is None:
        return
    if expander is not None:
        known: Collection[str] = expander.hmms.numbers
    elif models:
        known = {*models, *(split_context(name)[1] for name in models)}
    else:
        return
    uses = (
        (word, _model_names(variant, expander)) for word, variant in corpus.dictionary.entries()
    )
    for phone, words in find_unknown(uses, known).items():
        yield Problem("phones with no model", f"'{phone}', used by {some_of(words)}")


def _model_names(variant: Pronunciation, expander: "ContextExpander | None") -> list[str]:
    if expander is None:
        return list(variant.phones)
    triples = expander.in_context(variant.phones)
    return [expander.name(*t) for t in triples if not expander.cross_word or (t[0] and t[2])]


def _lengths(
    corpus: Corpus, sounds: Mapping[Utterance, Sounding], expander: "ContextExpander | None"
) -> Iterator[Problem]:
    needs = _frames_needed(corpus, expander)
    for u, (seconds, _, overrun) in sounds.items():
        frames = max(math.floor((seconds - _WINDOW) / _SHIFT + 1e-6) + 1, 0)
        if overrun > _SHIFT:
            cause = f"{u.place}: '{u.id}' runs {overrun:.2f} s past the end of {u.audio.name}"
            yield Problem("segments outside their audio", cause)
        elif frames < (needed := sum(needs[word] for word in u.words)):
            cause = f"'{u.id}' has {counted(frames, 'frame')}, and its words need {needed}"
            yield Problem("too short for the transcript", f"{u.place}: {cause}")


def _frames_needed(corpus: Corpus, expander: "ContextExpander | None") -> dict[str, int]:
    """For each word, with its shortest pronunciation. An unknown word counts as one phone."""
    shortest = {"sp": 0}
    if expander is not None:
        hmms = expander.hmms
        steps = [_shortest_path(matrix) for matrix in hmms.transitions]
        shortest = {name: steps[hmms[name].transitions] for name in hmms.numbers}

    def frames(variant: Pronunciation) -> int:
        return sum(shortest.get(name, _STATES) for name in _model_names(variant, expander))

    known = corpus.dictionary or Dictionary()
    words = {word for utterance in corpus.utterances for word in utterance.words}
    return {word: min(map(frames, known.get(word, ())), default=_STATES) for word in words}


def _shortest_path(transitions: Floats) -> int:
    """The fewest emitting states from a model's entry to its exit."""
    reached = transitions[0] > 0
    for frames in range(len(transitions)):
        if reached[-1]:
            return frames
        reached = (transitions[reached] > 0).any(axis=0)
    return 0
