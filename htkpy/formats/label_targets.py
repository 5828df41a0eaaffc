"""Fits utterances' labels to a format, and notes what that format cannot hold."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from htkpy.data.labels import Transcription, split_context
from htkpy.data.tiers import PAUSE, Interval, Tier, Tiers, is_timed
from htkpy.errors import HtkpyError, naming
from htkpy.formats.catalogue import Format
from htkpy.formats.ctm import CtmWord
from htkpy.formats.cues import group_into_cues, lingering
from htkpy.formats.htk.mlf import MasterLabelFile
from htkpy.formats.label_losses import LabelLosses
from htkpy.formats.label_sources import Labels
from htkpy.formats.sphinx.hypseg import DecodedUtterance, DecodedWord
from htkpy.formats.sphinx.pocketsphinx import TimedText
from htkpy.formats.sphinx.segments import Segment
from htkpy.formats.sphinx.states import FrameState, StateAlignment
from htkpy.formats.sphinx.transcripts import Transcript
from htkpy.formats.spoken_tiers import has_single_words, word_tiers
from htkpy.formats.stm import StmSegment
from htkpy.formats.subtitles import NO_VOICE
from htkpy.formats.times import TICKS_PER_MILLISECOND, period_of

MAX_FRAMES = 20_000_000
PHONE_FORMATS = ("phseg", "phn", "xlabel")
_MANY = ("mlf", "transcripts", "hypseg", "ctm", "stm", "utterances", "sentences", "kaldi")
_STATE = re.compile(r"s([2-9]|[12][0-9])")


def holds_many(target: Format) -> bool:
    return target.shape in _MANY


def require_single(target: Format, utterances: int) -> None:
    if utterances != 1:
        cause = f"a {target.suffixes[0]} file holds one utterance, and there are {utterances:,}"
        raise HtkpyError(f"{cause}. Name an .mlf or a folder.")


class LabelFitter(LabelLosses):
    def __init__(self, target: Format, frame_rate: float = 100) -> None:
        super().__init__()
        self.target, self.period = target, period_of(frame_rate, "frame")

    def many(self, utterances: Mapping[str, Labels]) -> Any:
        """The content of one file."""
        if not holds_many(self.target):
            require_single(self.target, len(utterances))
            return self.one(*next(iter(utterances.items())))
        fitted = {self._id(name): self.one(name, labels) for name, labels in utterances.items()}
        if len(fitted) < len(utterances):
            raise HtkpyError("some utterance ids differ only in their spaces")
        if self.target.name in ("ctm", "stm", "labels-csv"):  # a row is a label
            self._note("utterances with no labels", not all(map(_has_labels, utterances.values())))
        match self.target.shape:
            case "mlf":
                return MasterLabelFile.from_utterances(fitted)
            case "transcripts":
                return [Transcript(name, words) for name, words in fitted.items()]
            case "ctm" | "stm":
                return [word for words in fitted.values() for word in words]
            case "hypseg":
                return list(fitted.values())
        return fitted

    def one(self, name: str, labels: Labels) -> Any:
        with naming(name):
            return self._fit(self._id(name), labels)

    def _fit(self, name: str, labels: Labels) -> Any:
        if self.target.name == "labels-json":
            return labels
        if isinstance(labels, Tiers) and self.target.name not in ("textgrid", "labels-csv"):
            _require_positive_times(labels)
        if self.target.name in ("lab", "mlf"):
            return self._nested(labels)
        if isinstance(labels, Transcription):
            self._note("alternatives", labels.alternatives)
        match self.target.name:
            case "kaldi":
                raise HtkpyError("a Kaldi data folder needs audio files. Convert to kaldi-text.")
            case "labels-csv":
                self._note(
                    "levels without times",
                    isinstance(labels, Transcription) and labels.depth > 1 and not is_timed(labels),
                )
                self._note(
                    "tiers with no labels",
                    isinstance(labels, Tiers) and not all(t.intervals for t in labels.tiers),
                )
                if isinstance(labels, Tiers):
                    return replace(labels, tiers=self._distinct(labels))
                return labels
            case "hyp" | "kaldi-text":
                return self._words(labels)
        tiers = labels if isinstance(labels, Tiers) else Tiers.from_transcription(labels)
        match self.target.name:
            case "textgrid":
                return Tiers(tuple(map(self._for_praat, tiers.tiers)), tiers.start, tiers.end)
            case "eaf":
                return Tiers.spanning(map(self._for_elan, self._distinct(tiers)))
            case "srt" | "vtt":
                return self._subtitles(tiers)
            case "stm":
                return self._stm(name, tiers)
            case "pocketsphinx":
                return self._pocketsphinx(tiers)
            case "stseg":
                return self._states(tiers)
            case "phseg" | "wdseg":
                return self._segments(self._tier(tiers))
            case "hypseg":
                return self._hypseg(name, self._segments(self._tier(tiers)))
            case "ctm":
                words = self._probabilities(self._tier(tiers))
                return [CtmWord(name, "1", a, b, self._field(word), p) for word, a, b, p in words]
        intervals = self._unscored(self._tier(tiers))
        kept = (
            self._in_turn(intervals, instants=True) if self.target.name == "xlabel" else intervals
        )
        return Tier("", tuple(kept)).transcription()

    def _id(self, name: str) -> str:
        return (
            self._field(name)
            if self.target.shape in ("ctm", "stm", "hypseg", "sentences")
            else name
        )

    def _nested(self, labels: Labels) -> Transcription:
        if isinstance(labels, Transcription):
            return labels
        self._keeping(labels, labels.levels())
        return labels.transcription()

    def _tier(self, tiers: Tiers) -> tuple[Interval, ...]:
        """The phones or the words, whichever the target is meant for."""
        tier = tiers.tier_of("phone" if self.target.name in PHONE_FORMATS else "word")
        self._keeping(tiers, [tier] if tier else [])
        return tier.intervals if tier else ()

    def _words(self, labels: Labels) -> tuple[str, ...]:
        if isinstance(labels, Tiers):
            top = Tier("", self._tier(labels)).transcription()
        else:
            self._note("lower levels", labels.depth > 1)
            top = labels.level(labels.depth - 1)
        self._note("times", any(label.start is not None for label in top.labels))
        self._note("scores", any(label.score is not None for label in top.labels))
        return tuple(" ".join(top.names).split())

    def _for_praat(self, tier: Tier) -> Tier:
        intervals = self._unscored(tier.intervals)
        if intervals and all(interval.start == interval.end for interval in intervals):
            return Tier(tier.name, tuple(intervals), points=True)
        return tier._replace(intervals=tuple(self._in_turn(intervals)))

    def _for_elan(self, tier: Tier) -> Tier:
        timed = self._in_milliseconds(self._unscored(tier.intervals))
        if tier.points:
            self._note("times of no length (points last 1 ms)", timed)
            timed = [point._replace(end=point.start + TICKS_PER_MILLISECOND) for point in timed]
        return Tier(tier.name, tuple(self._in_turn(timed)))

    def _stretches(
        self, tiers: Tiers, timing: Callable[[list[Interval]], list[Interval]]
    ) -> Iterator[tuple[str, list[Interval]]]:
        """Each speaker's speech. Single words are grouped, and `timing` then sets the times."""
        spoken = word_tiers(tiers)
        self._keeping(tiers, [tier for _, tier in spoken])
        for voice, tier in spoken:
            said = self._unscored(tier.intervals)
            if has_single_words(tier):
                grouped = timing(group_into_cues(said))
                self._note("the times of single words", grouped != said)
                said = grouped
            yield voice, said

    def _stm(self, name: str, tiers: Tiers) -> list[StmSegment]:
        return [
            StmSegment(name, "1", name if voice == NO_VOICE else self._field(voice), a, b, text)
            for voice, said in self._stretches(tiers, list)
            for text, a, b, _ in said
        ]

    def _subtitles(self, tiers: Tiers) -> Tiers:
        voices = list(self._stretches(tiers, lingering))
        named = any(voice != NO_VOICE for voice, _ in voices)
        self._note("the names of tiers", named and self.target.name == "srt")
        return Tiers.spanning(Tier(v, tuple(self._in_milliseconds(cues))) for v, cues in voices)

    def _segments(self, intervals: Sequence[Interval]) -> list[Segment]:
        def frame(ticks: int) -> int:
            nearest = max(round(ticks / self.period), 0)
            self._note("times between frames (rounded)", round(nearest * self.period) != ticks)
            return nearest

        segments = []
        framed = [i._replace(start=frame(i.start), end=frame(i.end)) for i in intervals]
        for name, start, end, score in self._in_turn(framed):
            whole = round(score) if score and math.isfinite(score) else 0
            self._note("fractions in scores (rounded)", whole != (score or 0))
            left, phone, right = split_context(field := self._field(name))
            in_context = left and right and self.target.name in ("phseg", "stseg")
            segment = Segment(start, end - 1, whole, field)
            segments.append(
                segment._replace(name=phone, left=left, right=right) if in_context else segment
            )
        return segments

    def _without_gaps(self, segments: Sequence[Segment], filler: str) -> list[Segment]:
        filled, at = [], 0
        for segment in segments:
            self._note(f"gaps (filled with {filler})", segment.first > at)
            filled += [Segment(at, segment.first - 1, 0, filler)] * (segment.first > at) + [segment]
            at = segment.last + 1
        return filled

    def _hypseg(self, name: str, segments: Sequence[Segment]) -> DecodedUtterance:
        filled = self._without_gaps(segments, PAUSE)
        words = tuple(DecodedWord(s.first, s.score, 0, s.name) for s in filled)
        total = sum(word.acoustic for word in words)
        return DecodedUtterance(name, words, filled[-1].last if filled else 0, 0, total, total)

    def _states(self, tiers: Tiers) -> StateAlignment:
        """A phone with no states below it stays in its first state."""
        levels = tiers.levels()[:2]
        stated = len(levels) == 2 and all(map(_STATE.fullmatch, levels[0].names))
        self._keeping(tiers, levels := levels if stated else levels[:1])
        phones = self._without_gaps(self._segments(levels[-1].intervals if levels else ()), "SIL")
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
        for state in self._segments(levels[0].intervals) if stated else ():
            for at in range(state.first, min(state.last + 1, len(frames))):
                score = state.score if at == state.first else 0
                frames[at] = frames[at]._replace(state=int(state.name[1:]) - 2, score=score)
        names = {name for p in phones for name in (p.name, p.left, p.right) if name}
        return StateAlignment(tuple(sorted(names)), tuple(frames))

    def _pocketsphinx(self, tiers: Tiers) -> list[TimedText]:
        self._keeping(tiers, levels := tiers.levels())
        below: list[TimedText] = []
        for tier in levels:
            waiting, below = below[::-1], []
            for name, start, end, score in self._probabilities(tier.intervals):
                parts = []
                while waiting and waiting[-1].end <= end:
                    parts.append(waiting.pop())
                self._note("labels outside every word", parts and parts[0].start < start)
                inside = tuple(part for part in parts if part.start >= start)
                below.append(TimedText(name, start, end, 1.0 if score is None else score, inside))
            self._note("labels outside every word", waiting)
        text = " ".join(word.text for word in below if not re.fullmatch("<.*>", word.text))
        return [TimedText(text, tiers.start, tiers.end, 1.0, tuple(below))]


def _has_labels(labels: Labels) -> bool:
    if isinstance(labels, Transcription):
        return bool(labels.labels)
    return any(tier.intervals for tier in labels.tiers)


def _require_positive_times(tiers: Tiers) -> None:
    for interval in (i for tier in tiers.tiers for i in tier.intervals if i.start < 0):
        raise HtkpyError(f"this format has no times before 0, where {interval.name!r} starts")
