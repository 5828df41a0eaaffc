"""Groups timed words into stretches that can be read at a glance, as subtitles need."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Interval

LINE_LETTERS = 42
_CUE_LETTERS = 76
"""Less than two full lines, since a line can only end between words."""
_LONGEST = 7 * TICKS_PER_SECOND
_SHORTEST = TICKS_PER_SECOND
_PARTING_PAUSE = TICKS_PER_SECOND
_SILENT = re.compile(r"(?i:</?s>|<sil>|<eps>|!sil|!enter|!exit|sent-start|sent-end)|sil|SIL|sp|")
_SENTENCE_END = re.compile(r"[.!?؟。…]\W*$")
_CLAUSE_END = re.compile(r"[,;:،؛，—]\W*$")


def is_silent(name: str) -> bool:
    return bool(_SILENT.fullmatch(name))


def group_into_cues(words: Sequence[Interval]) -> list[Interval]:
    """Cues of at most two lines and 7 s, parted at pauses and punctuation. Silences are left out.

    >>> words = [Interval("so", 0, 2), Interval("<sil>", 2, 3), Interval("long", 3, 9)]
    >>> group_into_cues([*words, Interval("yes", 20_000_000, 25_000_000)])[0]
    Interval(name='so long', start=0, end=9, score=None)
    """
    runs: list[list[Interval]] = []
    for word in sorted(words, key=lambda word: word.start):
        if is_silent(word.name):
            continue
        if not runs or word.start - runs[-1][-1].end >= _PARTING_PAUSE:
            runs.append([])
        runs[-1].append(word)
    return [
        Interval(" ".join(word.name for word in cue), cue[0].start, max(word.end for word in cue))
        for run in runs
        for cue in _parted(run)
    ]


def lingering(cues: Sequence[Interval]) -> list[Interval]:
    """A short cue stays up for a second, if the next one leaves it room."""
    limits = [*(cue.start for cue in cues[1:]), 2**62]
    return [
        cue._replace(end=max(cue.end, min(cue.start + _SHORTEST, limit)))
        for cue, limit in zip(cues, limits, strict=False)
    ]


def wrapped(text: str) -> list[str]:
    """One line, or two of about equal length."""
    words = text.split()
    if len(line := " ".join(words)) <= LINE_LETTERS or len(words) == 1:
        return [line]
    widths = accumulate(len(word) + 1 for word in words[:-1])
    cut = min(widths, key=lambda width: abs(2 * width - len(line)))
    return [line[: cut - 1], line[cut:]]


def _parted(run: list[Interval]) -> Iterator[list[Interval]]:
    """Split at the most natural place, and again in each part that is still too long."""
    letters = [0, *accumulate(len(word.name) + 1 for word in run)]
    breaks = [0.0, *(_break_worth(word, after) for word, after in pairwise(run))]
    waiting = [(0, len(run))]
    while waiting:
        first, end = waiting.pop()
        width = letters[end] - letters[first]
        brief = width <= _CUE_LETTERS and run[end - 1].end - run[first].start <= _LONGEST
        if brief or end - first == 1:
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
    return (after.start - word.end) / TICKS_PER_SECOND + punctuation
