"""Gives a transcript, as its author wrote it, the times of its aligned words."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import chain, pairwise

from htkpy.corpus.prose import SENTENCE_MARKS
from htkpy.corpus.supervision import SupervisionSet
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.formats.cues import lingering
from htkpy.formats.subtitles import NO_VOICE
from htkpy.scoring.alignment import align_sequences

_MARGIN = TICKS_PER_SECOND // 4


def as_written(texts: Sequence[str], words: Sequence[Interval]) -> list[list[Interval]]:
    """For each text, what stands between its spaces, timed by the `words` that were aligned to it.

    A name keeps its punctuation, and ends in a line end where a line does, or in two where a
    paragraph or the text does. What was not aligned has no length.
    """
    pieces = [
        (number, piece + "\n" * min(space.count("\n"), 2))
        for number, text in enumerate(texts)
        for piece, space in re.findall(r"(\S+)(\s+)", f"{text}\n\n")
        if piece not in SENTENCE_MARKS
    ]
    written = [(part, at) for at, (_, piece) in enumerate(pieces) for part in _parts(piece)]
    aligned = [(part, word) for word in words for part in _parts(word.name)]
    places, times, spans = iter(written), iter(aligned), dict[int, tuple[int, int]]()
    for ours, theirs in align_sequences([p for p, _ in written], [p for p, _ in aligned]):
        at, word = next(places)[1] if ours else -1, next(times)[1] if theirs else None
        if ours and word:
            spans[at] = spans.get(at, word[1:3])[0], word.end
    for at in reversed(range(len(pieces) - 1)):  # A dash that opens a line waits for its word.
        opens = at == 0 or pieces[at - 1][1].endswith("\n")
        if at not in spans and at + 1 in spans and opens and not pieces[at][1].endswith("\n"):
            spans[at] = (spans[at + 1][0],) * 2
    timed: list[list[Interval]] = [[] for _ in texts]
    span = 0, 0
    for at, (number, piece) in enumerate(pieces):
        timed[number].append(Interval(piece, *(span := spans.get(at, (span[1], span[1])))))
    return timed


def subtitle_tiers(
    transcript: SupervisionSet, words: Mapping[str, Sequence[Interval]], *, voices: bool
) -> Tiers:
    """From each speaker's aligned `words`. Subtitles keep their cues, and prose is by word."""
    tiers = []
    for speaker, own in words.items():
        said = (s.text for s in transcript.supervisions if s.speaker == speaker)
        texts = [block for text in said for block in text.split("\n\n") if block.strip()]
        timed, voice = as_written(texts, own), f"{speaker} - " if voices and speaker else ""
        if transcript.is_subtitles:
            pairs = zip(texts, timed, strict=True)
            cues = lingering([Interval(text, t[0].start, t[-1].end) for text, t in pairs if t])
            tiers.append(Tier(voice + NO_VOICE, tuple(cues)))
        else:
            tiers.append(Tier(f"{voice}words", tuple(chain.from_iterable(timed))))
    return Tiers.spanning(tiers)


def retimed(transcript: SupervisionSet, words: Sequence[Interval]) -> SupervisionSet:
    """With each supervision around its own `words`, which were aligned to the whole text."""
    timed = as_written([supervision.text for supervision in transcript.supervisions], words)
    spans = [(own[0].start, own[-1].end) if own else (0, 0) for own in timed]
    middles = [(a[1] + b[0]) // 2 for a, b in pairwise(spans)]
    limits = pairwise([0, *middles, spans[-1][1] + _MARGIN])
    supervisions = (
        old._replace(start=max(start - _MARGIN, low), end=min(end + _MARGIN, high))
        for old, (start, end), (low, high) in zip(
            transcript.supervisions, spans, limits, strict=True
        )
    )
    return transcript._replace(supervisions=tuple(supervisions), tiers=()).joined()


def _parts(text: str) -> list[str]:
    """Runs of letters or digits, without case or accents, in which a label may differ."""
    plain = (c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c))
    return re.findall(r"\d+|[^\W\d_]+", "".join(plain))
