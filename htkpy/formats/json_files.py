"""Labels and features as JSON, with all that they hold. Times are in seconds."""

from collections.abc import Iterable, Mapping

import msgspec
import numpy as np

from htkpy._types import StrPath
from htkpy.data.labels import Label, Tag, Transcription
from htkpy.data.signals import TICKS_PER_SECOND, Features, ParameterKind
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError, naming
from htkpy.formats.times import checked_span, to_ticks
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned


class _Entry(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True):
    pass


class _Tag(_Entry):
    name: str
    score: float | None = None


class _Label(_Entry):
    name: str
    start: float | None = None
    end: float | None = None
    score: float | None = None
    tags: tuple[_Tag, ...] = ()


class _Tier(_Entry):
    name: str
    labels: tuple[_Label, ...]
    points: bool = False


class _JsonUtterance(_Entry):
    """Either `labels` and their `alternatives`, or `tiers` and their extent."""

    labels: tuple[_Label, ...] = ()
    alternatives: tuple[tuple[_Label, ...], ...] = ()
    tiers: tuple[_Tier, ...] | None = None
    start: float = 0.0
    end: float = 0.0


class _LabelFile(Versioned, tag="htkpy-labels"):
    utterances: dict[str, _JsonUtterance]


class _FeatureFile(Versioned, tag="htkpy-features"):
    kind: str
    period: float
    width: int
    frames: list[list[float]]


def read_label_json(path: StrPath) -> dict[str, Tiers | Transcription]:
    """Labels by utterance id, from htkpy's JSON. Its seconds become ticks of 100 ns.

    Raises `FormatError` for a damaged file or a later version.
    """
    utterances = read_versioned(path, _LabelFile, latest=1).utterances
    return {canonical(name): _decode(content, path) for name, content in utterances.items()}


def write_label_json(path: StrPath, utterances: Mapping[str, Tiers | Transcription]) -> None:
    """Write labels by utterance id as JSON, with all that they hold. Times become seconds."""
    content = {str(name): _encode(labels) for name, labels in utterances.items()}
    write_versioned(path, _LabelFile(1, content))


def read_feature_json(path: StrPath) -> Features:
    """Features from htkpy's JSON. Raises `FormatError` for a damaged file or a later version."""
    file = read_versioned(path, _FeatureFile, latest=1)
    if not 0 < file.width < 1 << 31 or any(len(frame) != file.width for frame in file.frames):
        raise FormatError(path, f"expected {file.width} values in every frame")
    if (period := to_ticks(file.period, path)) <= 0:
        raise FormatError(path, f"expected a positive period, found {file.period:g}")
    with naming(path), np.errstate(over="ignore"):
        frames = np.array(file.frames, np.float32).reshape(-1, file.width)
        return Features(frames, ParameterKind.parse(file.kind), period)


def write_feature_json(path: StrPath, features: Features) -> None:
    """Write features as JSON, with their kind and period.

    Raises `HtkpyError` unless all are finite.
    """
    frames, period = features.frames, features.period / TICKS_PER_SECOND
    if not np.isfinite(frames).all():
        raise HtkpyError(f"{path}: JSON cannot hold values that are not finite")
    shortest = frames.astype(str).astype(float).tolist()
    write_versioned(path, _FeatureFile(1, str(features.kind), period, frames.shape[1], shortest))


def _encode(content: Tiers | Transcription) -> _JsonUtterance:
    if isinstance(content, Transcription):
        first, *others = map(_encode_labels, (content.labels, *content.alternatives))
        return _JsonUtterance(first, tuple(others))
    tiers = tuple(
        _Tier(str(tier.name), _encode_labels(tier.transcription().labels), tier.points)
        for tier in content.tiers
    )
    return _JsonUtterance(
        (), (), tiers, content.start / TICKS_PER_SECOND, content.end / TICKS_PER_SECOND
    )


def _encode_labels(labels: Iterable[Label]) -> tuple[_Label, ...]:
    def seconds(ticks: int | None) -> float | None:
        return None if ticks is None else int(ticks) / TICKS_PER_SECOND

    return tuple(
        _Label(
            str(name),
            seconds(start),
            seconds(end),
            _score(score),
            tuple(_Tag(str(n), _score(s)) for n, s in tags),
        )
        for name, start, end, score, tags in labels
    )


def _score(score: float | None) -> float | None:
    """msgspec does not take numpy's numbers."""
    return None if score is None else float(score)


def _decode(content: _JsonUtterance, path: StrPath) -> Tiers | Transcription:
    if content.tiers is None:
        first, *others = (
            tuple(_decode_label(label, path) for label in labels)
            for labels in (content.labels, *content.alternatives)
        )
        return Transcription(first, tuple(others))
    tiers = tuple(
        Tier(tier.name, tuple(_decode_interval(label, path) for label in tier.labels), tier.points)
        for tier in content.tiers
    )
    return Tiers(tiers, to_ticks(content.start, path), to_ticks(content.end, path))


def _decode_label(label: _Label, path: StrPath) -> Label:
    start, end = (None if t is None else to_ticks(t, path) for t in (label.start, label.end))
    if start is not None and end is not None:
        checked_span(start, end, path, None)
    tags = tuple(Tag(canonical(tag.name), tag.score) for tag in label.tags)
    return Label(canonical(label.name), start, end, label.score, tags)


def _decode_interval(label: _Label, path: StrPath) -> Interval:
    name, start, end, score, _ = _decode_label(label, path)
    if start is None or end is None:
        raise FormatError(path, f"expected a start and an end for {name!r}, which is in a tier")
    return Interval(name, start, end, score)
