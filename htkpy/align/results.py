"""What aligning finds, and how far it can be trusted. Times are in ticks of 100 ns."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, product
from operator import attrgetter
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from htkpy._types import Bools, Floats, Records
from htkpy.align.features import SegmentFeatures
from htkpy.align.search import Span
from htkpy.align.text_graph import PAUSE
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.errors import counted

DOUBTFUL = 0.5
"""A confidence below this."""
_MILLISECOND = TICKS_PER_SECOND // 1000
_UNTRANSCRIBED = 15 * TICKS_PER_SECOND // 10
DoubtKind: TypeAlias = Literal[
    "poor match", "odd timing", "not found", "no pronunciation", "untranscribed", "failed"
]


class Doubt(NamedTuple):
    """A place to listen to, in ticks of 100 ns. `text` has the words concerned, or a cause."""

    kind: DoubtKind
    start: int
    end: int
    text: str = ""

    def __str__(self) -> str:
        times = dict.fromkeys(f"{time / TICKS_PER_SECOND:.1f}" for time in (self.start, self.end))
        when = f"{'-'.join(times)} s"
        words = self.text.split()
        quoted = " ".join(words if len(words) <= 8 else [*words[:4], "...", *words[-3:]])
        return {
            "poor match": f"'{quoted}' fits poorly at {when}",
            "odd timing": f"'{quoted}' may be misplaced at {when}",
            "not found": f"{counted(len(words), 'word')} not found at {when}: '{quoted}'",
            "no pronunciation": f"no pronunciation for '{quoted}'",
            "untranscribed": f"untranscribed speech or noise at {when}",
            "failed": f"nothing aligned at {when}: {self.text}",
        }[self.kind]


class AlignedPhones(NamedTuple):
    """Those of one passage."""

    span: Span
    nodes: Records
    """Of the text's graph."""
    durations: Floats
    """(phones, states), in frames"""


class SegmentAlignment(NamedTuple):
    """In one segment. A word's score is its confidence. `missing` counts words with no place."""

    words: tuple[Interval, ...] = ()
    phones: tuple[Interval, ...] = ()
    states: tuple[Interval, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    missing: int = 0
    syllables: tuple[Interval, ...] = ()
    fit: float = 0.0
    """The sum of how well each word fits its speech, from 0 to 1."""

    @classmethod
    def joined(cls, parts: Sequence["SegmentAlignment"]) -> "SegmentAlignment":
        parts = sorted(parts, key=lambda part: part.words[0].start if part.words else 0)
        return cls(
            tuple(word for part in parts for word in part.words),
            tuple(phone for part in parts for phone in part.phones),
            tuple(state for part in parts for state in part.states),
            tuple(doubt for part in parts for doubt in part.doubts),
            sum(part.missing for part in parts),
            tuple(syllable for part in parts for syllable in part.syllables),
            math.fsum(part.fit for part in parts),
        )

    def by_word(self, level: str) -> Iterator[Sequence[Interval]]:
        """Each word's intervals of that level."""
        intervals, start = getattr(self, level), attrgetter("start")
        for word in self.words:
            first = bisect_left(intervals, word.start, key=start)
            yield intervals[first : bisect_left(intervals, word.end, key=start)]

    def spoken(self, level: str) -> tuple[Interval, ...]:
        """The intervals of that level, without those of pauses."""
        return tuple(chain.from_iterable(self.by_word(level)))


@dataclass(frozen=True)
class Alignment:
    """One recording's words and phones. `length` and all times are in ticks of 100 ns."""

    name: str
    path: Path
    length: int
    speakers: dict[str, SegmentAlignment]
    own_tiers: tuple[Tier, ...] = ()
    """Those that its transcript had."""

    @property
    def words(self) -> list[Interval]:
        """Of all speakers, by their starts. A score is a confidence from 0 to 1."""
        return list(_merged(found.words for found in self.speakers.values()))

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
        """How well the transcript's words fit the speech. A missing one counts as 0."""
        count = sum(len(found.words) for found in self.speakers.values()) + self.missing
        return math.fsum(found.fit for found in self.speakers.values()) / max(count, 1)

    @property
    def doubtful(self) -> bool:
        return self.confidence < DOUBTFUL or bool(self.doubts)

    @property
    def reasons(self) -> list[str]:
        """Why it is doubtful, in words."""
        poor = ["the transcript does not fit the speech"] * (self.confidence < DOUBTFUL)
        return poor + [str(d) for d in self.doubts if not (poor and d.kind == "poor match")]

    def tiers(
        self,
        *,
        states: bool = False,
        by_speaker: bool = True,
        own: bool = False,
        pauses: bool = False,
    ) -> Tiers:
        """`words` and `phones`, or with several speakers `Ann - words` and so on.

        `syllables` follows if they were asked for. A pause is a gap in every tier, unless `pauses`
        asks for the model's silence among the phones. `own` adds the transcript's tiers.
        """
        levels = ["words", "phones", *["states"] * states]
        levels += ["syllables"] * any(found.syllables for found in self.speakers.values())
        apart = by_speaker and len(self.speakers) > 1
        layers: dict[str, list[Sequence[Interval]]] = {}
        for (speaker, found), level in product(self.speakers.items(), levels):
            name = f"{speaker} - {level}" if apart and speaker else level
            intervals = getattr(found, level) if pauses or level == "words" else found.spoken(level)
            layers.setdefault(name, []).append(intervals)
        tiers = [Tier(name, _merged(parts)) for name, parts in layers.items()]
        for tier in self.own_tiers if own else ():
            while any(tier.name == other.name for other in tiers):
                tier = tier._replace(name=f"{tier.name} (input)")
            tiers.append(tier)
        return Tiers(tuple(tiers), 0, self.length)


def _merged(parts: Iterable[Sequence[Interval]]) -> tuple[Interval, ...]:
    return tuple(sorted(chain.from_iterable(parts), key=attrgetter("start")))


def assemble(
    features: SegmentFeatures,
    said: Sequence[str],
    labels: Sequence[str],
    passages: Sequence[AlignedPhones],
    spoken: Bools,
    noisy: Bools,
) -> SegmentAlignment:
    """`said` and `labels` name words and phones. `spoken` is by frame, and `noisy` by junction."""
    words: dict[int, Interval] = {}
    phones, states = list[Interval](), []
    for span, nodes, durations in passages:
        edges = _ticks(features, span.start + np.append(0, np.cumsum(durations)))
        width = durations.shape[1]
        for place, (word, label, part) in enumerate(nodes[["word", "label", "part"]].tolist()):
            own = edges[place * width : (place + 1) * width + 1]
            phones.append(Interval(labels[label], phones.pop().start if part else own[0], own[-1]))
            states += [
                Interval(f"s{n}", a, b) for n, (a, b) in enumerate(pairwise(own), 2) if a < b
            ]
            if label != PAUSE:
                start = words[word].start if word in words else own[0]
                words[word] = Interval(said[word], start, own[-1])
    doubts = _gaps(features, said, passages, spoken, noisy)
    timed = tuple(words.values()), tuple(phones), tuple(states)
    return SegmentAlignment(*timed, tuple(doubts), len(said) - len(words))


def _ticks(features: SegmentFeatures, frames: Floats) -> list[int]:
    """To the millisecond. The first and the last frame reach the ends of the segment."""
    start, end = features.source.start, features.source.end
    times = (np.rint(features.time(frames) / _MILLISECOND) * _MILLISECOND).clip(start, end)
    times[frames < 1e-3], times[frames > len(features.frames) - 1e-3] = start, end
    return list(times.astype(np.int64).tolist())


def _gaps(
    features: SegmentFeatures,
    said: Sequence[str],
    passages: Sequence[AlignedPhones],
    spoken: Bools,
    noisy: Bools,
) -> Iterator[Doubt]:
    ends = Span(0, 0, 0, 0), Span(len(spoken), 0, len(said), 0)
    for before, after in pairwise([ends[0], *(passage.span for passage in passages), ends[1]]):
        start, end = _ticks(features, np.array([before.end, after.start], float))
        speech = int(spoken[before.end : after.start].sum()) * features.period
        if before.stop < after.first:
            yield Doubt("not found", start, end, " ".join(said[before.stop : after.first]))
        elif speech >= _UNTRANSCRIBED and not noisy[after.first]:
            yield Doubt("untranscribed", start, end)
