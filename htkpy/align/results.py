"""What aligning finds, and how far it can be trusted. Times are in ticks of 100 ns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.align.coded import CodedStretch
from htkpy.align.passages import Heard
from htkpy.align.search import Span
from htkpy.align.text_graph import PAUSE
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Interval, Tier, Tiers

DOUBTFUL = 0.5
"""A confidence below this."""
_MILLISECOND = TICKS_PER_SECOND // 1000
_POOR_RUN = 3
"""Doubtful words in a row that make a recording doubtful."""
_UNTRANSCRIBED = 15 * TICKS_PER_SECOND // 10
_LEVELS = ("words", "phones", "states")


class Doubt(NamedTuple):
    """A place to listen to, in ticks of 100 ns. `text` has the words concerned, or a cause."""

    kind: Literal["poor match", "not found", "no pronunciation", "untranscribed", "failed"]
    start: int
    end: int
    text: str = ""


class Phones(NamedTuple):
    """Those of one passage."""

    span: Span
    names: Sequence[str]
    words: Ints
    """The word of each, or PAUSE."""
    durations: Floats
    """(phones, states), in frames"""


class Found(NamedTuple):
    """In one stretch. A word's score is its confidence. `missing` counts words with no place."""

    words: tuple[Interval, ...] = ()
    phones: tuple[Interval, ...] = ()
    states: tuple[Interval, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    missing: int = 0

    @classmethod
    def joined(cls, parts: Sequence["Found"]) -> "Found":
        return cls(
            tuple(word for part in parts for word in part.words),
            tuple(phone for part in parts for phone in part.phones),
            tuple(state for part in parts for state in part.states),
            tuple(doubt for part in parts for doubt in part.doubts),
            sum(part.missing for part in parts),
        )


@dataclass(frozen=True)
class Alignment:
    """One recording's words and phones. `length` and all times are in ticks of 100 ns."""

    name: str
    path: Path
    length: int
    speakers: dict[str, Found]
    own_tiers: tuple[Tier, ...] = ()
    """Those that its transcript had."""

    @property
    def words(self) -> list[Interval]:
        """Of all speakers, by their starts. A score is a confidence from 0 to 1."""
        return self._merged("words")

    @property
    def doubts(self) -> list[Doubt]:
        doubts = (doubt for found in self.speakers.values() for doubt in found.doubts)
        return sorted(doubts, key=lambda doubt: doubt.start)

    @property
    def missing(self) -> int:
        """The words of the transcript that have no place."""
        return sum(found.missing for found in self.speakers.values())

    @property
    def confidence(self) -> float:
        """The mean over the transcript's words, in which a missing one counts as 0."""
        scores = [word.score or 0.0 for word in self.words]
        return math.fsum(scores) / max(len(scores) + self.missing, 1)

    @property
    def doubtful(self) -> bool:
        return self.confidence < DOUBTFUL or bool(self.doubts)

    def tiers(self, *, states: bool = False, by_speaker: bool = True, own: bool = True) -> Tiers:
        """`words` and `phones`, or with several speakers `Ann - words` and so on. Then its own."""
        levels = _LEVELS[: 2 + states]
        if by_speaker and len(self.speakers) > 1:
            tiers = [
                Tier(f"{speaker} - {level}" if speaker else level, getattr(found, level))
                for speaker, found in self.speakers.items()
                for level in levels
            ]
        else:
            tiers = [Tier(level, tuple(self._merged(level))) for level in levels]
        for tier in self.own_tiers if own else ():
            while any(tier.name == other.name for other in tiers):
                tier = tier._replace(name=f"{tier.name} (input)")
            tiers.append(tier)
        return Tiers(tuple(tiers), 0, self.length)

    def _merged(self, level: str) -> list[Interval]:
        intervals = (i for found in self.speakers.values() for i in getattr(found, level))
        return sorted(intervals, key=lambda interval: interval.start)


def word_confidence(word: Heard) -> float:
    """The odds are those of the word against the background, for one average frame."""
    return 0.5 + 0.5 * math.tanh(word.gain / (word.end - word.start) / 2)


def assemble(
    coded: CodedStretch,
    said: Sequence[str],
    heard: Sequence[Heard],
    passages: Sequence[Phones],
    spoken: Bools,
    noisy: Bools,
) -> Found:
    """`said` labels the graph's words. `spoken` is by frame, and `noisy` by junction."""
    confidences = {word.word: round(word_confidence(word), 3) for word in heard}
    words: dict[int, Interval] = {}
    phones, states = [], []
    for span, names, owners, durations in passages:
        edges = _ticks(coded, span.start + np.append(0, np.cumsum(durations)))
        width = durations.shape[1]
        for place, (name, word) in enumerate(zip(names, owners.tolist(), strict=True)):
            own = edges[place * width : (place + 1) * width + 1]
            phones.append(Interval(name, own[0], own[-1]))
            states += [
                Interval(f"s{n}", a, b) for n, (a, b) in enumerate(pairwise(own), 2) if a < b
            ]
            if word != PAUSE:
                start = words[word].start if word in words else own[0]
                words[word] = Interval(said[word], start, own[-1], confidences[word])
    doubts = [*poor_runs(list(words.values())), *_gaps(coded, said, passages, spoken, noisy)]
    timed = tuple(words.values()), tuple(phones), tuple(states)
    return Found(*timed, tuple(doubts), len(said) - len(words))


def _ticks(coded: CodedStretch, frames: Floats) -> list[int]:
    """To the millisecond. The first and the last frame reach the ends of the stretch."""
    start, end = coded.source.start, coded.source.end
    times = (np.rint(coded.time(frames) / _MILLISECOND) * _MILLISECOND).clip(start, end)
    times[frames < 1e-3], times[frames > len(coded.frames) - 1e-3] = start, end
    return list(times.astype(np.int64).tolist())


def poor_runs(words: Sequence[Interval]) -> Iterator[Doubt]:
    for poor, group in groupby(words, lambda word: (word.score or 0) < DOUBTFUL):
        if poor and len(run := list(group)) >= _POOR_RUN:
            yield Doubt("poor match", run[0].start, run[-1].end, " ".join(w.name for w in run))


def _gaps(
    coded: CodedStretch,
    said: Sequence[str],
    passages: Sequence[Phones],
    spoken: Bools,
    noisy: Bools,
) -> Iterator[Doubt]:
    ends = Span(0, 0, 0, 0), Span(len(spoken), 0, len(said), 0)
    for before, after in pairwise([ends[0], *(passage.span for passage in passages), ends[1]]):
        start, end = _ticks(coded, np.array([before.end, after.start], float))
        speech = int(spoken[before.end : after.start].sum()) * coded.period
        if before.stop < after.first:
            yield Doubt("not found", start, end, " ".join(said[before.stop : after.first]))
        elif speech >= _UNTRANSCRIBED and not noisy[after.first]:
            yield Doubt("untranscribed", start, end)
