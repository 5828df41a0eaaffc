"""Transcribes recordings of any length, in memory that does not grow with them."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import TypeAlias

from htkpy._runtime.executor import Executor
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Tier, Tiers
from htkpy.decode.pruning import NoPathError
from htkpy.system.front_end import Speech
from htkpy.system.pieces import Piece, cut_at_pauses
from htkpy.system.searches import DynamicSearch, Search
from htkpy.system.tiers import DETAILS, tiers_of

Result: TypeAlias = Tiers | NoPathError

_BATCH = 360.0
"""The most seconds of a speaker that share one transform, and are in memory together."""


def transcribe_speakers(
    search: Search, speakers: Sequence[Sequence[Speech]], executor: Executor
) -> list[Result]:
    """A result for each recording of each speaker.

    The static search takes each recording whole, since a grammar describes all of it.
    """
    pieces = [[_pieces(search, speech) for speech in own] for own in speakers]
    batches = [batch for own in pieces for batch in _batches(search, own)]
    found = (tiers for results in executor.map(_hear, search, batches, 1) for tiers in results)
    return [_joined(cut, list(islice(found, len(cut)))) for own in pieces for cut in own]


def _pieces(search: Search, speech: Speech) -> list[Piece]:
    if isinstance(search, DynamicSearch):
        return list(cut_at_pauses(speech, search.parts.front_end.rate))
    return [Piece(speech, 0.0, 0.0, is_whole=True)]


def _batches(search: Search, recordings: Sequence[Sequence[Piece]]) -> Iterator[list[Piece]]:
    """What is adapted to together: equal shares of a speaker's speech."""
    pieces = [piece for own in recordings for piece in own]
    if not search.parts.adapter:
        yield from ([piece] for piece in pieces)
        return
    total, done, numbers = sum(piece.end - piece.start for piece in pieces), 0.0, []
    for piece in pieces:
        numbers.append(int(done / total * math.ceil(total / _BATCH)) if done < total else 0)
        done += piece.end - piece.start
    for _, batch in groupby(zip(numbers, pieces, strict=True), lambda pair: pair[0]):
        yield [piece for _, piece in batch]


def _hear(search: Search, pieces: Sequence[Piece]) -> list[Result]:
    level = next(name for name, detail in DETAILS.items() if detail == search.detail)
    coded = [search.parts.code(piece.read()) for piece in pieces]
    found = search.hear(search.adapt([features.frames for features, _ in coded]))
    return [
        best
        if isinstance(best, NoPathError)
        else tiers_of(search.parts, best, speech, level, printed=True)
        for best, speech in zip(found, coded, strict=True)
    ]


def _joined(pieces: Sequence[Piece], results: Sequence[Result]) -> Result:
    for result in results:
        if isinstance(result, NoPathError) or len(results) == 1:
            return result
    shifted = [
        (round(piece.start * TICKS_PER_SECOND), tiers)
        for piece, tiers in zip(pieces, results, strict=True)
        if isinstance(tiers, Tiers)
    ]
    joined = (
        Tier(
            tier.name,
            tuple(
                interval._replace(start=interval.start + shift, end=interval.end + shift)
                for shift, tiers in shifted
                for interval in tiers[tier.name].intervals
            ),
        )
        for tier in shifted[0][1].tiers
    )
    return Tiers(tuple(joined), 0, shifted[-1][0] + shifted[-1][1].end)
