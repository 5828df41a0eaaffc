"""Labels of any format, brought to one form: utterances, each with its labels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, TypeAlias

from htkpy.data.labels import Label, Tag, Transcription, join_context
from htkpy.data.tiers import Interval, Tier, Tiers, intervals_of
from htkpy.errors import counted
from htkpy.formats.catalogue import Format
from htkpy.formats.htk.mlf import MasterLabelFile
from htkpy.formats.nist import UNSCORED, CtmWord, StmSegment, first_alternatives
from htkpy.formats.omissions import leave_out
from htkpy.formats.sphinx.dictionary import base_word
from htkpy.formats.sphinx.hypotheses import DecodedUtterance, TimedText
from htkpy.formats.sphinx.segments import FrameState, Segment, segments_to_labels
from htkpy.formats.times import period_of

Labels: TypeAlias = Tiers | Transcription


@dataclass(frozen=True)
class SphinxOptions:
    """How Sphinx's labels are taken. `segments_to_labels` explains the fields."""

    frame_rate: float = 100
    contexts: bool = False
    scores: bool = True
    variants: bool = False
    thesis_gaps: bool = False

    def intervals(self, segments: Iterable[Segment]) -> tuple[Interval, ...]:
        return intervals_of(segments_to_labels(segments, **vars(self)))

    def word(self, name: str) -> str:
        return name if self.variants else base_word(name)


def utterances_of(
    content: Any, source: Format, name: str, how: SphinxOptions
) -> Iterable[tuple[str, Labels]]:
    """`name` is the id for a format that holds one utterance and does not name it."""
    level = "words" if source.name in ("wdseg", "wrd") else "phones"
    match source.shape:
        case "transcription" if source.name in ("phn", "wrd"):
            return [(name, Tiers.spanning([Tier(level, intervals_of(content))]))]
        case "segments":
            return [(name, Tiers.spanning([Tier(level, how.intervals(content))]))]
        case "states":
            return [(name, _from_states(content.frames, how))]
        case "pocketsphinx":
            return [(name, _from_pocketsphinx(content, how))]
        case "mlf":
            return _from_mlf(content)
        case "ctm":
            return _from_ctm(content, how)
        case "stm":
            return _from_stm(content)
        case "hypseg":
            return [(decoded.utterance, _from_hypseg(decoded, how)) for decoded in content]
        case "transcripts":
            leave_out("the scores of utterances", any(t.score is not None for t in content))
            return [
                (t.utterance or f"{name}-{at}", Transcription.from_names(map(how.word, t.words)))
                for at, t in enumerate(content, 1)
            ]
        case "sentences":
            return [(key, Transcription.from_names(words)) for key, words in content.items()]
        case "kaldi":
            leave_out("the audio files, speakers and segments of the Kaldi folder")
            return [(u.id, Transcription.from_names(u.words)) for u in content]
        case "utterances":
            return list(content.items())
    return [(name, content)]


def as_tiers(labels: Labels) -> Tiers:
    return Tiers.from_transcription(labels) if isinstance(labels, Transcription) else labels


def base_id(utterance: str) -> str:
    return utterance.replace("\\", "/").rpartition("/")[2]


def _from_mlf(mlf: Mapping[str, Transcription]) -> Iterator[tuple[str, Labels]]:
    if isinstance(mlf, MasterLabelFile) and mlf.unmapped:
        leave_out(f"{counted(mlf.unmapped, 'MLF pattern')} that redirect or repeat")
    for pattern, labels in mlf.items():
        folder, slash, file = pattern.removeprefix("*/").rpartition("/")
        yield folder + slash + (file.rpartition(".")[0] or file), labels


def _from_ctm(words: Sequence[CtmWord], how: SphinxOptions) -> Iterator[tuple[str, Labels]]:
    leave_out("the fields after a CTM's confidence", any(word.extras for word in words))
    return _by_channel(
        (w.recording, w.channel, "words", Interval(how.word(w.word), w.start, w.end, w.confidence))
        for w in first_alternatives(words)
    )


def _from_stm(segments: Sequence[StmSegment]) -> Iterator[tuple[str, Labels]]:
    """A tier for each speaker."""
    said = [segment for segment in segments if segment.text.lower() not in ("", UNSCORED)]
    leave_out("segments with no words", len(said) < len(segments))
    leave_out("the labels of segments, such as <o,f0,male>", any(s.labels for s in segments))
    return _by_channel(
        (s.recording, s.channel, s.speaker, Interval(s.text, s.start, s.end)) for s in said
    )


def _by_channel(rows: Iterable[tuple[str, str, str, Interval]]) -> Iterator[tuple[str, Labels]]:
    """From a recording, channel and tier for each interval. Two channels are two utterances."""
    recordings: dict[str, dict[str, dict[str, list[Interval]]]] = {}
    for recording, channel, tier, interval in rows:
        tiers = recordings.setdefault(recording, {}).setdefault(channel, {})
        tiers.setdefault(tier, []).append(interval)
    for name, channels in recordings.items():
        leave_out("the channel of a recording", len(channels) == 1 and "1" not in channels)
        for channel, tiers in channels.items():
            timed = (
                Tier(t, tuple(sorted(said, key=lambda i: i.start))) for t, said in tiers.items()
            )
            yield name if len(channels) == 1 else f"{name}-{channel}", Tiers.spanning(timed)


def _from_hypseg(decoded: DecodedUtterance, how: SphinxOptions) -> Tiers:
    ends = [*(word.first for word in decoded.words[1:]), decoded.frame_count]
    segments = (
        Segment(word.first, max(end - 1, word.first), word.acoustic + word.language, word.word)
        for word, end in zip(decoded.words, ends, strict=False)
    )
    return Tiers.spanning([Tier("words", how.intervals(segments))])


def _from_pocketsphinx(utterances: Sequence[TimedText], how: SphinxOptions) -> Tiers:
    """The utterances are segments of one recording."""
    tiers, items = [], [word for whole in utterances for word in whole.parts or [whole]]
    for level in ("words", "phones", "states"):
        intervals = (
            Interval(how.word(i.text), i.start, i.end, i.probability if how.scores else None)
            for i in items
            if i.text
        )
        tiers += [Tier(level, tuple(intervals))] if items else []
        items = [part for item in items for part in item.parts]
    return Tiers.spanning(tiers)


def _from_states(frames: Sequence[FrameState], how: SphinxOptions) -> Transcription:
    """States, numbered from 2 as in HTK, under their phones."""
    period, labels, at = period_of(how.frame_rate, "frame"), [], 0
    runs = [list(run) for _, run in groupby(frames, lambda frame: frame._replace(score=0))]
    for before, run in pairwise([[], *runs]):
        phone, state, _, left, right, _ = run[0]
        same = before and before[0].state < state and before[0][3:] == run[0][3:]
        name = join_context(left, phone, right) if how.contexts else phone
        tags = () if same and before[0].phone == phone else (Tag(name),)
        score = float(sum(frame.score for frame in run)) if how.scores else None
        span = round(at * period), round((at + len(run)) * period)
        labels.append(Label(f"s{state + 2}", *span, score, tags))
        at += len(run)
    return Transcription(tuple(labels))
