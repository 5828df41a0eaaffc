"""A corpus, whatever its layout on disk."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import Audio

SYNTHETIC_MARK = "SYNTHETIC.txt"
"""A corpus with a file of this name is always called synthetic."""


@dataclass(frozen=True)
class Utterance:
    """A supervision that is ready for training: with an id, its audio file and its words."""

    id: str
    """Unique in the corpus, and safe as a file name."""
    audio: Path
    words: tuple[str, ...]
    """Without sentence marks, silences and other fillers."""
    speaker: str
    place: str
    """Where the transcript stands, for messages."""
    span: tuple[float, float] | None = None
    """The start and the end within `audio`, in seconds."""
    word_segments: Path | None = None
    phone_segments: Path | None = None
    channel: int | None = None
    """Of `audio`, counted from 0. None is the mean of them all."""

    def read_audio(self) -> Audio:
        """Its own span and channel of the recording. Raises `HtkpyError`."""
        from htkpy.formats.audio import read_audio

        start, end = self.span or (0, -1)
        return read_audio(self.audio, self.channel, start=start, end=None if end < 0 else end)


@dataclass(frozen=True)
class Corpus:
    """Utterances in sets for training, tuning and testing, and what else their folder holds."""

    folder: Path
    layout: str
    train: tuple[Utterance, ...]
    test: tuple[Utterance, ...]
    dev: tuple[Utterance, ...] = ()
    dictionary: Dictionary | None = None
    dictionary_path: Path | None = None
    fillers: frozenset[str] = frozenset({"<s>", "</s>", "<sil>"})
    phones: frozenset[str] | None = None
    """The phone set, where the corpus lists one."""
    lost: tuple[Utterance, ...] = ()
    """Test utterances whose audio cannot be used. They are not in `test`, but they are scored."""

    @property
    def synthetic(self) -> bool:
        return (self.folder / SYNTHETIC_MARK).exists()

    @property
    def name(self) -> str:
        return f"{self.folder.name} (synthetic speech)" if self.synthetic else self.folder.name

    @property
    def utterances(self) -> tuple[Utterance, ...]:
        return self.train + self.dev + self.test

    @property
    def scored(self) -> tuple[Utterance, ...]:
        return self.test + self.lost

    @property
    def isolated_words(self) -> bool:
        return all(len(utterance.words) == 1 for utterance in self.train)

    def mapped(self, change: Callable[[Utterance], Utterance]) -> "Corpus":
        """The same corpus, with `change` applied to every utterance."""
        train, dev, test = (tuple(map(change, part)) for part in (self.train, self.dev, self.test))
        return replace(self, train=train, dev=dev, test=test, lost=tuple(map(change, self.lost)))

    def held_out(self) -> tuple[tuple[Utterance, ...], tuple[Utterance, ...]]:
        """What to train on and what to choose weights on: `dev`, or else speakers of `train`."""
        return (self.train, self.dev) if self.dev else split_by_speaker(self.train, every=8)

    @property
    def held_out_source(self) -> str:
        """What `held_out` sets aside, in words."""
        if self.dev:
            return "the dev set"
        several = len(speakers_of(self.train)) > 1
        return f"{'speakers' if several else 'one speaker,'} held out of the training set"


def split_by_speaker(
    utterances: Sequence[Utterance], every: int
) -> tuple[tuple[Utterance, ...], tuple[Utterance, ...]]:
    """Set aside one speaker in `every`, or one utterance in `every` if there is one speaker."""
    one_speaker = len(speakers_of(utterances)) == 1
    keys = [u.id if one_speaker else u.speaker for u in utterances]
    groups = sorted(set(keys))
    aside = set(groups[:0:-every])
    pairs = list(zip(utterances, keys, strict=True))
    return tuple(u for u, k in pairs if k not in aside), tuple(u for u, k in pairs if k in aside)


def by_speaker(utterances: Iterable[Utterance]) -> list[list[Utterance]]:
    speakers: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        speakers.setdefault(utterance.speaker, []).append(utterance)
    return list(speakers.values())


def speakers_of(utterances: Iterable[Utterance]) -> list[str]:
    return sorted({utterance.speaker for utterance in utterances})


def vocabulary_of(utterances: Iterable[Utterance]) -> list[str]:
    return sorted({word for utterance in utterances for word in utterance.words})
