"""What a system is made of, and what follows from that alone."""

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

from htkpy.acoustic.context_table import ContextTable
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import split_context
from htkpy.data.lattice import Lattice
from htkpy.data.models import ModelSet
from htkpy.data.ngram_store import NGramStore
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.data.tiers import PAUSE
from htkpy.data.trees import TreeSet
from htkpy.data.weights import Weights
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.contexts import ContextRules
from htkpy.decode.pruning import Pruning
from htkpy.errors import HtkpyError, naming
from htkpy.lexicon.silence import QUIET_PHONES, SilencePolicy
from htkpy.lm.estimation import with_unigrams
from htkpy.system.english import ENGLISH_LANGUAGE_MODEL, read_english_language_model
from htkpy.system.front_end import Coder, Speech, read_speech
from htkpy.system.spelling import Spelling
from htkpy.train.adapt.two_pass import SpeakerAdapter

Language: TypeAlias = Lattice | NGramStore


class Coded(NamedTuple):
    features: Features
    length: int
    """Of the speech, in ticks."""


@dataclass(frozen=True, eq=False, repr=False)
class Parts:
    front_end: Coder
    models: ModelSet
    lexicon: Dictionary
    contexts: ContextTable | ContextRules = field(default_factory=ContextRules)
    """With a table, the lexicon has plain phones. With rules it is HVite's, with its pauses."""
    trees: TreeSet | None = None
    spelling: Spelling | None = None
    silence: SilencePolicy | None = None
    language: Language | Path | None = None
    """A file is read when it is first needed. With None, any word may follow any other."""
    adapter: SpeakerAdapter | None = None
    weights: Weights = field(default_factory=Weights)
    beam: float = 250.0
    """Where no path survives it, a search tries a wider one."""
    max_active: int = 0
    """The most models that recognition keeps in a frame. 0 leaves that to the search."""
    source: str = "the dictionary"
    """Where the lexicon came from, for messages."""
    added_words: tuple[str, ...] = ()
    """These join an n-gram model that lacks them."""

    @property
    def frame_rate(self) -> float:
        return TICKS_PER_SECOND / self.front_end.period

    @cached_property
    def decoder(self) -> Decoder:
        """The static search, set for recognition. Its dictionary has the word for a pause."""
        words = self.silence.with_pause(self.lexicon) if self.silence else self.lexicon
        decoder = Decoder(self.models, words, weights=self.weights, contexts=self.contexts)
        most = round(self.max_active * decoder.acoustics.states_per_model)
        decoder.pruning = Pruning(self.beam, self.beam, 3 * self.beam, most)
        return decoder

    @cached_property
    def aligner(self) -> Decoder:
        """The same, with no weights, and with beams that widen further."""
        aligner = copy(self.decoder)
        aligner.weights = Weights()
        aligner.pruning = Pruning(self.beam, 4 * self.beam, 20 * self.beam)
        return aligner

    @cached_property
    def phones(self) -> frozenset[str]:
        """The names that a pronunciation may use."""
        if isinstance(self.contexts, ContextTable):
            return frozenset(self.contexts.phones)
        names = self.models.logical
        return frozenset([*names, *(split_context(name)[1] for name in names)])

    @cached_property
    def quiet_states(self) -> list[int]:
        models = self.models
        return sorted({s for p in self.quiet_phones if p in models for s in models[p].states})

    @cached_property
    def quiet_phones(self) -> frozenset[str]:
        pauses = self.lexicon.get(PAUSE, ())
        own = [self.silence.phone] if self.silence else []
        if isinstance(self.contexts, ContextTable):
            return frozenset(own)
        return QUIET_PHONES.union(own, *(said.phones for said in pauses[:1]))

    @cached_property
    def language_model(self) -> Language | None:
        model = self._read_language()
        return with_unigrams(model, self.added_words) if isinstance(model, NGramStore) else model

    def _read_language(self) -> Language | None:
        if not isinstance(self.language, Path):
            return self.language
        if self.language.name == ENGLISH_LANGUAGE_MODEL:
            return read_english_language_model(self.language)
        from htkpy.formats.detection import format_of
        from htkpy.formats.language_models import read_language_model

        if (form := format_of(self.language)).kind != "lattice":
            return read_language_model(self.language)
        network: Lattice = form.read(self.language)
        with naming(self.language):
            return network.flattened()

    def transcript_network(self, words: list[str]) -> Lattice:
        """`words` in a row, with optional silence before, between and after them."""
        if self.silence is None:
            return Lattice.chain(words)
        return self.silence.around(words, framed=self.needs_outer_pauses)

    @property
    def needs_outer_pauses(self) -> bool:
        """By HTK's rules, the outer phones of a cross-word set need a context."""
        by_name = isinstance(self.contexts, ContextRules)
        return by_name and self.silence is not None and self.decoder.expander.cross_word

    def code(self, speech: Speech) -> Coded:
        """The features that the models, or their adapter, take."""
        name = "the speech" if isinstance(speech, Audio | Features) else str(speech)
        content = read_speech(speech, self.front_end.rate)
        features = self.front_end.features(content, name)
        wanted = self.adapter.projection.input_size if self.adapter else self.models.vector_size
        if (width := features.frames.shape[1]) != wanted:
            cause = f"has {width} values a frame, but the models take {wanted}"
            raise HtkpyError(f"{name}: {cause}. Is this the configuration they were trained with?")
        if isinstance(content, Audio):
            return Coded(features, round(content.seconds * TICKS_PER_SECOND))
        return Coded(features, len(content) * content.period)
