"""Finds which of a segment's words are spoken, and roughly where.

One search finds most of them. Where it leaves words out, the hole between sure words is searched
again, with more effort and then with less scepticism. The result is cut into passages: a few
seconds of speech in which every word is spoken, and little else.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools
from htkpy.acoustic.hmm_set import Topologies
from htkpy.align.background import Background
from htkpy.align.search import RETURN, Gaps, Span, best_path
from htkpy.align.text_graph import PAUSE, TextGraph
from htkpy.hmm.density import Scorer

_EFFORTS = (
    (Gaps(drop=30.0, reach=6), 0.6),
    (Gaps(drop=60.0, reach=60), 1.0),
    (Gaps(drop=120.0, handicap=3.0), 1.0),
)
"""Each with its share of the beam."""
_STRAIGHT, _STRAIGHT_BEAMS = Gaps(skipping=np.inf, handicap=6.0, drop=np.inf, reach=2), 8
"""A search that leaves no word out."""
_MOST, _NEARLY_ALL = 0.5, 0.95
"""Shares of the words. Unless most are found, the text may be wrong, and is not forced."""
_SURE_GAIN, _SURE_WORDS = 150.0, 8
"""A run of words that ends in a gap is believed with this much. Short phrases recur in a text."""
_SURE_AFTER_LEAP = 25
"""Words, where a run lies far ahead in the text. In elicited speech whole sentences recur."""
_SMALL = 1_000_000
"""Frames times words, up to which a search can try every word in every frame."""
_FEWEST_FRAMES, _MOST_FRAMES = 2, 20
"""Of speech, for each phone of a text that may be what is said."""
_SHORT_WORD = 3
"""Phones. Such a word may be too slight to need speech of its own."""
# All in frames.
_SOME_SPEECH, _EDGE_SPEECH, _MARGIN, _LONG_PAUSE = 10, 30, 50, 200
_USUAL_PASSAGE, _LONGEST_PASSAGE, _CLEAR_PAUSE = 1000, 3000, 15


class LocatedWord(NamedTuple):
    """`gain` is the log likelihood of the word's frames, less that of the background."""

    word: int
    start: int
    end: int
    gain: float
    after_gap: bool


@dataclass(frozen=True)
class Locator:
    graph: TextGraph
    topologies: Topologies
    scorer: Scorer
    background: Background
    beam: float
    slack: float = 0.0
    """How much worse than its own the model is expected to fit this language, in each frame."""

    def words(self) -> list[LocatedWord]:
        """Those that are found, in order."""
        whole = Span(0, len(self.background.speech), 0, len(self.graph.phone_counts))
        found = self._found(whole, 0) if whole.stop else []
        is_astray = _MOST * whole.stop < len(found) < _NEARLY_ALL * whole.stop
        if is_astray and self.slack and not _is_small(whole):
            # Borrowed phones fit so loosely that a phrase which recurs can draw the search ahead.
            straight = self._search(whole, _STRAIGHT, _STRAIGHT_BEAMS * self.beam)
            return max(found, straight, key=lambda words: sum(one.gain for one in words))
        return found

    @cached_property
    def _spoken(self) -> Bools:
        return self.background.spoken()

    def _found(self, span: Span, effort: int) -> list[LocatedWord]:
        gaps, share = _EFFORTS[effort]
        if effort and _is_small(span):
            gaps = gaps._replace(reach=span.stop - span.first)
        located = self._search(span, gaps, share * self.beam)
        if len(located) == span.stop - span.first:
            return located
        kept = self._anchors(located, span)
        edges = (
            LocatedWord(span.first - 1, 0, span.start, 0, False),
            LocatedWord(span.stop, span.end, 0, 0, False),
        )
        by_word, found = {w.word: w for w in located}, list(kept)
        for before, after in pairwise([edges[0], *kept, edges[1]]):
            hole = Span(before.end, after.start, before.word + 1, after.word)
            own = [by_word[word] for word in range(hole.first, hole.stop) if word in by_word]
            if len(own) < hole.stop - hole.first:
                own = self._mended(hole, own, effort, whole=hole == span)
            found += own
        return sorted(found)

    def _anchors(self, located: Sequence[LocatedWord], span: Span) -> list[LocatedWord]:
        """The sure words. Those at the ends of a run may have taken the speech of missing ones."""
        kept, word, frame = list[LocatedWord](), span.first, span.start
        pace = (span.end - span.start) / (span.stop - span.first)
        for run in _runs(located):
            skipped = run[0].word - word
            leaps = skipped > _SURE_WORDS and run[0].start - frame < pace * skipped / 2
            enough = len(run) >= (_SURE_AFTER_LEAP if leaps else _SURE_WORDS)
            if enough and sum(one.gain for one in run) >= _SURE_GAIN:
                kept += run[2:-2]
                word, frame = run[-1].word, run[-1].end
        return kept

    def _mended(
        self, hole: Span, located: list[LocatedWord], effort: int, *, whole: bool
    ) -> list[LocatedWord]:
        words, spoken = hole.stop - hole.first, self._spoken
        if effort == 0 and not (whole and hole.end - hole.start > _LONGEST_PASSAGE):
            return self._found(hole, 1)
        speech, phones = (
            spoken[hole.start : hole.end].sum(),
            self.graph.phone_counts[hole.first : hole.stop].sum(),
        )
        spare = speech - sum(spoken[w.start : w.end].sum() for w in located)
        missing = phones - sum(self.graph.phone_counts[w.word] for w in located)
        if spare < _FEWEST_FRAMES * missing and missing > _SHORT_WORD and (located or not whole):
            return located
        if not _is_small(hole):
            return self._found(hole, len(_EFFORTS) - 1) if effort < len(_EFFORTS) - 1 else located
        # Text that could fill the speech is made to. Less text only has to be somewhere in it.
        handicap = 6.0 if speech <= _MOST_FRAMES * phones else 0.0
        forced = Gaps(skipping=np.inf, handicap=handicap, drop=np.inf, reach=words)
        return self._search(hole, forced, np.inf) or located

    def _search(self, span: Span, gaps: Gaps, beam: float) -> list[LocatedWord]:
        if _is_small(span):  # in a long one, slack would let wrong words carry the path astray
            gaps = gaps._replace(handicap=gaps.handicap + self.slack)
        background = self.background
        path = best_path(self.graph, self.topologies, self.scorer, background, span, beam, gaps)
        lent = background.lent(gaps.handicap, span.start, span.end)
        lent -= background.lent(self.slack, span.start, span.end)
        located, after_gap = [], True
        for (_, start, _, before), (number, end, _, score) in pairwise(path.tolist()):
            if number == RETURN:
                after_gap = True
            elif (node := self.graph.nodes[number])["label"] != PAUSE:
                gain = score - before - lent[start - span.start : end - span.start].sum()
                located.append(LocatedWord(int(node["word"]), start, end, float(gain), after_gap))
                after_gap = False
        return located


def passages(located: Sequence[LocatedWord], background: Background) -> list[Span]:
    """Each takes in the silence around its words."""
    if not located:
        return []
    spoken, frames = background.spoken(), len(background.speech)

    def parted(before: LocatedWord, after: LocatedWord, start: int) -> bool:
        pause, length = after.start - before.end, before.end - start
        return (
            after.word > before.word + 1
            or pause > _LONG_PAUSE
            or (after.after_gap and spoken[before.end : after.start].sum() >= _SOME_SPEECH)
            or (length > _USUAL_PASSAGE and pause >= _CLEAR_PAUSE)
            or length > _LONGEST_PASSAGE
        )

    def margin(edge: int, limit: int, tolerated: int) -> int:
        """From a word's `edge` towards `limit`, as far as it is quiet."""
        step = 1 if limit > edge else -1
        between = spoken[min(edge, limit) : max(edge, limit)][::step]
        if between.sum() < tolerated and len(between) <= _LONG_PAUSE:
            return limit
        loud = np.flatnonzero(between[3:_MARGIN])
        return edge + step * min(3 + int(loud[0]) if len(loud) else _MARGIN, len(between))

    spans, first = [], located[0]
    start = margin(first.start, 0, _EDGE_SPEECH)
    for before, after in pairwise(located):
        if parted(before, after, first.start):
            middle = (before.end + after.start) // 2
            end = margin(before.end, middle, _SOME_SPEECH)
            spans.append(Span(start, end, first.word, before.word + 1))
            first, start = after, margin(after.start, middle, _SOME_SPEECH)
    end = margin(located[-1].end, frames, _EDGE_SPEECH)
    return [*spans, Span(start, end, first.word, located[-1].word + 1)]


def _is_small(span: Span) -> bool:
    return (span.stop - span.first) * (span.end - span.start) <= _SMALL


def _runs(located: Sequence[LocatedWord]) -> Iterator[Sequence[LocatedWord]]:
    starts = [at for at, word in enumerate(located) if word.after_gap]
    return (located[first:stop] for first, stop in pairwise([*starts, len(located)]))
