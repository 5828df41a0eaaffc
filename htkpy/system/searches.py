"""A system's two searches, behind one face: adapt to a speaker, and decode the utterances."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from htkpy._types import Floats
from htkpy.acoustic.emissions import Emissions
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.data.tiers import PAUSE
from htkpy.data.weights import Weights
from htkpy.decode.decoder import forced_decoder
from htkpy.decode.dynamic.decoder import DynamicDecoder
from htkpy.decode.dynamic.network import SearchNetwork
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.hypothesis import Hypothesis, WordSpan
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import HtkpyError, naming
from htkpy.lattice.consensus import minimum_risk_words
from htkpy.lattice.whole_words import whole_words
from htkpy.lexicon.checks import describe_unknown_phones, find_unknown
from htkpy.lexicon.silence import without_pauses
from htkpy.lm.estimation import loop_model
from htkpy.lm.networks import word_loop
from htkpy.lm.pieces import LetterUnits, has_pieces, in_words
from htkpy.system.gaussians import GaussianModel
from htkpy.train.adapt.speaker_means import SpeakerRescorer
from htkpy.train.adapt.two_pass import best_sentences, speaker_transform, with_transform

if TYPE_CHECKING:
    from htkpy.system.system import System

Decoded: TypeAlias = Hypothesis | NoPathError

RESCORING_MARGIN = 10.0
"""Of the lattices that other weights or means are applied to, in units of the language scale."""

_MOST_MODELS = 2500
"""In a frame of the dynamic search, where the acoustic model sets no limit."""
_WORD_BEAM, _FIRST_BEAM, _FIRST_MODELS = 0.5, 0.75, 0.3
"""As shares of the model's beam and of its limit. The first pass is only for adapting."""
_USUAL_SCALE = 14.0
_FLATTENING = 0.55
"""Of the posteriors of words that pieces spell, as a share of the usual scale. Very many spellings
compete, and trusting the likeliest less gives fewer errors."""
_ENOUGH_FRAMES = 18_000
"""Of a speaker's speech, for a transform."""
_NOISE = 1e-6
"""The probability of a noise word, such as `[NOISE]` or `++BREATH++`."""


class WordLattice(NamedTuple):
    best: Hypothesis
    lattice: Lattice
    """Its times are in frames."""


Searched: TypeAlias = WordLattice | NoPathError


class SystemSearch(ABC):
    """Each method takes the utterances of one speaker."""

    def __init__(self, system: "System", detail: Detail) -> None:
        self.system, self.model, self.detail = system, system.acoustic_model, detail

    def transform(self, speech: Sequence[Emissions]) -> Floats | None:
        """What adapts the speech to the model, if anything does."""
        return speaker_transform(self.model, speech, self._first_pass)

    def adapted(self, features: Sequence[Floats]) -> list[Emissions]:
        speech = self.model.emissions(features)
        return with_transform(self.model, speech, self.transform(speech))

    @abstractmethod
    def decode(self, speech: Sequence[Emissions]) -> list[Decoded]: ...

    @abstractmethod
    def _first_pass(self, speech: Sequence[Emissions]) -> list[StateGraph | None]: ...


class StaticSearch(SystemSearch):
    """For word networks, and for HVite's files with no language model."""

    def __init__(self, system: "System", detail: Detail, weights: Weights | None = None) -> None:
        super().__init__(system, detail)
        self._decoder = copy(system.decoder)
        self._decoder.weights = weights or system.weights
        with naming(system.source):
            self._graph = self._decoder.compile(_word_network(system), detail)

    def decode(self, speech: Sequence[Emissions]) -> list[Decoded]:
        return [self._decoder.attempt(emissions, self._graph) for emissions in speech]

    def _first_pass(self, speech: Sequence[Emissions]) -> list[StateGraph | None]:
        return best_sentences(self._decoder, [self._graph] * len(speech), speech)


class DynamicSearch(SystemSearch):
    """For n-gram models and word loops. Its words are those of least risk, with confidences.

    Where the language model is over pieces, so are the lattices, until `decide` joins them.
    """

    def __init__(self, system: "System", detail: Detail) -> None:
        super().__init__(system, detail)
        hmms, beam, silence = self.model.hmms, self.model.beam, system.silence
        states = (self.model.max_active or _MOST_MODELS) * hmms.states_per_model
        first = _FIRST_BEAM * beam
        self._quick = Pruning(first, 0, 0, int(_FIRST_MODELS * states) + 1, _WORD_BEAM * first)
        pruning = Pruning(beam, beam, 2 * beam, round(states), _WORD_BEAM * beam)
        pauses = (silence.probability, silence.after) if silence else (0.0, {})
        self._letters = LetterUnits(system.lexicon) if has_pieces(system.language_model) else None
        with naming(system.source):
            network = _search_network(system, self._letters)
        self.decoder = DynamicDecoder(hmms, network, self._capped(system.weights), pruning, *pauses)
        self._forced = forced_decoder(self.model, system.decoder.expander.dictionary)

    def decode(self, speech: Sequence[Emissions]) -> list[Decoded]:
        weights = self.system.weights
        found = self.rescored(speech, [self.search(own) for own in speech], weights)
        return [self.decide(*pair, weights) for pair in zip(speech, found, strict=True)]

    def search(
        self, emissions: Emissions, weights: Weights | None = None, margin: float | None = None
    ) -> Searched:
        if not len(emissions):
            return NoPathError.for_no_frames()
        weights, decoder = weights or self.system.weights, self.decoder
        if (capped := self._capped(weights)) != decoder.weights:
            decoder = replace(decoder, weights=capped)
        if margin is None and (capped != weights or self._rescorer):
            margin = RESCORING_MARGIN * _USUAL_SCALE
        found = decoder.search(emissions, partial=True)
        if not found.best.spans:
            return NoPathError(f"no word or pause fits its {len(emissions)} frames")
        return WordLattice(found.best, found.lattice(margin, period=10**7))

    def rescored(
        self, speech: Sequence[Emissions], found: Sequence[Searched], weights: Weights
    ) -> list[Searched]:
        """Where there are several lattices, means for their speaker score them again."""
        usable = {
            at: own
            for at, own in enumerate(found)
            if isinstance(own, WordLattice) and speech[at].transform is not None
        }
        if self._rescorer and len(usable) > 1:
            frames, old = [speech[at].transformed for at in usable], usable.values()
            new = self._rescorer.rescore(
                frames, [own.lattice for own in old], self._for_tokens(weights)
            )
            usable = dict(zip(usable, map(WordLattice, (o.best for o in old), new), strict=True))
        return [usable.get(at, own) for at, own in enumerate(found)]

    def decide(self, emissions: Emissions, searched: Searched, weights: Weights) -> Decoded:
        """The words that have the fewest expected errors under `weights`."""
        if isinstance(searched, NoPathError):
            return searched
        lattice, scale = searched.lattice, None
        if self._letters:
            lattice = whole_words(lattice, weights)
            scale = _FLATTENING / max(weights.language_scale, 1)
        words = minimum_risk_words(lattice, weights, scale=scale, fillers=())
        found, said = searched.best, [timed.word for timed in words]
        if self.detail > Detail.WORDS:
            aligned = self._forced.attempt(emissions, self._sentence(said, self.detail))
            if isinstance(aligned, NoPathError):
                return aligned
            found = aligned
        elif said != [span.word for span in found.spans if self._is_word(span)]:
            spans, end = [], 0
            for word, start, stop, _ in words:
                start = max(round(start), end)
                end, variant = max(round(stop), start + 1), self._pronounce(word)[0]
                spans.append(WordSpan(word, 0, variant, start, end, 0.0, 0.0))
            found = replace(found, spans=tuple(spans))
        shares = (round(timed.confidence, 4) for timed in words)
        trust = tuple(next(shares) if self._is_word(span) else 1.0 for span in found.spans)
        return replace(found, confidences=trust)

    @cached_property
    def _rescorer(self) -> SpeakerRescorer | None:
        if not (isinstance(self.model, GaussianModel) and self.model.moves_means):
            return None
        return SpeakerRescorer(self.model.hmms, self.model.contexts, self.decoder.network.lexicon)

    def _pronounce(self, word: str) -> Sequence[Pronunciation]:
        return (
            self._letters.pronounce(word) if self._letters else self.decoder.network.lexicon[word]
        )

    def _for_tokens(self, weights: Weights) -> Weights:
        """The penalty is for a word, so pieces pay none."""
        return replace(weights, word_penalty=0.0) if self._letters else weights

    def _capped(self, weights: Weights) -> Weights:
        weights = self._for_tokens(weights)
        if weights.language_scale <= (most := self.model.search_scale):
            return weights
        penalty = most / weights.language_scale * weights.word_penalty
        return Weights(most, penalty, weights.pronunciation_scale)

    def _is_word(self, span: WordSpan) -> bool:
        return span.word != PAUSE and span.word not in self.decoder.network.fillers

    def _sentence(self, words: list[str], detail: Detail) -> StateGraph:
        silence, framed = self.system.silence, self._forced.expander.needs_outer_pauses
        network = silence.around(words, framed=framed) if silence else Lattice.chain(words)
        if not self._letters:
            return self._forced.compile(network, detail)
        spelt = Dictionary((word, said) for word in set(words) for said in self._pronounce(word))
        lexicon = silence.with_pause(spelt) if silence else spelt
        return forced_decoder(self.model, lexicon).compile(network, detail)

    def _first_pass(self, speech: Sequence[Emissions]) -> list[StateGraph | None]:
        """Quickly, over only as much of the speech as a transform needs."""
        decoder, frames = replace(self.decoder, pruning=self._quick), 0
        graphs: list[StateGraph | None] = [None] * len(speech)
        for at, own in enumerate(speech):
            if frames < _ENOUGH_FRAMES and (best := decoder.recognise(own, partial=True)).spans:
                words = [span.word for span in best.spans if span.word != PAUSE]
                graphs[at] = self._sentence(
                    in_words(words) if self._letters else words, Detail.STATES
                )
                frames += len(own)
        return graphs


def search_for(system: "System", detail: Detail) -> SystemSearch:
    if system.acoustic_model.spells_words and not isinstance(system.language_model, Lattice):
        from htkpy.system.ctc_search import CtcSearch

        return CtcSearch(system, detail)
    loops = system.language_model is None and not system.acoustic_model.rules
    dynamic = loops or isinstance(system.language_model, NGramStore)
    return (DynamicSearch if dynamic else StaticSearch)(system, detail)


def _search_network(system: "System", letters: LetterUnits | None) -> SearchNetwork:
    lexicon, model, language = system.lexicon, system.acoustic_model, system.language_model
    if model.rules:
        lexicon = without_pauses(lexicon, model.quiet_phones)
        system.decoder.expander.check(lexicon)
    noises = [w for w in lexicon if w.startswith(("[", "+")) and lexicon[w][0].output == ""]
    if not isinstance(language, NGramStore):
        spoken = _spoken_words(system.lexicon, model.quiet_phones)
        language = loop_model(word for word in spoken if word not in noises)
    elif letters:
        if not letters.is_spelt or model.rules or model.spells_words:
            cause = "needs a system that `htkpy train` made, whose units are letters"
            raise HtkpyError(f"a language model of pieces {cause}")
        lexicon = letters.with_pieces(language.words)
    fillers = dict.fromkeys(noises, _NOISE)
    try:
        return SearchNetwork(lexicon, model.contexts, language, fillers)
    except HtkpyError:  # As PocketSphinx does, go on without a few words that cannot be said.
        unknown = find_unknown(((w, said.phones) for w, said in lexicon.entries()), system.phones)
        if not 0 < len(lost := set().union(*unknown.values())) < len(lexicon) / 2:
            raise
    logging.getLogger("htkpy").warning("left out words: %s", describe_unknown_phones(unknown))
    return SearchNetwork(lexicon.without(lost), model.contexts, language, fillers)


def _spoken_words(lexicon: Dictionary, quiet: frozenset[str]) -> list[str]:
    return list({w: None for w, said in lexicon.entries() if not quiet.issuperset(said.phones)})


def _word_network(system: "System") -> Lattice:
    """All words pause alike in it, or their pauses alone would choose between homophones."""
    network, silence, model = system.language_model, system.silence, system.acoustic_model
    if not isinstance(network, Lattice):
        pause, words = PAUSE if silence else None, _spoken_words(system.lexicon, model.quiet_phones)
        return word_loop([*words, *filter(None, [pause])], pause, pause)
    return replace(silence, after={}).between(network) if silence and not model.rules else network
