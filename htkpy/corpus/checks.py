"""The one checker of corpora. `htkpy corpus check` lists what it finds, and training avoids it."""

import math
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from htkpy._types import StrPath
from htkpy.corpus.corpus import Corpus, Utterance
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
_LOOKALIKES = str.maketrans("’‘ʼ`´‐‑–—ىیکة", "'''''----ييكه", "ـ")
_MOST_SEARCHES = 200
"""Searching for a misspelling is slow, so a long list of unknown words gets only so many."""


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
    if corpus.dictionary is not None:
        problems += _unknown_words(corpus, corpus.dictionary)
        problems += _phones(corpus.dictionary, phones or corpus.phones or (), expander)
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


def _unknown_words(corpus: Corpus, known: Dictionary) -> Iterator[Problem]:
    """Each with the dictionary's word that was probably meant."""
    unknown = find_unknown(((u.place, u.words) for u in corpus.utterances), known)
    folded = {_fold(word): word for word in known} if unknown else {}
    misspelt = [plain for plain in map(_fold, unknown) if plain not in folded]
    meant = dict(folded)
    for plain in misspelt[:_MOST_SEARCHES]:
        alike = [k for k in folded if k[:1] == plain[:1] and abs(len(k) - len(plain)) <= 2]
        for close in get_close_matches(plain, alike, n=1, cutoff=0.75):
            meant[plain] = folded[close]
    for word, (first, *others) in unknown.items():
        also = f" (also in {counted(len(others), 'other utterance')})" if others else ""
        hint = _hint(word, match) if (match := meant.get(_fold(word))) else ""
        yield Problem("unknown words", f"{first}: {word!r} is not in the dictionary{also}.{hint}")


def _hint(word: str, match: str) -> str:
    """Characters that look alike are told apart by their code points."""
    for own, other, verb in ((word, match, "is written with"), (match, word, "lacks")):
        if odd := [c for c in dict.fromkeys(own) if c not in other and not c.isascii()][:3]:
            names = (f"U+{ord(c):04X} ({unicodedata.name(c, 'unnamed').lower()})" for c in odd)
            return f" Did you mean {match!r}? It {verb} {' and '.join(names)}."
    return f" Did you mean {match!r}?"


def _fold(word: str) -> str:
    """Without case, accents, Arabic vowels and the choice between characters that look alike."""
    if word.isascii():
        return word.lower().replace("`", "'")
    letters = unicodedata.normalize("NFKD", word.translate(_LOOKALIKES).casefold())
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))


def _phones(
    dictionary: Dictionary, models: Collection[str], expander: "ContextExpander | None"
) -> Iterator[Problem]:
    """Where no models are named, nothing is missing."""
    plain = (split_context(name)[1] for name in models)
    known = {*models, *plain} if expander is None else expander.hmms.numbers
    uses = ((word, _model_names(variant, expander)) for word, variant in dictionary.entries())
    for phone, words in find_unknown(uses if known else (), known).items():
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
        from scipy.sparse.csgraph import shortest_path

        hmms = expander.hmms
        steps = [shortest_path(own > 0, unweighted=True)[0, -1] for own in hmms.transitions]
        states = [int(count) - 1 if math.isfinite(count) else 0 for count in steps]
        shortest = {name: states[hmms[name].transitions] for name in hmms.numbers}

    def frames(variant: Pronunciation) -> int:
        return sum(shortest.get(name, _STATES) for name in _model_names(variant, expander))

    known = corpus.dictionary or Dictionary()
    words = {word for utterance in corpus.utterances for word in utterance.words}
    return {word: min(map(frames, known.get(word, ())), default=_STATES) for word in words}
