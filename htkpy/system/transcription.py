"""Transcribes recordings of any length, in memory that does not grow with them."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, islice

from htkpy._runtime.executor import Executor
from htkpy.corpus.sound import Segment, Sound, Speech
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.data.tiers import Tier, Tiers
from htkpy.decode.pruning import NoPathError
from htkpy.decode.tiers import tiers_of
from htkpy.system.searches import DynamicSearch, SystemSearch
from htkpy.system.segmentation import cut_at_pauses

_BATCH = 360 * TICKS_PER_SECOND
"""The most speech of a speaker that shares one transform, and is in memory together."""


def transcribe_speakers(
    search: SystemSearch, speakers: Sequence[Sequence[Speech]], executor: Executor
) -> list[Tiers | NoPathError]:
    """A result for each recording of each speaker.

    The static search takes each recording whole, since a grammar describes all of it.
    """
    segments = [[_segments(search, speech) for speech in own] for own in speakers]
    batches = [batch for own in segments for batch in _batches(search, own)]
    found = (tiers for results in executor.map(_decode, search, batches, 1) for tiers in results)
    return [_joined(cut, list(islice(found, len(cut)))) for own in segments for cut in own]


def _segments(search: SystemSearch, speech: Speech) -> list[Segment]:
    sound = Sound(speech, search.model.front_end.rate)
    if isinstance(search, DynamicSearch):
        return list(cut_at_pauses(sound))
    return [Segment(sound, 0, sound.length)]


def _batches(search: SystemSearch, recordings: Sequence[list[Segment]]) -> Iterator[list[Segment]]:
    """What is adapted to together: equal shares of a speaker's speech."""
    segments = [segment for own in recordings for segment in own]
    if not search.model.pools_speakers:
        yield from ([segment] for segment in segments)
        return
    total, done, numbers = sum(own.end - own.start for own in segments), 0, []
    for segment in segments:
        numbers.append(int(done / total * math.ceil(total / _BATCH)) if done < total else 0)
        done += segment.end - segment.start
    for _, batch in groupby(zip(numbers, segments, strict=True), lambda pair: pair[0]):
        yield [segment for _, segment in batch]


def _decode(search: SystemSearch, segments: Sequence[Segment]) -> list[Tiers | NoPathError]:
    model, results = search.model, list[Tiers | NoPathError]()
    features = [model.features(segment.read(), segment.sound.name) for segment in segments]
    found = search.decode(search.adapted([own.frames for own in features]))
    for best, own, segment in zip(found, features, segments, strict=True):
        if isinstance(best, NoPathError):
            results.append(best)
            continue
        tiers = tiers_of(best, model, own.period, search.detail, printed=True)
        results.append(Tiers(tiers, 0, max(segment.end - segment.start, len(own) * own.period)))
    return results


def _joined(
    segments: Sequence[Segment], results: Sequence[Tiers | NoPathError]
) -> Tiers | NoPathError:
    parts: list[tuple[int, Tiers]] = []
    for segment, result in zip(segments, results, strict=True):
        if isinstance(result, NoPathError):
            return result
        parts.append((segment.start, result))
    joined = (
        Tier(
            tier.name,
            tuple(
                interval._replace(start=interval.start + shift, end=interval.end + shift)
                for shift, tiers in parts
                for interval in tiers[tier.name].intervals
            ),
        )
        for tier in parts[0][1].tiers
    )
    return Tiers(tuple(joined), 0, parts[-1][0] + parts[-1][1].end)
