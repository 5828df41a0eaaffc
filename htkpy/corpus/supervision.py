"""What is said in a recording, by whom and when, whatever file told it."""

import re
from pathlib import Path
from typing import NamedTuple

from htkpy.corpus.recordings import Recording
from htkpy.data.tiers import Interval, Tier
from htkpy.formats.nist import UNSCORED
from htkpy.formats.subtitles import NO_VOICE

SUBTITLES = (".srt", ".vtt")
_CHOICES = re.compile(r"\{ +(?:@|([^{}/]*?)) +/[^{}]*\}")


class Supervision(NamedTuple):
    """What one speaker says from `start` to `end`, in ticks. None is the recording's end."""

    text: str
    start: int = 0
    end: int | None = None
    speaker: str = ""
    channel: int | None = None
    """Counted from 0. None leaves it open."""
    recording: str = ""
    """As the transcript's file names it. Empty in a file that is about one recording only."""


class SupervisionSet(NamedTuple):
    """The supervisions of one recording, in order of time."""

    supervisions: tuple[Supervision, ...]
    path: Path | None = None
    tiers: tuple[Tier, ...] = ()
    """Those of the file, to be kept beside the result."""
    shares_speakers: bool = False
    """Whether a speaker's name means the same person in other recordings."""
    by_word: bool = False
    """Whether each supervision is a single word, as in a CTM file."""
    is_nist: bool = False
    """Whether the file is an STM, a CTM or a trn, in which parentheses make a word optional."""

    @property
    def text(self) -> str:
        """With a line for each supervision."""
        return "\n".join(supervision.text for supervision in self.supervisions)

    @property
    def is_subtitles(self) -> bool:
        return self.path is not None and self.path.suffix.lower() in SUBTITLES

    def speaker_of(self, supervision: Supervision, recording: Recording) -> str:
        """A name that tells the speaker from those of all other recordings."""
        if not supervision.speaker or self.shares_speakers:
            return supervision.speaker or recording.speaker
        return f"{recording.name}-{supervision.speaker}"

    def joined(self) -> "SupervisionSet":
        """As aligning and training need it: only speech, in segments that a speaker says in turn.

        Nobody says two things at once, so a speaker's supervisions that overlap become one, as do
        single words that touch. The times of a file that has no tiers are kept as tiers. Of NIST's
        alternatives, such as `{ um / uh }`, the first is taken.
        """
        said = [s for s in dict.fromkeys(self.supervisions) if s.text.lower() not in ("", UNSCORED)]
        joined: list[tuple[Supervision, list[str]]] = []
        latest: dict[tuple[str, int | None], int] = {}
        timed: dict[str, list[Interval]] = {}
        for s in said:
            place = latest.get(voice := (s.speaker, s.channel), -1)
            before, texts = joined[place] if place >= 0 else (None, [])
            if before is None or (before.end is not None and before.end + self.by_word <= s.start):
                latest[voice] = len(joined)
                joined.append((s, [s.text]))
            else:
                texts += " " if self.by_word else "\n\n", s.text
                end = before.end and s.end and max(before.end, s.end)
                joined[place] = before._replace(end=end), texts
            if s.end is not None and not self.by_word:
                label = Interval(" ".join(s.text.split()), s.start, s.end)
                timed.setdefault(s.speaker or NO_VOICE, []).append(label)
        return self._replace(
            supervisions=tuple(
                s._replace(text=_CHOICES.sub(r"\1", "".join(texts))) for s, texts in joined
            ),
            tiers=self.tiers or tuple(Tier(name, tuple(own)) for name, own in timed.items()),
            by_word=False,
        )
