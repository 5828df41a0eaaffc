"""Labelled stretches of speech. Times are in ticks of 100 ns, and a label ends before `end`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class Tag(NamedTuple):
    """A label of a higher level, such as the word that starts at a phone."""

    name: str
    score: float | None = None


class Label(NamedTuple):
    """One line of a label file. Times are in ticks of 100 ns, and it ends before `end`.

    `tags` are the labels that start here, lowest level first.
    """

    name: str
    start: int | None = None
    end: int | None = None
    score: float | None = None
    tags: tuple[Tag, ...] = ()


@dataclass(frozen=True)
class Transcription:
    """The labels of one utterance, and any `alternatives` to them, such as an N-best list."""

    labels: tuple[Label, ...]
    alternatives: tuple[tuple[Label, ...], ...] = ()

    @classmethod
    def from_names(cls, names: Iterable[str]) -> "Transcription":
        """Labels with no times."""
        return cls(tuple(map(Label, names)))

    @classmethod
    def from_lists(cls, lists: Iterable[Iterable[Label]]) -> "Transcription":
        """From the labels and then each alternative."""
        first, *others = [*map(tuple, lists)] or [()]
        return cls(first, tuple(others))

    @property
    def lists(self) -> tuple[tuple[Label, ...], ...]:
        """The labels and then each alternative."""
        return (self.labels, *self.alternatives)

    @property
    def depth(self) -> int:
        """The number of levels."""
        return 1 + max((len(label.tags) for labels in self.lists for label in labels), default=0)

    @property
    def names(self) -> list[str]:
        """Those of the lowest level of `labels`, in order."""
        return [label.name for label in self.labels]

    def level(self, level: int) -> "Transcription":
        """One level on its own, with the times that it spans. Level 0 is the lowest."""
        return self.from_lists(_level(labels, level) for labels in self.lists)


def _level(labels: tuple[Label, ...], level: int) -> tuple[Label, ...]:
    if level == 0:
        return tuple(Label(*label[:4]) if label.tags else label for label in labels)
    spans: list[Label] = []
    for label in labels:
        if len(label.tags) >= level:
            name, score = label.tags[level - 1]
            spans.append(Label(name, label.start, label.end, score))
        elif spans:
            spans[-1] = spans[-1]._replace(end=label.end)
    return tuple(spans)


def split_context(name: str) -> tuple[str | None, str, str | None]:
    """`l-p+r` as (l, p, r). Fillers such as `+NOISE+` have no context."""
    left, dash, rest = name.rpartition("-")
    if not (left and dash and rest):
        left, rest = "", name
    phone, plus, right = rest.partition("+")
    if not (phone and plus and right):
        phone, right = rest, ""
    return left or None, phone, right or None


def join_context(left: str | None, phone: str, right: str | None) -> str:
    """(l, p, r) as `l-p+r`, `l-p`, `p+r` or `p`."""
    return f"{left + '-' if left else ''}{phone}{'+' + right if right else ''}"
