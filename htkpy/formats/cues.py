"""Groups timed words into cues that can be read at a glance, as subtitles need."""

import re
import textwrap
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise

from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Interval

LINE_LENGTH = 42
_LONGEST = 7 * TICKS_PER_SECOND
_SHORTEST = TICKS_PER_SECOND
_PARTING_PAUSE = TICKS_PER_SECOND
_SILENT = re.compile(r"(?i:</?s>|<sil>|<eps>|!sil|!enter|!exit|sent-start|sent-end)|sil|SIL|sp|")
_SENTENCE_END = re.compile(r"[.!?؟。…]\W*$")
_CLAUSE_END = re.compile(r"[,;:،؛，—]\W*$")


def group_into_cues(words: Sequence[Interval], line_length: int = LINE_LENGTH) -> list[Interval]:
    """Cues of at most two lines and 7 s, parted at pauses and punctuation. Silences are left out.

    A word that ends in a line end ends its line, and one that ends in two ends its cue.

    >>> words = [Interval("so", 0, 2), Interval("<sil>", 2, 3), Interval("long", 3, 9)]
    >>> group_into_cues([*words, Interval("yes", 20_000_000, 25_000_000)])[0]
    Interval(name='so long', start=0, end=9, score=None)
    """
    runs: list[list[Interval]] = []
    for word in sorted(words, key=lambda word: word.start):
        if _SILENT.fullmatch(word.name):
            continue
        last = runs[-1][-1] if runs else None
        if not last or last.name.endswith("\n\n") or word.start - last.end >= _PARTING_PAUSE:
            runs.append([])
        runs[-1].append(word)
    return [
        Interval(_text(cue), cue[0].start, max(word.end for word in cue))
        for run in runs
        for cue in _parted(run, line_length)
    ]


def lingering(cues: Sequence[Interval]) -> list[Interval]:
    """A short cue stays up for a second, if the next one leaves it room. An empty one goes."""
    limits = [*(cue.start for cue in cues[1:]), 2**62]
    return [
        cue._replace(end=end)
        for cue, limit in zip(cues, limits, strict=False)
        if (end := max(cue.end, min(cue.start + _SHORTEST, limit))) > cue.start
    ]


def wrapped(text: str, line_length: int | None = None) -> list[str]:
    """Its lines, each broken evenly if it is too long. By default, a text of several is kept."""
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    if line_length is None and len(lines) > 1:
        return lines
    return [part for line in lines for part in _broken(line, line_length or LINE_LENGTH)]


def _broken(line: str, length: int) -> list[str]:
    wrap = partial(textwrap.wrap, line, break_long_words=False, break_on_hyphens=False)
    count = len(wrap(length))
    return wrap(bisect_left(range(length), True, 1, key=lambda width: len(wrap(width)) <= count))


def _text(words: Sequence[Interval]) -> str:
    return " ".join(word.name for word in words).replace("\n ", "\n").strip()


def _parted(run: list[Interval], line_length: int) -> Iterator[list[Interval]]:
    """Split at the most natural place, and again in each part that is still too long."""
    letters = [0, *accumulate(len(word.name) + 1 for word in run)]
    breaks = [0.0, *(_break_worth(word, after) for word, after in pairwise(run))]
    waiting = [(0, len(run))]
    while waiting:
        first, end = waiting.pop()
        width = letters[end] - letters[first]
        brief = width <= 3 * line_length and run[end - 1].end - run[first].start <= _LONGEST
        if end - first == 1 or (brief and len(wrapped(_text(run[first:end]), line_length)) <= 2):
            yield run[first:end]
            continue
        middle = letters[first] + width / 2
        worth = {c: breaks[c] - abs(letters[c] - middle) / width for c in range(first + 1, end)}
        cut = max(worth, key=worth.__getitem__)
        waiting += (cut, end), (first, cut)


def _break_worth(word: Interval, after: Interval) -> float:
    """In seconds of pause."""
    punctuation = (
        0.6 if _SENTENCE_END.search(word.name) else 0.25 * bool(_CLAUSE_END.search(word.name))
    )
    return (after.start - word.end) / TICKS_PER_SECOND + punctuation + 2 * ("\n" in word.name)
