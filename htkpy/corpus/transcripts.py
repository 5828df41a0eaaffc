"""The transcript of one recording, in whatever file it comes."""

import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy.corpus.recordings import Recording
from htkpy.data.labels import Transcription
from htkpy.data.tiers import Interval, Tier, Tiers, is_timed
from htkpy.data.words import canonical
from htkpy.errors import FormatError, naming, some_of
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.detection import detect_format
from htkpy.formats.files import suffix_of
from htkpy.formats.label_sources import Labels, spoken_words
from htkpy.formats.text import read_text
from htkpy.formats.times import checked_span, parse_ticks

SUFFIXES = (".txt", ".lab", ".TextGrid", ".eaf", ".srt", ".vtt", ".stm", ".wrd")
_ONE_SPEAKER = "utterances"
_TIME = r" *[0-9]+(?:[.,][0-9]*)?(?:e-?[0-9]+)? *"
_FAVE = re.compile(rf"([^\t]*)\t([^\t]*)\t({_TIME})\t({_TIME})(?:\t(.*))?")
_AUDACITY = re.compile(rf"()()({_TIME})\t({_TIME})(?:\t(.*))?")
_SAMPLES = re.compile(r"\s*0+[ \t]+[0-9]{4,}[ \t]+(\S.*)\s*")
_HTK_TIMES = re.compile(
    r"\s*[0-9]+[ \t]+([0-9]{4,}[ \t]|([0-9]+)[ \t].*\n\s*\2[ \t]+[0-9])|(.*\n)*?#\n"
)
"""Numbers are times if they are large or run on from line to line. xlabel's header ends in `#`."""
_NOT_SPEECH = re.compile(
    r"(?i).*(?<![a-z])(phon(e|eme|etic)s?|states?|syllables?|tones?|notes?|comments?|"
    r"translations?|gloss(es)?|noises?|style|pos|mau|kan)(?![a-z]).*"
)
_WORD_TIER = re.compile(r"(?i)(?:(.*?) *[-_/] *)?words?")


class Stretch(NamedTuple):
    """What one speaker says from `start` to `end`, in ticks. None is the recording's end."""

    text: str
    start: int = 0
    end: int | None = None
    speaker: str = ""
    channel: int | None = None
    """From 0. None leaves it open."""


class Transcript(NamedTuple):
    stretches: tuple[Stretch, ...]
    path: Path | None = None
    tiers: tuple[Tier, ...] = ()
    """Those of the file, to be kept beside the result."""
    shares_speakers: bool = False
    """Whether a speaker's name means the same person in other recordings."""

    @classmethod
    def of(
        cls, stretches: Iterable[Stretch], path: Path, *, shares_speakers: bool = False
    ) -> "Transcript":
        """From a file that has no tiers. Its timed stretches become a tier for each speaker."""
        kept = sorted(dict.fromkeys(s for s in stretches if s.text), key=lambda s: s.start)
        timed: dict[str, list[Interval]] = {}
        for text, start, end, speaker, _ in kept:
            if end is not None:
                timed.setdefault(speaker or _ONE_SPEAKER, []).append(Interval(text, start, end))
        tiers = tuple(Tier(name, tuple(intervals)) for name, intervals in timed.items())
        return cls(_joined(kept), path, tiers, shares_speakers)

    @property
    def text(self) -> str:
        return "\n".join(stretch.text for stretch in self.stretches)

    def speaker_of(self, stretch: Stretch, recording: Recording) -> str:
        """A name that tells the speaker from those of all other recordings."""
        if not stretch.speaker or self.shares_speakers:
            return stretch.speaker or recording.speaker
        return f"{recording.name}-{stretch.speaker}"


def transcript_beside(audio: Path) -> Path:
    """The `.txt` that is missing, if there is none."""
    suffixes = (form for suffix in SUFFIXES for form in (suffix, suffix.upper(), suffix.lower()))
    found = (path for path in map(audio.with_suffix, suffixes) if path.is_file())
    return next(found, audio.with_suffix(".txt"))


def is_timed_file(path: Path) -> bool:
    """Whether its name says that it is the transcript of one recording."""
    return suffix_of(path) in (".lab", ".textgrid", ".eaf", ".srt", ".vtt", ".wrd")


def read_transcript(path: Path, speaker_tiers: Collection[str] = ()) -> Transcript:
    """`speaker_tiers` name the tiers that hold speech, where their names should not decide."""
    suffix = suffix_of(path)
    if suffix == ".stm":
        return Transcript.of((stretch for _, stretch in stm_stretches(path)), path)
    if suffix in (".txt", ".lab") or not is_timed_file(path):
        text = read_text(path)
        if columns := _timed_lines(text, path):
            return Transcript.of(columns, path)
        if suffix != ".lab" and (timit := _SAMPLES.fullmatch(text)):
            return Transcript((Stretch(timit[1]),), path)
        labelled = _HTK_TIMES.match(text[:2000]) or "ooTextFile" in text[:40]
        if not labelled or detect_format(path) not in ("lab", "xlabel", "textgrid"):
            return Transcript((Stretch(text),), path)
    (labels,) = load_labels(path, Conversion()).values()
    return transcript_of(labels, path, speaker_tiers)


def transcript_of(labels: Labels, path: Path, speaker_tiers: Collection[str] = ()) -> Transcript:
    if isinstance(labels, Transcription):
        if not (labels.labels and is_timed(labels)):
            return Transcript((Stretch(" ".join(spoken_words(labels))),), path)
        words = Tiers.from_transcription(labels).tiers[0]
        return Transcript(_joined(_stretches(words, "", by_word=True)), path)
    with naming(path):
        chosen = _speech_tiers(labels, speaker_tiers, path)
    stretches = []
    for tier in chosen:
        named = _WORD_TIER.fullmatch(tier.name)
        speaker = (named[1] or "" if named else tier.name) if len(chosen) > 1 else ""
        stretches += _stretches(tier, speaker, by_word=bool(named))
    return Transcript(_joined(stretches), path, labels.tiers)


def stm_stretches(path: Path) -> list[tuple[str, Stretch]]:
    """Each with its recording's name."""
    from htkpy.formats.stm import UNSCORED, read_stm

    channels = {"A": 0, "B": 1, "1": 0, "2": 1}
    return [
        (s.recording, Stretch(s.text, s.start, s.end, s.speaker, channels.get(s.channel.upper())))
        for s in read_stm(path)
        if s.text.lower() != UNSCORED
    ]


def _timed_lines(text: str, path: Path) -> list[Stretch]:
    """FAVE's five columns, perhaps under a heading, or Audacity's three."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    for form in (_FAVE, _AUDACITY):
        rows = [(n, form.fullmatch(line)) for n, line in lines if not line.startswith("\\")]
        if 2 * sum(bool(row) for _, row in rows) < max(len(rows), 1):
            continue
        stretches = []
        for number, row in rows[not rows[0][1] :]:
            if not row:
                cause = "expected a start and an end between tabs, as on the other lines"
                raise FormatError(path, cause, number)
            start, end = (parse_ticks(row[n], path, number) for n in (3, 4))
            span = checked_span(start, end, path, number)
            speaker = canonical(row[2].strip() or row[1].strip())
            stretches.append(Stretch((row[5] or "").strip(), *span, speaker))
        # HTK's labels may have tabs too, and count in ticks.
        return stretches if all((s.end or 0) < 10**12 for s in stretches) else []
    return []


def _speech_tiers(tiers: Tiers, named: Collection[str], path: Path) -> Sequence[Tier]:
    """Where there is a tier of single words beside the sentences, it is an earlier alignment."""
    usable = [tier for tier in tiers.tiers if tier.intervals and not tier.points]
    if named:
        if chosen := [tier for tier in tiers.tiers if tier.name in map(canonical, named)]:
            return chosen
        raise FormatError(path, f"has no such tier, only {some_of([t.name for t in usable], 10)}")
    spoken = [tier for tier in usable if not _is_aside(tier)]
    aligned = [tier for tier in spoken if _WORD_TIER.fullmatch(tier.name)]
    others = [tier for tier in spoken if tier not in aligned]
    fresh = [tier for tier in aligned if not any(_same_words(tier, other) for other in others)]
    return [*others, *fresh] or usable[:1]


def _is_aside(tier: Tier) -> bool:
    """Phoneticians call phones segments, and others call sentences that."""
    phones = "segment" in tier.name.lower() and all(" " not in name for name in tier.names)
    return phones or bool(_NOT_SPEECH.fullmatch(tier.name))


def _same_words(aligned: Tier, other: Tier) -> bool:
    ours, theirs = (set(re.findall(r"\w+", " ".join(t.names).lower())) for t in (aligned, other))
    by_word = all(" " not in name for name in aligned.names)
    return by_word and 2 * len(ours & theirs) > len(ours | theirs)


def _stretches(tier: Tier, speaker: str, *, by_word: bool) -> list[Stretch]:
    """In a tier of words, those that touch make one stretch."""
    by_word &= all(" " not in name for name in tier.names)
    stretches = [
        Stretch(name, max(start, 0), end, speaker) for name, start, end, _ in tier.intervals
    ]
    return list(_joined(stretches, touching=True)) if by_word else stretches


def _joined(stretches: Iterable[Stretch], *, touching: bool = False) -> tuple[Stretch, ...]:
    """In order of time. Nobody says two things at once, so a speaker's that overlap become one."""
    joined: list[Stretch] = []
    latest: dict[str, int] = {}
    for stretch in sorted(stretches, key=lambda stretch: stretch.start):
        before = joined[latest[stretch.speaker]] if stretch.speaker in latest else None
        if before is None or (before.end is not None and before.end + touching <= stretch.start):
            latest[stretch.speaker] = len(joined)
            joined.append(stretch)
        else:
            end = before.end and stretch.end and max(before.end, stretch.end)
            text = f"{before.text} {stretch.text}"
            joined[latest[stretch.speaker]] = before._replace(text=text, end=end)
    return tuple(joined)
