"""Rules that look at a name's neighbours, in a transcription or a pronunciation alike."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from htkpy.data.labels import join_context


@dataclass(frozen=True)
class ContextRule:
    """How phones become biphones or triphones.

    `boundaries` get no context and block their neighbours'. Neighbours see through the
    `transparent`. `before` is the first phone's left context and `after` is the last one's right.

    >>> ContextRule(boundaries={"sp"}).apply(["b", "ah", "t", "sp"])
    ['b+ah', 'b-ah+t', 'ah-t', 'sp']
    """

    left: bool = True
    right: bool = True
    before: str | None = None
    after: str | None = None
    boundaries: Collection[str] = ()
    transparent: Collection[str] = ()

    def apply(self, names: Sequence[str]) -> list[str]:
        """Each name with its contexts, as `l-p+r`."""
        nothing = [None] * len(names)
        lefts = self._previous(names, self.before) if self.left else nothing
        rights = self._previous(names[::-1], self.after)[::-1] if self.right else nothing
        return [
            name if name in self.boundaries else join_context(left, name, right)
            for left, name, right in zip(lefts, names, rights, strict=True)
        ]

    def _previous(self, names: Sequence[str], outside: str | None) -> list[str | None]:
        contexts, context = [None if outside in self.boundaries else outside], None
        for name in names:
            if name not in self.transparent:
                context = None if name in self.boundaries else name
            contexts.append(context)
        return contexts[:-1]


class InContext(NamedTuple):
    """A name between two sets of names. None stands for anything, or for nothing."""

    left: Collection[str] | None
    name: str
    right: Collection[str] | None

    def find(self, names: Sequence[str], edge: str | None = None) -> Iterator[int]:
        """The places that match. `edge` is the name of what lies beyond both ends."""
        for place, name in enumerate(names):
            if name != self.name:
                continue
            before = names[place - 1] if place else edge
            after = names[place + 1] if place + 1 < len(names) else edge
            if (self.left is None or before in self.left) and (
                self.right is None or after in self.right
            ):
                yield place


def merged_spans(names: Sequence[str], run: Sequence[str]) -> Iterator[tuple[int, int, bool]]:
    """Cut `names` into each occurrence of `run` and each other name: (first, last, is a run)."""
    place, wanted = 0, list(run)
    while place < len(names):
        found = names[place] == run[0] and list(names[place : place + len(run)]) == wanted
        size = len(run) if found else 1
        yield place, place + size - 1, found
        place += size
