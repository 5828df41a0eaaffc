"""Fits utterances' labels to a format, and notes what that format cannot hold."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from htkpy.data.labels import Transcription, split_context
from htkpy.data.tiers import PAUSE, Interval, Tier, Tiers, is_timed
from htkpy.errors import HtkpyError
from htkpy.formats.catalogue import Format
from htkpy.formats.cues import LINE_LENGTH, group_into_cues, lingering
from htkpy.formats.htk.mlf import MasterLabelFile
from htkpy.formats.label_sources import Labels, as_tiers
from htkpy.formats.nist import CtmWord, StmSegment
from htkpy.formats.omissions import cannot_hold
from htkpy.formats.sphinx.hypotheses import DecodedUtterance, DecodedWord, TimedText
from htkpy.formats.sphinx.segments import FrameState, Segment, StateAlignment
from htkpy.formats.sphinx.transcripts import Transcript
from htkpy.formats.spoken_tiers import has_single_words, word_tiers
from htkpy.formats.subtitles import NO_VOICE
from htkpy.formats.times import TICKS_PER_MILLISECOND, period_of

MAX_FRAMES = 20_000_000
PHONE_FORMATS = ("phseg", "phn", "xlabel")
_STATE = re.compile(r"s([2-9]|[12][0-9])")


def join_labels(fitted: Mapping[str, Any], target: Format) -> Any:
    """The content of a file of many utterances, from what `fit_labels` made of each."""
    match target.shape:
        case "mlf":
            return MasterLabelFile.from_utterances(fitted)
        case "transcripts":
            return [Transcript(name, words) for name, words in fitted.items()]
        case "utterances":
            return fitted
    if len({*map(_field, fitted)}) < len(fitted):
        raise HtkpyError("some utterance ids differ only in their spaces")
    if target.shape == "sentences":
        return {_field(name): words for name, words in fitted.items()}
    cannot_hold("utterances with no labels", not all(fitted.values()))
    return [row for rows in fitted.values() for row in rows]


def fit_labels(
    name: str, labels: Labels, target: Format, frame_rate: float, line_length: int = LINE_LENGTH
) -> Any:
    """One utterance as `target` holds it."""
    if isinstance(labels, Tiers) and target.shape != "utterances" and target.name != "textgrid":
        for early in (i for tier in labels.tiers for i in tier.intervals if i.start < 0):
            raise HtkpyError(f"this format has no times before 0, where {early.name!r} starts")
    if target.name in ("lab", "mlf") and isinstance(labels, Tiers):
        _keeping(labels, labels.levels())
        return labels.transcription()
    if target.name in ("lab", "mlf", "labels-json"):
        return labels
    cannot_hold("alternatives", isinstance(labels, Transcription) and labels.alternatives)
    if target.name == "kaldi":
        raise HtkpyError("a Kaldi data folder needs audio files. Convert to kaldi-text.")
    if target.name == "labels-csv":
        return _rows(labels)
    if target.shape in ("transcripts", "sentences"):
        return _words(labels, target)
    if target.name in ("srt", "vtt"):
        return _subtitles(as_tiers(labels), target, line_length)
    return _fit_tiers(name, as_tiers(labels), target, period_of(frame_rate, "frame"))


def _fit_tiers(name: str, tiers: Tiers, target: Format, period: float) -> Any:
    match target.name:
        case "textgrid":
            return Tiers(tuple(map(_for_praat, tiers.tiers)), tiers.start, tiers.end)
        case "eaf":
            return Tiers.spanning(map(_for_elan, _distinct(tiers)))
        case "stm":
            return _stm(_field(name), tiers)
        case "pocketsphinx":
            return _pocketsphinx(tiers)
        case "stseg":
            return _states(tiers, period)
    intervals = _tier(tiers, target)
    match target.name:
        case "phseg" | "wdseg":
            return _segments(intervals, period, contexts=target.name == "phseg")
        case "hypseg":
            return [_hypseg(_field(name), _segments(intervals, period))]
        case "ctm":
            words = _probabilities(intervals)
            return [CtmWord(_field(name), "1", a, b, _field(word), p) for word, a, b, p in words]
    kept = _unscored(intervals)
    kept = _in_turn(kept, instants=True) if target.name == "xlabel" else kept
    return Tier("", tuple(kept)).transcription()


def _rows(labels: Labels) -> Labels:
    """A table has a row for each label, and so no place for what has none."""
    if isinstance(labels, Transcription):
        cannot_hold("utterances with no labels", not labels.labels)
        cannot_hold("levels without times", labels.depth > 1 and not is_timed(labels))
        return labels
    cannot_hold("utterances with no labels", not any(tier.intervals for tier in labels.tiers))
    cannot_hold("tiers with no labels", not all(tier.intervals for tier in labels.tiers))
    return replace(labels, tiers=_distinct(labels))


def _tier(tiers: Tiers, target: Format) -> tuple[Interval, ...]:
    """The phones or the words, whichever the target is meant for."""
    tier = tiers.tier_of("phone" if target.name in PHONE_FORMATS else "word")
    _keeping(tiers, [tier] if tier else [])
    return tier.intervals if tier else ()


def _words(labels: Labels, target: Format) -> tuple[str, ...]:
    if isinstance(labels, Tiers):
        top = Tier("", _tier(labels, target)).transcription()
    else:
        cannot_hold("lower levels", labels.depth > 1)
        top = labels.level(labels.depth - 1)
    cannot_hold("times", any(label.start is not None for label in top.labels))
    cannot_hold("scores", any(label.score is not None for label in top.labels))
    return tuple(" ".join(top.names).split())


def _for_praat(tier: Tier) -> Tier:
    intervals = _unscored(tier.intervals)
    if intervals and all(interval.start == interval.end for interval in intervals):
        return Tier(tier.name, tuple(intervals), points=True)
    return tier._replace(intervals=tuple(_in_turn(intervals)))


def _for_elan(tier: Tier) -> Tier:
    timed = _in_milliseconds(_unscored(tier.intervals))
    if tier.points:
        cannot_hold("times of no length (points last 1 ms)", timed)
        timed = [point._replace(end=point.start + TICKS_PER_MILLISECOND) for point in timed]
    return Tier(tier.name, tuple(_in_turn(timed)))


def _speech(
    tiers: Tiers, timing: Callable[[list[Interval]], list[Interval]], line_length: int = LINE_LENGTH
) -> Iterator[tuple[str, list[Interval]]]:
    """Each speaker's speech. Single words are grouped, and `timing` then sets the times."""
    spoken = word_tiers(tiers)
    _keeping(tiers, [tier for _, tier in spoken])
    for voice, tier in spoken:
        said = _unscored(tier.intervals)
        if has_single_words(tier):
            grouped = timing(group_into_cues(said, line_length))
            cannot_hold("the times of single words", grouped != said)
            said = grouped
        yield voice, said


def _stm(name: str, tiers: Tiers) -> list[StmSegment]:
    return [
        StmSegment(name, "1", name if voice == NO_VOICE else _field(voice), a, b, text)
        for voice, said in _speech(tiers, list)
        for text, a, b, _ in said
    ]


def _subtitles(tiers: Tiers, target: Format, line_length: int) -> Tiers:
    voices = list(_speech(tiers, lingering, line_length))
    named = any(voice != NO_VOICE for voice, _ in voices)
    cannot_hold("the names of tiers", named and target.name == "srt")
    return Tiers.spanning(Tier(v, tuple(_in_milliseconds(cues))) for v, cues in voices)


def _segments(
    intervals: Sequence[Interval], period: float, contexts: bool = False
) -> list[Segment]:
    def frame(ticks: int) -> int:
        nearest = max(round(ticks / period), 0)
        cannot_hold("times between frames (rounded)", round(nearest * period) != ticks)
        return nearest

    segments = []
    framed = [i._replace(start=frame(i.start), end=frame(i.end)) for i in intervals]
    for name, start, end, score in _in_turn(framed):
        whole = round(score) if score and math.isfinite(score) else 0
        cannot_hold("fractions in scores (rounded)", whole != (score or 0))
        left, phone, right = split_context(field := _field(name))
        in_context = contexts and left and right
        segment = Segment(start, end - 1, whole, field)
        segments.append(
            segment._replace(name=phone, left=left, right=right) if in_context else segment
        )
    return segments


def _without_gaps(segments: Sequence[Segment], filler: str) -> list[Segment]:
    filled, at = [], 0
    for segment in segments:
        cannot_hold(f"gaps (filled with {filler})", segment.first > at)
        filled += [Segment(at, segment.first - 1, 0, filler)] * (segment.first > at) + [segment]
        at = segment.last + 1
    return filled


def _hypseg(name: str, segments: Sequence[Segment]) -> DecodedUtterance:
    filled = _without_gaps(segments, PAUSE)
    words = tuple(DecodedWord(s.first, s.score, 0, s.name) for s in filled)
    total = sum(word.acoustic for word in words)
    return DecodedUtterance(name, words, filled[-1].last if filled else 0, 0, total, total)


def _states(tiers: Tiers, period: float) -> StateAlignment:
    """A phone with no states below it stays in its first state."""
    levels = tiers.levels()[:2]
    stated = len(levels) == 2 and all(map(_STATE.fullmatch, levels[0].names))
    _keeping(tiers, levels := levels if stated else levels[:1])
    phones = _without_gaps(_segments(levels[-1].intervals if levels else (), period, True), "SIL")
    if phones and phones[-1].last >= MAX_FRAMES:
        raise HtkpyError(f"the labels last over {MAX_FRAMES:,} frames")
    frames: list[FrameState] = []
    for p in phones:
        position = "i" if p.left else "u"
        frame = FrameState(p.name, 0, 0, p.left, p.right, position)
        frames += [
            frame._replace(score=0 if stated else p.score),
            *[frame] * (p.last - p.first),
        ]
    for state in _segments(levels[0].intervals, period) if stated else ():
        for at in range(state.first, min(state.last + 1, len(frames))):
            score = state.score if at == state.first else 0
            frames[at] = frames[at]._replace(state=int(state.name[1:]) - 2, score=score)
    names = {name for p in phones for name in (p.name, p.left, p.right) if name}
    return StateAlignment(tuple(sorted(names)), tuple(frames))


def _pocketsphinx(tiers: Tiers) -> list[TimedText]:
    _keeping(tiers, levels := tiers.levels())
    below: list[TimedText] = []
    for tier in levels:
        waiting, below = below[::-1], []
        for name, start, end, score in _probabilities(tier.intervals):
            parts = []
            while waiting and waiting[-1].end <= end:
                parts.append(waiting.pop())
            cannot_hold("labels outside every word", parts and parts[0].start < start)
            inside = tuple(part for part in parts if part.start >= start)
            below.append(TimedText(name, start, end, 1.0 if score is None else score, inside))
        cannot_hold("labels outside every word", waiting)
    text = " ".join(word.text for word in below if not re.fullmatch("<.*>", word.text))
    return [TimedText(text, tiers.start, tiers.end, 1.0, tuple(below))]


def _field(name: str) -> str:
    field = "_".join(name.split()) or "_"
    cannot_hold("spaces in names (written as _)", field != name)
    return field


def _keeping(tiers: Tiers, kept: Sequence[Tier]) -> None:
    for tier in tiers.tiers:
        left_out = tier.intervals and all(tier is not other for other in kept)
        cannot_hold(f"the tier '{tier.name}' (choose one with --tier)", left_out)


def _unscored(intervals: Sequence[Interval]) -> list[Interval]:
    cannot_hold("scores", any(interval.score is not None for interval in intervals))
    return [Interval(*interval[:3]) for interval in intervals]


def _probabilities(intervals: Sequence[Interval]) -> Sequence[Interval]:
    likely = all(i.score is None or 0 <= i.score <= 1 for i in intervals)
    return intervals if likely else _unscored(intervals)


def _in_turn(intervals: Sequence[Interval], instants: bool = False) -> list[Interval]:
    """Without overlaps, and without labels of no length unless `instants`."""
    ordered = sorted(intervals, key=lambda interval: (interval.start, interval.end))
    kept = []
    for interval, after in zip(ordered, [*ordered[1:], None], strict=False):
        if after and after.start < interval.end:
            cannot_hold("overlaps (the earlier label is cut short)", True)
            interval = interval._replace(end=after.start)
        if instants or interval.start < interval.end:
            kept.append(interval)
    cannot_hold("labels of no length", len(kept) < len(ordered))
    return kept


def _distinct(tiers: Tiers) -> tuple[Tier, ...]:
    named: dict[str, Tier] = {}
    for tier in tiers.tiers:
        names = (f"{tier.name}-{n}" if n > 1 else tier.name for n in count(1))
        name = next(name for name in names if name not in named)
        cannot_hold("two tiers of one name (the second is numbered)", name != tier.name)
        named[name] = tier._replace(name=name)
    return tuple(named.values())


def _in_milliseconds(intervals: Sequence[Interval]) -> list[Interval]:
    rounded = [i._replace(start=round(i.start, -4), end=round(i.end, -4)) for i in intervals]
    cannot_hold("times between milliseconds (rounded)", rounded != list(intervals))
    return rounded
