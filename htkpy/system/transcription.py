"""Transcribes recordings of any length, in memory that does not grow with them."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain, groupby, islice
from pathlib import Path

from htkpy._runtime.executor import Executor
from htkpy.corpus.checks import SHORTEST_MS
from htkpy.corpus.recordings import Recording
from htkpy.corpus.skips import report_skips
from htkpy.corpus.sound import Segment, Sound
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.data.tiers import Tier, Tiers
from htkpy.decode.pruning import NoPathError
from htkpy.decode.tiers import tiers_of
from htkpy.errors import HtkpyError
from htkpy.system.searches import StaticSearch, SystemSearch
from htkpy.system.segmentation import cut_at_pauses

_SHORTEST = SHORTEST_MS * TICKS_PER_SECOND // 1000
_BATCH = 360 * TICKS_PER_SECOND
"""The most speech of a speaker that shares one transform, and is in memory together."""


def transcribe_recordings(
    search: SystemSearch,
    recordings: Sequence[Recording],
    executor: Executor,
    *,
    one_speaker: bool = False,
) -> dict[str, Tiers]:
    """By their names. One that cannot be read, or that no path fits, is skipped with a warning."""
    results: dict[Path, Tiers | HtkpyError] = {}
    speakers: dict[str, dict[Path, Sound]] = {}
    for _, path, speaker in recordings:
        try:
            if (sound := Sound(path, search.model.front_end.rate)).length < _SHORTEST:
                raise HtkpyError(f"it lasts under {SHORTEST_MS} ms")
            speakers.setdefault("" if one_speaker else speaker, {})[path] = sound
        except HtkpyError as error:
            results[path] = error
    found = transcribe_speakers(search, [[*own.values()] for own in speakers.values()], executor)
    results.update(zip(chain(*speakers.values()), found, strict=True))
    causes = {
        path: str(result) for path, result in results.items() if isinstance(result, HtkpyError)
    }
    skipped = [f"{path}: {cause.removeprefix(f'{path}: ')}" for path, cause in causes.items()]
    report_skips(skipped, len(recordings))
    return {r.name: tiers for r in recordings if isinstance(tiers := results[r.path], Tiers)}


def transcribe_speakers(
    search: SystemSearch, speakers: Sequence[Sequence[Sound]], executor: Executor
) -> list[Tiers | HtkpyError]:
    """A result for each recording of each speaker, or the fault that it has none for."""
    segments = [[_segments(search, sound) for sound in own] for own in speakers]
    batches = [batch for own in segments for batch in _batches(search, own)]
    found = (tiers for results in executor.map(_decode, search, batches, 1) for tiers in results)
    return [_joined(cut, list(islice(found, len(cut)))) for own in segments for cut in own]


def _segments(search: SystemSearch, sound: Sound) -> list[Segment]:
    """The static search takes a recording whole, since a grammar describes all of it."""
    if not isinstance(search, StaticSearch):
        with suppress(HtkpyError):  # decoding meets the same fault, and reports it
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


def _decode(search: SystemSearch, segments: Sequence[Segment]) -> list[Tiers | HtkpyError]:
    model, features, results = search.model, {}, dict[int, Tiers | HtkpyError]()
    for at, segment in enumerate(segments):
        try:
            features[at] = model.features(speech := segment.read(), segment.sound.name)
            if isinstance(speech, Audio) and speech.rate < 0.7 * min(
                model.front_end.rate or 0, 16e3
            ):
                _warn_of_low_rate(speech.rate, model.front_end.rate)
        except HtkpyError as error:
            results[at] = error
    frames = [own.frames for own in features.values()]
    found = search.decode(search.adapted(frames)) if frames else []
    for (at, own), best in zip(features.items(), found, strict=True):
        if isinstance(best, NoPathError):
            results[at] = best
            continue
        tiers = tiers_of(best, model, own.period, search.detail, printed=True)
        length = segments[at].end - segments[at].start
        results[at] = Tiers(tiers, 0, max(length, len(own) * own.period))
    return [results[at] for at in range(len(segments))]


@cache
def _warn_of_low_rate(rate: float, wanted: float) -> None:
    logging.getLogger("htkpy").warning(
        "audio at %g Hz lacks sounds that a model for %g Hz needs, so expect many errors. "
        "A system that is trained on audio of this sample rate will do far better.",
        *(rate, wanted),
    )


def _joined(
    segments: Sequence[Segment], results: Sequence[Tiers | HtkpyError]
) -> Tiers | HtkpyError:
    parts: list[tuple[int, Tiers]] = []
    for segment, result in zip(segments, results, strict=True):
        if isinstance(result, HtkpyError):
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
