"""Aligns the training speech with a system of any language, such as `english`.

That cuts long recordings into utterances, and gives the trainer a better start than an even
division of each utterance.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import msgspec
from anyascii import anyascii

from htkpy._types import StrPath
from htkpy.align.phone_map import ipa_of, own_phone
from htkpy.align.pronunciations import Pronounced
from htkpy.align.results import DOUBTFUL, SegmentAlignment
from htkpy.align.speaker import AlignmentTask
from htkpy.corpus.corpus import Utterance, by_speaker, vocabulary_of
from htkpy.corpus.prose import Token
from htkpy.corpus.sound import Segment, Sound
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Interval
from htkpy.errors import HtkpyError, counted
from htkpy.formats.files import write_bytes
from htkpy.lexicon.ipa import nearest_phones
from htkpy.lexicon.letters import unit_letters
from htkpy.system.english import ENGLISH
from htkpy.system.spelling import SpellingRule, spell_out
from htkpy.system.system import System
from htkpy.system.training.lexicon import rule_for
from htkpy.system.training.stages import Product, Run, Step

# All in ticks.
_LONG, _USUAL, _LONGEST = (seconds * TICKS_PER_SECOND for seconds in (45, 5, 20))
_CLEAR_PAUSE, _MARGIN = 15 * TICKS_PER_SECOND // 100, TICKS_PER_SECOND
_LEAST = 0.3
"""A piece whose words have less confidence, on average, may not be what is said."""
_DIGRAPHS = {"sh": "ʃ", "zh": "ʒ", "ch": "tʃ", "th": "θ", "dh": "ð", "kh": "x", "gh": "ɣ", "y": "j"}


class _Started(Product, frozen=True):
    pieces: dict[str, list[Utterance]]
    """Of each long utterance."""
    phones: Path
    """JSON of each utterance's phones, each with its start and its end in ticks."""


def start_from(run: Run, name: StrPath | None, *, by_letters: bool) -> Path | None:
    """Cut the run's long utterances, and return the file of the phones that were aligned.

    With no `name` of a system, only the long ones are aligned, and by `english`. A corpus with no
    dictionary is spelt by its usual rule, or `by_letters`.
    """
    corpus = run.corpus
    long = [u for u in corpus.train if (own := _segment(u)).end - own.start > _LONG]
    if not (name or long):
        return None
    rule: SpellingRule = "letters" if by_letters else rule_for(vocabulary_of(corpus.train))
    try:
        started = run.stage(
            "start", _align, str(name or ENGLISH), corpus.train if name else long, rule
        )
    except HtkpyError as error:
        need = "" if name else f"{long[0].audio} is long, and must be aligned to be cut, but "
        raise HtkpyError(f"{need}{error}") from None
    train = tuple(piece for u in corpus.train for piece in started.pieces.get(u.id, [u]))
    if not train:
        raise HtkpyError(f"{long[0].place}: none of its words were found in {long[0].audio}")
    if long:
        lost = sum(len(u.words) for u in corpus.train) - sum(len(u.words) for u in train)
        pieces = counted(len(train) - len(corpus.train) + len(long), "utterance")
        (run.warn if lost else run.display.say)(
            f"Cut {counted(len(long), 'long recording')} into {pieces}."
            + f" That left out {counted(lost, 'word')} not found in the speech." * bool(lost)
        )
    run.recordings += len(train) - len(corpus.train)
    run.use_corpus(replace(corpus, train=train))
    return started.phones


def _align(step: Step, name: str, utterances: Sequence[Utterance], rule: SpellingRule) -> _Started:
    system, vocabulary = System.load(name), vocabulary_of(utterances)
    known = step.corpus.dictionary or spell_out(vocabulary, rule)
    words = Dictionary((word, said) for word in vocabulary for said in known.get(word, ()))
    model = system.acoustic_model.for_words(words)
    pronounced = Pronounced({}, words, Dictionary(), _phone_map(words.phones(), system), model)
    speakers = by_speaker(utterances)
    tasks = [
        [AlignmentTask(_segment(u), [Token(w, ((w,),)) for w in u.words]) for u in own]
        for own in speakers
    ]
    results = system.aligner.align(tasks, pronounced, step.executor)
    pieces, phones = dict[str, list[Utterance]](), {}
    for u, found in zip((u for own in speakers for u in own), results, strict=True):
        _, start, end, _ = _segment(u)
        if end - start <= _LONG:
            phones[u.id] = [] if found.missing else _within(found.spoken("phones"), start, end)
            continue
        pieces[u.id], spoken = [], found.spoken("phones")
        for number, (first, last) in enumerate(_cuts(found, start, end), 1):
            inside = _within(found.words, first, last)
            if fmean(word.score or 0 for word in inside) < _LEAST:
                continue
            said = tuple(word.name for word in inside)
            span = first / TICKS_PER_SECOND, last / TICKS_PER_SECOND
            pieces[u.id].append(replace(u, id=f"{u.id}-{number:05}", words=said, span=span))
            phones[pieces[u.id][-1].id] = _within(spoken, first, last)
    write_bytes(path := step.folder / "phones.json", msgspec.json.encode(phones))
    return _Started(pieces, path)


def _phone_map(own: Sequence[str], system: System) -> Dictionary:
    """A rough likeness is enough here, so a letter of any script is taken as it is romanised."""
    if system.silence is None or all(own_phone(phone, system.phones) for phone in own):
        return Dictionary()
    sounds, theirs = ipa_of(own), ipa_of(system.phones - {system.silence.phone})
    entries = []
    for phone in own:
        roman = anyascii(unit_letters(phone)).lower()
        roman = re.sub("|".join(_DIGRAPHS), lambda match: _DIGRAPHS[match[0]], roman)
        guesses = (sounds.get(phone, ""), roman, "ə")
        runs = next(
            filter(None, (nearest_phones(g, theirs, system.silence.phone) for g in guesses))
        )
        entries += [(phone, Pronunciation(run)) for run in runs]
    return Dictionary(entries)


def _cuts(found: SegmentAlignment, start: int, end: int) -> Iterator[tuple[int, int]]:
    """In pauses between sure words, and around the speech and the text that have no partner."""
    if not found.words:
        return
    holes = {
        (d.start + d.end) // 2 for d in found.doubts if d.kind in ("not found", "untranscribed")
    }
    first = max(found.words[0].start - _MARGIN, start)
    for before, after in pairwise(found.words):
        length, pause = before.end - first, after.start - before.end
        sure = min(before.score or 0, after.score or 0) >= DOUBTFUL
        if (
            any(before.end <= hole <= after.start for hole in holes)
            or pause > 2 * _MARGIN
            or (length > _USUAL and sure and pause >= _CLEAR_PAUSE)
            or (length > _LONGEST and (sure or length > 2 * _LONGEST))
        ):
            yield first, before.end + min(pause // 2, _MARGIN)
            first = after.start - min(pause // 2, _MARGIN)
    yield first, min(found.words[-1].end + _MARGIN, end)


def _within(intervals: Sequence[Interval], start: int, end: int) -> list[Interval]:
    """With times that count from `start`."""
    first, stop = (bisect_left(intervals, at, key=lambda one: one.start) for at in (start, end))
    return [i._replace(start=i.start - start, end=i.end - start) for i in intervals[first:stop]]


def _segment(utterance: Utterance) -> Segment:
    sound = Sound(utterance.audio)
    start, end = (round(time * TICKS_PER_SECOND) for time in utterance.span or (0, -1))
    return Segment(
        sound, start, sound.length if end < 0 else min(end, sound.length), utterance.channel
    )
