"""Every problem of a corpus at once, for `htkpy corpus check`."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from htkpy._types import Floats, StrPath
from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.corpus.layouts import read_corpus
from htkpy.corpus.near_matches import NearMatches
from htkpy.corpus.transcript_lists import NoTranscriptError
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.formats.audio import read_audio
from htkpy.lexicon.checks import find_unknown

if TYPE_CHECKING:
    from htkpy.decode.graph.contexts import ContextExpander

_STATES = 3
"""The frames that a phone is taken to need where there are no models."""
_SHIFT, _WINDOW = 0.010, 0.025


class Problem(NamedTuple):
    kind: str
    message: str


class _Sound(NamedTuple):
    seconds: float
    rate: float


def check_corpus(
    folder: StrPath,
    dictionary: Dictionary | None = None,
    phones: Collection[str] | None = None,
    expander: "ContextExpander | None" = None,
) -> tuple[Corpus, list[Problem]]:
    """`dictionary` and `phones`, the names of models, replace the corpus's own.

    A system's `expander` finds missing triphones too, and how short each word can be.
    """
    problems: list[Problem] = []

    def note(error: HtkpyError) -> None:
        kind = "missing transcripts" if isinstance(error, NoTranscriptError) else "unreadable lists"
        problems.append(Problem(kind, str(error)))

    corpus = read_corpus(folder, note, dictionary)
    sounds: dict[Path, _Sound] = {}
    problems += _audio(corpus, sounds)
    problems += _rates(sounds)
    problems += _transcripts(corpus)
    problems += _phones(corpus, phones or corpus.phones, expander)
    problems += _lengths(corpus, sounds, expander)
    return corpus, problems


def _audio(corpus: Corpus, sounds: dict[Path, _Sound]) -> Iterator[Problem]:
    for path, place in {u.audio: u.place for u in corpus.utterances}.items():
        if not path.is_file():
            yield Problem("missing audio", f"{path}: no such file, for {place}")
            continue
        try:
            audio = read_audio(path)
        except HtkpyError as error:
            yield Problem("unreadable audio", str(error))
            continue
        sounds[path] = _Sound(audio.seconds, audio.rate)
        if len(audio) and not audio.samples.any():
            yield Problem("silent audio", f"{path}: every sample is zero")


def _rates(sounds: Mapping[Path, _Sound]) -> Iterator[Problem]:
    for usual, _ in Counter(sound.rate for sound in sounds.values()).most_common(1):
        for path, (_, rate) in sounds.items():
            if rate != usual:
                yield Problem("mixed sample rates", f"{path}: {rate:g} Hz; most have {usual:g}")


def _transcripts(corpus: Corpus) -> Iterator[Problem]:
    places: dict[str, str] = {}
    for u in corpus.utterances:
        if u.id in places:
            yield Problem("repeated utterances", f"{u.place}: '{u.id}' is also at {places[u.id]}")
        places.setdefault(u.id, u.place)
        if not u.words:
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
        known: Collection[str] = expander.acoustics.numbers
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
    corpus: Corpus, sounds: Mapping[Path, _Sound], expander: "ContextExpander | None"
) -> Iterator[Problem]:
    needs = _frames_needed(corpus, expander)
    for u in corpus.utterances:
        if u.audio not in sounds:
            continue
        length = sounds[u.audio].seconds
        if u.span and max(u.span) > length + _SHIFT:
            cause = f"{u.place}: '{u.id}' runs to {max(u.span):g} s, in audio of {length:.2f} s"
            yield Problem("segments outside their audio", cause)
        elif (frames := _frames(u, length)) < (needed := sum(needs[word] for word in u.words)):
            cause = f"'{u.id}' has {counted(frames, 'frame')}, and its words need {needed}"
            yield Problem("too short for the transcript", f"{u.place}: {cause}")


def _frames(utterance: Utterance, length: float) -> int:
    start, end = utterance.span or (0, -1)
    seconds = (length if end < 0 else end) - start
    return max(math.floor((seconds - _WINDOW) / _SHIFT + 1e-6) + 1, 0)


def _frames_needed(corpus: Corpus, expander: "ContextExpander | None") -> dict[str, int]:
    """For each word, with its shortest pronunciation. An unknown word counts as one phone."""
    shortest = {"sp": 0}
    if expander is not None:
        models = expander.acoustics.models
        steps = [_shortest_path(matrix) for matrix in models.transitions]
        shortest = {name: steps[models[name].transitions] for name in models.logical}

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
