"""Runs a recogniser over many recordings, for `htkpy transcribe`."""

from collections.abc import Sequence
from pathlib import Path

from htkpy._runtime.executor import Executor
from htkpy.corpus.checks import SHORTEST_MS
from htkpy.corpus.recordings import Recording
from htkpy.corpus.skips import report_skips
from htkpy.data.tiers import Tiers
from htkpy.decode.pruning import NoPathError
from htkpy.errors import HtkpyError
from htkpy.formats.audio import audio_size
from htkpy.system.recogniser import Recogniser
from htkpy.system.tiers import Level


def decode_all(
    recogniser: Recogniser,
    recordings: Sequence[Recording],
    level: Level,
    executor: Executor,
    one_speaker: bool = False,
) -> dict[str, Tiers]:
    """A recording that no path fits is skipped with a warning."""
    results: dict[str, Tiers | NoPathError] = {}
    groups: dict[str, list[Recording]] = {}
    for r in recordings:
        key = r.name if not recogniser.adaptive else "" if one_speaker else r.speaker
        if _too_short(r.path):
            results[r.name] = NoPathError(f"it lasts under {SHORTEST_MS} ms")
        else:
            groups.setdefault(key, []).append(r)
    work = list(groups.values())
    for group, found in zip(work, executor.map(_decode, (recogniser, level), work, 1), strict=True):
        results.update(zip((r.name for r in group), found, strict=True))
    skipped = [r for r in recordings if not isinstance(results[r.name], Tiers)]
    report_skips([f"{r.path}: {results[r.name]}" for r in skipped], len(recordings))
    return {r.name: tiers for r in recordings if isinstance(tiers := results[r.name], Tiers)}


def _too_short(path: Path) -> bool:
    try:
        samples, rate = audio_size(path)
    except HtkpyError:  # features, or a fault that the recogniser will name
        return False
    return 1000 * samples < SHORTEST_MS * rate


def _decode(job: tuple[Recogniser, Level], group: Sequence[Recording]) -> list[Tiers | NoPathError]:
    recogniser, level = job
    return recogniser.decode_speaker([r.path for r in group], None, level)
