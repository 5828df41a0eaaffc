"""`AcousticModel`: all that a system, a search and the aligner know of how speech is scored."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import ClassVar, Protocol, Self

from htkpy._types import Floats, Records
from htkpy.acoustic.context_table import SILENCE, ContextRules, ContextTable
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import Audio, Features


class FeatureExtractor(Protocol):
    """A model's front end."""

    @property
    def rate(self) -> float | None:
        """The sample rate that it takes, in Hz, if that is known."""

    @property
    def period(self) -> int:
        """Ticks between frames."""

    @property
    def window(self) -> int:
        """The ticks of audio that one frame is taken from."""

    def features(self, speech: Audio | Features, name: str = "the speech") -> Features:
        """Audio of any rate will do. `name` is for messages."""


class SpeakerAdaptation(Protocol):
    """Fits a speaker's frames to a model, by one transform of them."""

    @property
    def passes(self) -> int:
        """How often speech with no transcript is recognised for it. Some models want none."""

    @property
    def least_frames(self) -> int:
        """Of speech, for a transform."""

    def fit(
        self,
        aligned: Iterable[tuple[Emissions, Records]],
        *,
        enough: float = math.inf,
        least_share: float = ...,
    ) -> Floats | None:
        """From segments with the occupancies of their states, until there are `enough` frames.

        None if they have too little speech.
        """

    def adapted(self, speech: Sequence[Emissions], transform: Floats) -> list[Emissions]: ...


@dataclass(frozen=True, eq=False, repr=False)
class AcousticModel(ABC):
    """Takes speech to the scores of the states of `hmms`.

    Every kind scales its scores to the range of a Gaussian mixture's log likelihoods at 100 frames
    a second, so that beams, language scales and the aligner's thresholds mean the same for all.
    """

    front_end: FeatureExtractor
    contexts: ContextTable
    _: KW_ONLY
    beam: float = 250.0
    """Where no path survives it, a search tries a wider one."""
    max_active: int = 0
    """The most models that recognition keeps in a frame. 0 leaves that to the search."""
    search_scale: float = 14.0
    """The highest language scale at which it searches. Above it, rare words fall out of the beam
    before their sound is scored, so a higher scale is applied to the lattice."""
    rules: ContextRules | None = None
    """For HVite's files, whose dictionary and word network say where the pauses are. A static graph
    is then expanded as HVite would, by the models' names."""
    plain_pause: float | None = None
    """The probability that the aligner of its own toolkit gives a pause, if that is fixed."""

    spells_words: ClassVar[bool] = False
    """Whether it can recognise with no lexicon, as a CTC model of letters can."""

    @property
    @abstractmethod
    def hmms(self) -> HmmSet: ...

    @abstractmethod
    def emissions(self, speech: Sequence[Floats]) -> list[Emissions]:
        """For the `features` of one speaker's segments, before any adaptation."""

    def features(self, speech: Audio | Features, name: str = "the speech") -> Features:
        """Raises `HtkpyError`, with `name`, for speech that the model cannot take."""
        return self.front_end.features(speech, name)

    @property
    def pools_speakers(self) -> bool:
        """Whether recognition does better when it is given a speaker's segments together."""
        return False

    @property
    def adaptation(self) -> SpeakerAdaptation | None:
        return None

    @property
    def for_aligning(self) -> "AcousticModel":
        """The model that places boundaries best, which need not be the one that recognises best."""
        return self

    def for_words(self, words: Dictionary) -> Self:
        """With a model for each context in `words`. A table has them all already."""
        return self

    def label(self, phone: str) -> str:
        """What a phone of the dictionary is called in a tier."""
        return phone

    @property
    def quiet_phones(self) -> frozenset[str]:
        return frozenset([self.contexts.phones[SILENCE]])

    @cached_property
    def quiet_states(self) -> list[int]:
        quiet = self.quiet_phones.intersection(self.hmms.numbers)
        return sorted({state for phone in quiet for state in self.hmms[phone].states})
