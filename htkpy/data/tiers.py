"""Named layers of timed labels, as in Praat. Times are in ticks of 100 ns.

A `Transcription` hangs its higher levels on the lowest one. Tiers are independent of each other,
and may have gaps.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from htkpy.data.labels import Label, Tag, Transcription
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.errors import HtkpyError, some_of

PAUSE = "<sil>"
"""Names a gap between words where a format cannot leave one."""
_STATE = re.compile(r"s\d+")
_LEVEL_NAMES = {1: ("labels",), 2: ("phones", "words"), 3: ("states", "phones", "words")}


class Interval(NamedTuple):
    """A label from `start` up to `end`, in ticks of 100 ns."""

    name: str
    start: int
    end: int
    score: float | None = None

    @property
    def start_seconds(self) -> float:
        return self.start / TICKS_PER_SECOND

    @property
    def end_seconds(self) -> float:
        return self.end / TICKS_PER_SECOND


class Tier(NamedTuple):
    """A named layer of intervals, with gaps allowed.

    In one of `points`, each ends where it starts. ELAN also tells whose a tier is, and the name of
    the `parent` that it depends on.
    """

    name: str
    intervals: tuple[Interval, ...]
    points: bool = False
    participant: str = ""
    parent: str = ""

    @property
    def names(self) -> list[str]:
        return [interval.name for interval in self.intervals]

    def transcription(self) -> Transcription:
        """The intervals as HTK's labels of one level."""
        return Transcription(tuple(Label(*interval) for interval in self.intervals))


@dataclass(frozen=True)
class Tiers:
    """The tiers of one recording, which lasts from `start` to `end`, in ticks of 100 ns.

    `tiers["words"]` finds one by its name, and raises `HtkpyError` if there is none.

    >>> tiers = Tiers.from_transcription(Transcription((Label("n", 0, 5, None, (Tag("NO"),)),
    ...                                                 Label("ow", 5, 9))))
    >>> tiers["words"].intervals
    (Interval(name='NO', start=0, end=9, score=None),)
    """

    tiers: tuple[Tier, ...]
    start: int = 0
    end: int = 0

    @classmethod
    def spanning(cls, tiers: Iterable[Tier]) -> "Tiers":
        """Tiers that last until their last label ends."""
        kept = tuple(tiers)
        return cls(kept, 0, max((i.end for tier in kept for i in tier.intervals), default=0))

    @classmethod
    def from_transcription(cls, transcription: Transcription) -> "Tiers":
        """A tier for each level, the highest first.

        Raises `HtkpyError` for a label with no times.
        """
        depth = transcription.depth
        names = _LEVEL_NAMES.get(depth) or [f"level{n}" for n in range(1, depth + 1)]
        if depth == 2 and all(map(_STATE.fullmatch, transcription.names)):
            names = _LEVEL_NAMES[3]
        return cls.spanning(
            Tier(names[level], intervals_of(transcription.level(level)))
            for level in reversed(range(depth))
        )

    def __getitem__(self, name: str) -> Tier:
        for tier in self.tiers:
            if tier.name == name:
                return tier
        raise HtkpyError(f"no tier '{name}' among {some_of([t.name for t in self.tiers], 10)}")

    def levels(self) -> list[Tier]:
        """The finest tier, then each coarser one whose boundaries fall on those below it."""
        filled = [tier for tier in reversed(self.tiers) if tier.intervals]
        candidates = [tier for tier in filled if not tier.points] or filled[:1]
        nested: list[Tier] = []
        for tier in sorted(candidates, key=lambda tier: -len(tier.intervals)):
            if not nested or nests(tier, nested[-1]):
                nested.append(tier)
        return nested

    def tier_of(self, unit: Literal["word", "phone"]) -> Tier | None:
        """The tier that is named for `unit`, or else the coarsest or the finest of the `levels`."""
        if named := [tier for tier in self.tiers if tier.name.lower().startswith(unit)]:
            return named[0]
        levels = self.levels()
        levels = [tier for tier in levels if tier.name != "states"] or levels
        return next(iter(levels if unit == "phone" else levels[::-1]), None)

    def transcription(self) -> Transcription:
        """The `levels`, joined. A gap in a higher tier is tagged `<sil>`."""
        if not (levels := self.levels()):
            return Transcription(())
        labels = list(levels[0].transcription().labels)
        for depth, tier in enumerate(levels[1:]):
            starting, until = {i.start: i for i in tier.intervals}, None
            for at, (label, lowest) in enumerate(zip(labels, levels[0].intervals, strict=True)):
                # A label of no length, such as a skipped pause, ends a word and starts none.
                if len(label.tags) < depth or (at > 0 and lowest.start == lowest.end):
                    continue
                if above := starting.pop(lowest.start, None):
                    tag, until = Tag(above.name, above.score), above.end
                elif at == 0 or (until is not None and lowest.start >= until):
                    tag, until = Tag(PAUSE), None
                else:
                    continue
                labels[at] = label._replace(tags=(*label.tags, tag))
        return Transcription(tuple(labels))


def is_timed(transcription: Transcription) -> bool:
    """HTK writes -1 for a time that it does not know."""
    times = (time for label in transcription.labels for time in (label.start, label.end))
    return all(time is not None and time >= 0 for time in times)


def intervals_of(transcription: Transcription) -> tuple[Interval, ...]:
    """The lowest level, which must have times."""
    intervals = []
    for name, start, end, score, _ in transcription.labels:
        if start is None or end is None or start < 0 or end < 0:
            raise HtkpyError(f"this format needs times, and the label {name!r} has none")
        intervals.append(Interval(name, start, end, score))
    return tuple(intervals)


def nests(upper: Tier, lower: Tier) -> bool:
    """Whether every boundary of `upper` is also one of `lower`."""
    starts, ends = {i.start for i in lower.intervals}, {i.end for i in lower.intervals}
    return all(i.start in starts and i.end in ends for i in upper.intervals)
