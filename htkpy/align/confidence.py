"""How far each word can be trusted: whether it fits its speech, and whether its times are odd.

The fit finds wrong words, but says little about times. Those are doubted by the signs that a
listener would go by, each measured against the same speaker's other words. The weights are round
numbers that ranked errors well on TIMIT, VoxAngeles and Griko alike.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from htkpy._types import Bools, Floats, Records
from htkpy.align.passages import LocatedWord
from htkpy.align.results import DOUBTFUL, Doubt, DoubtKind, SegmentAlignment
from htkpy.data.signals import TICKS_PER_SECOND

EVIDENCE = np.dtype([("gain", "f8"), ("risk", "f8"), ("phone_length", "f8")])
"""Of a word: its gain in an average frame, the log odds against its edges, and its pace."""
FOREIGN_SLACK = 2.0
"""Borrowed phones fit each frame of another language worse, by about this log likelihood."""
_USUAL_GAIN, _USUAL_RISK, _USUAL_ODDS, _ODD = 2.0, 0.75, 2.5, -3.5
_POOR_RUN = 3
"""Words in a row that fit poorly, and so make a recording doubtful."""
_NEARBY, _MOST = 0.3, 0.2
"""Seconds beside a word that are searched for speech, and the most that count."""
_FOR_A_SECOND, _FOR_SILENCE, _FOR_A_PAUSE, _FOR_LENGTH, _FOR_BREVITY = 18.0, 7.5, 0.75, 4.5, 1.5


def evidence_of(
    located: Sequence[LocatedWord], edges: Floats, phones: Floats, spoken: Bools, period: int
) -> Records:
    """`edges` are each word's final start and end in frames, and `phones` counts its models."""
    seconds, (starts, ends) = period / TICKS_PER_SECOND, edges.T
    _, first_starts, first_ends, gains, _ = np.array(located, float).reshape(-1, 5).T
    before, after = np.append(0, ends)[:-1], np.append(starts, len(spoken))[1:]
    total = np.append(0, np.cumsum(spoken))

    def speech(start: Floats, end: Floats) -> Floats:
        return np.asarray(np.diff(np.interp([start, end], range(len(total)), total), axis=0)[0])

    moved = np.maximum(abs(starts - first_starts), abs(ends - first_ends))
    unclaimed = speech(np.maximum(before, starts - _NEARBY / seconds), starts)
    unclaimed += speech(ends, np.minimum(after, ends + _NEARBY / seconds))
    pauses = (starts - before)[1:] > 3
    evidence = np.empty(len(starts), EVIDENCE)
    evidence["gain"] = gains / (first_ends - first_starts)
    evidence["phone_length"] = (ends - starts) * seconds / (phones + 1)
    evidence["risk"] = (
        _FOR_A_SECOND * ((moved * seconds).clip(0, _MOST) + (unclaimed * seconds).clip(0, _MOST))
        + _FOR_SILENCE * (1 - speech(starts, ends) / (ends - starts))
        + _FOR_A_PAUSE * (np.append(0, pauses) + np.append(pauses, 0))[: len(starts)]
    )
    return evidence


def rated(
    segments: Sequence[SegmentAlignment], evidence: Sequence[Records], borrowed: float, timed: bool
) -> list[SegmentAlignment]:
    """One speaker's, with confidences and doubts. `borrowed` is the share of foreign phones.

    Times are judged only if the model is `timed`, which a CTC model's brief peaks are not.
    """
    every = np.concatenate(evidence)
    if not len(every):
        return list(segments)
    pace = np.median(every["phone_length"]).clip(0.05, 0.15)
    slack = (_USUAL_GAIN - np.median(every["gain"])).clip(-FOREIGN_SLACK, 1) * borrowed

    def risk(words: Records) -> Floats:
        stretch = np.log(words["phone_length"] / pace)
        long, brief = (stretch - 0.4).clip(0), (-stretch - 0.4).clip(0)
        return np.asarray(words["risk"] + _FOR_LENGTH * long + _FOR_BREVITY * brief)

    usual = np.median([*risk(every), *[_USUAL_RISK] * 3])  # a few words say little of a speaker
    odds = _USUAL_ODDS + usual if timed else np.inf
    return [
        with_confidences(segment, own["gain"] + slack, odds - risk(own))
        for segment, own in zip(segments, evidence, strict=True)
    ]


def with_confidences(segment: SegmentAlignment, fits: Floats, times: Floats) -> SegmentAlignment:
    """`fits` and `times` are each word's log odds: against the background, and of its edges."""
    scores, chances = (0.5 + 0.5 * np.tanh(odds / 2) for odds in (np.minimum(fits, times), fits))
    pairs = zip(segment.words, scores.round(3).tolist(), strict=True)
    words = tuple(word._replace(score=score) for word, score in pairs)
    doubts = [*_runs(segment, chances < DOUBTFUL, "poor match", _POOR_RUN)]
    doubts += _runs(segment, times < _ODD, "odd timing", 1)
    fit = float(chances.round(3).sum())
    return segment._replace(words=words, doubts=(*doubts, *segment.doubts), fit=fit)


def _runs(segment: SegmentAlignment, poor: Bools, kind: DoubtKind, least: int) -> Iterator[Doubt]:
    for is_poor, group in groupby(zip(poor, segment.words, strict=True), lambda pair: pair[0]):
        if is_poor and len(run := [word for _, word in group]) >= least:
            yield Doubt(kind, run[0].start, run[-1].end, " ".join(word.name for word in run))
