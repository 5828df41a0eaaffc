"""The two searches of a system, behind one face: adapt to a speaker, and hear the utterances."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

from htkpy._types import Floats
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.data.tiers import PAUSE
from htkpy.data.weights import Weights
from htkpy.decode.decoder import Decoder
from htkpy.decode.dynamic.decoder import DynamicDecoder
from htkpy.decode.dynamic.network import SearchNetwork
from htkpy.decode.graph.contexts import ContextExpander
from htkpy.decode.graph.named_contexts import table_of_names
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.hypothesis import Hypothesis, WordSpan
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import naming
from htkpy.lattice.consensus import minimum_risk_words
from htkpy.lexicon.silence import without_pauses
from htkpy.lm.estimation import loop_model
from htkpy.lm.networks import word_loop
from htkpy.system.parts import Parts
from htkpy.train.adapt.speaker_means import SpeakerRescorer

Found: TypeAlias = Hypothesis | NoPathError

RESCORING_MARGIN = 10.0
"""Of the lattices that other weights or means are applied to, in units of the language scale."""

_MOST_MODELS = 2500
"""In a frame of the dynamic search, where the system sets no limit."""
_WORD_BEAM, _FIRST_BEAM, _FIRST_MODELS = 0.5, 0.75, 0.3
"""As shares of the system's beam and of its limit. The first pass is only for adapting."""
_SEARCH_SCALE = 14.0
"""The highest language scale at which a trained system searches. Above it, rare words fall out of
the beam before their sound is heard, so a higher scale is applied to the lattice."""
_ENOUGH_FRAMES = 18_000
"""Of a speaker's speech, for a transform."""
_NOISE = 1e-6
"""The probability of a noise word, such as `[NOISE]` or `++BREATH++`."""
_SHORT = "it is shorter than one frame"


class Utterance(NamedTuple):
    """Frames, and the static decoder whose models they are for."""

    decoder: Decoder
    frames: Floats


class Rivals(NamedTuple):
    best: Hypothesis
    lattice: Lattice
    """Its times are in frames."""


Searched: TypeAlias = Rivals | NoPathError


class StaticSearch:
    """For word networks, and for HTK's models with no language model."""

    def __init__(self, parts: Parts, detail: Detail, weights: Weights | None = None) -> None:
        self.parts, self.detail, decoder = parts, detail, copy(parts.decoder)
        decoder.weights = weights or decoder.weights
        self.static = parts.decoder
        with naming(parts.source):
            self._graph = decoder.compile(_word_network(parts), detail)

    def adapt(self, speech: Sequence[Floats]) -> list[Utterance]:
        decoder = self.static
        if self.parts.adapter and any(map(len, speech)):
            decoder, speech = self.parts.adapter.adapt(decoder, speech, [self._graph] * len(speech))
        return [Utterance(decoder, frames) for frames in speech]

    def hear(self, utterances: Sequence[Utterance]) -> list[Found]:
        return [best_path(self._graph, utterance) for utterance in utterances]


class DynamicSearch:
    """For n-gram models and word loops. Its words are those of least risk, with confidences."""

    def __init__(self, parts: Parts, detail: Detail) -> None:
        self.parts, self.detail, self.static = parts, detail, parts.aligner
        acoustics, beam = parts.decoder.acoustics, parts.beam
        states = (parts.max_active or _MOST_MODELS) * acoustics.states_per_model
        first = _FIRST_BEAM * beam
        self._first = Pruning(first, 0, 0, int(_FIRST_MODELS * states) + 1, _WORD_BEAM * first)
        pruning = Pruning(beam, beam, 2 * beam, round(states), _WORD_BEAM * beam)
        pauses = (parts.silence.probability, parts.silence.after) if parts.silence else (0.0, {})
        with naming(parts.source):
            network = _search_network(parts)
        weights = self._for_searching(parts.weights)
        self.decoder = DynamicDecoder(acoustics, network, weights, pruning, *pauses)

    def adapt(self, speech: Sequence[Floats]) -> list[Utterance]:
        decoder = self.static
        if self.parts.adapter and any(map(len, speech)):
            decoder, speech = self.parts.adapter.adapt_to(decoder, speech, self._transcripts)
        return [Utterance(decoder, frames) for frames in speech]

    def hear(self, utterances: Sequence[Utterance]) -> list[Found]:
        """For one speaker."""
        weights = self.parts.weights
        found = self.rescored(utterances, [self.rivals(own) for own in utterances], weights)
        return [self.decide(*pair, weights) for pair in zip(utterances, found, strict=True)]

    def rivals(
        self, utterance: Utterance, weights: Weights | None = None, margin: float | None = None
    ) -> Searched:
        if not len(utterance.frames):
            return NoPathError(_SHORT)
        weights = weights or self.parts.weights
        decoder = self._with(utterance.decoder.acoustics, self._for_searching(weights))
        if margin is None and (decoder.weights != weights or self._is_adaptive):
            margin = RESCORING_MARGIN * _SEARCH_SCALE
        found = decoder.search(utterance.frames, partial=True)
        if not found.best.spans:
            return NoPathError(f"no word or pause fits its {len(utterance.frames)} frames")
        return Rivals(found.best, found.lattice(margin, period=10**7))

    def rescored(
        self, utterances: Sequence[Utterance], found: Sequence[Searched], weights: Weights
    ) -> list[Searched]:
        """One speaker's lattices. Where there are several, means for that speaker score them."""
        usable = {
            at: rivals
            for at, rivals in enumerate(found)
            if isinstance(rivals, Rivals) and utterances[at].decoder is self.static
        }
        if self._is_adaptive and len(usable) > 1:
            speech, old = [utterances[at].frames for at in usable], usable.values()
            new = self._rescorer.rescore(speech, [rivals.lattice for rivals in old], weights)
            usable = dict(zip(usable, map(Rivals, (r.best for r in old), new), strict=True))
        return [usable.get(at, rivals) for at, rivals in enumerate(found)]

    def decide(self, utterance: Utterance, rivals: Searched, weights: Weights) -> Found:
        """The words that have the fewest expected errors under `weights`."""
        if isinstance(rivals, NoPathError):
            return rivals
        words = minimum_risk_words(rivals.lattice, weights, fillers=())
        found, said = rivals.best, [timed.word for timed in words]
        if self.detail > Detail.WORDS:
            aligned = best_path(self._compile(utterance.decoder, said, self.detail), utterance)
            if isinstance(aligned, NoPathError):
                return aligned
            found = aligned
        elif said != [span.word for span in found.spans if self._is_word(span)]:
            spans, end = [], 0
            for word, start, stop, _ in words:
                start = max(round(start), end)
                end, variant = max(round(stop), start + 1), self.decoder.network.lexicon[word][0]
                spans.append(WordSpan(word, 0, variant, start, end, 0.0, 0.0))
            found = replace(found, spans=tuple(spans))
        shares = (round(timed.confidence, 4) for timed in words)
        trust = tuple(next(shares) if self._is_word(span) else 1.0 for span in found.spans)
        return replace(found, confidences=trust)

    @property
    def _is_adaptive(self) -> bool:
        parts, densities = self.parts, self.decoder.acoustics.densities
        plain = densities.view is None and densities.layout is None
        trained = plain and isinstance(parts.contexts, ContextTable)
        return bool(trained and parts.adapter and parts.adapter.passes)

    @cached_property
    def _rescorer(self) -> SpeakerRescorer:
        network = self.decoder.network
        return SpeakerRescorer(self.decoder.acoustics, network.contexts, network.lexicon)

    def _for_searching(self, weights: Weights) -> Weights:
        share = _SEARCH_SCALE / max(weights.language_scale, _SEARCH_SCALE)
        if share == 1 or not isinstance(self.parts.contexts, ContextTable):
            return weights
        penalty = share * weights.word_penalty
        return Weights(_SEARCH_SCALE, penalty, weights.pronunciation_scale)

    def _is_word(self, span: WordSpan) -> bool:
        return span.word != PAUSE and span.word not in self.decoder.network.fillers

    def _with(self, acoustics: Acoustics, weights: Weights) -> DynamicDecoder:
        same = acoustics is self.decoder.acoustics and weights == self.decoder.weights
        return self.decoder if same else replace(self.decoder, acoustics=acoustics, weights=weights)

    def _compile(self, aligner: Decoder, words: list[str], detail: Detail) -> StateGraph:
        return aligner.compile(self.parts.transcript_network(words), detail)

    def _transcripts(self, aligner: Decoder, speech: Sequence[Floats]) -> list[StateGraph | None]:
        """A quick first pass, over only as much of the speech as a transform needs."""
        decoder = replace(self.decoder, acoustics=aligner.acoustics, pruning=self._first)
        graphs: list[StateGraph | None] = [None] * len(speech)
        heard = 0
        for at, frames in enumerate(speech):
            if heard < _ENOUGH_FRAMES and (best := decoder.recognise(frames, partial=True)).spans:
                words = [span.word for span in best.spans if span.word != PAUSE]
                graphs[at] = self._compile(aligner, words, Detail.STATES)
                heard += len(frames)
        return graphs


Search: TypeAlias = StaticSearch | DynamicSearch


def search_for(parts: Parts, detail: Detail) -> Search:
    loops = parts.language_model is None and isinstance(parts.contexts, ContextTable)
    dynamic = loops or isinstance(parts.language_model, NGramStore)
    return (DynamicSearch if dynamic else StaticSearch)(parts, detail)


def best_path(graph: StateGraph, utterance: tuple[Decoder, Floats]) -> Found:
    decoder, frames = utterance
    if not len(frames):
        return NoPathError(_SHORT)
    try:
        return decoder.recognise(frames, graph)
    except NoPathError as error:
        return error


def _search_network(parts: Parts) -> SearchNetwork:
    lexicon, table, model = parts.lexicon, parts.contexts, parts.language_model
    if not isinstance(table, ContextTable):
        lexicon, expander = without_pauses(lexicon, parts.quiet_phones), parts.decoder.expander
        assert isinstance(expander, ContextExpander)
        table = table_of_names(expander, lexicon, parts.silence.phone if parts.silence else None)
    noises = [w for w in lexicon if w.startswith(("[", "+")) and lexicon[w][0].output == ""]
    if not isinstance(model, NGramStore):
        model = loop_model(word for word in _spoken_words(parts) if word not in noises)
    return SearchNetwork(lexicon, table, model, dict.fromkeys(noises, _NOISE))


def _spoken_words(parts: Parts) -> list[str]:
    quiet = parts.quiet_phones
    return list({w: None for w, p in parts.lexicon.entries() if not quiet.issuperset(p.phones)})


def _word_network(parts: Parts) -> Lattice:
    """All words pause alike in it, or their pauses alone would choose between homophones."""
    network, silence = parts.language_model, parts.silence
    if isinstance(network, Lattice):
        tabulated = silence and isinstance(parts.contexts, ContextTable)
        return replace(silence, after={}).between(network) if silence and tabulated else network
    pause = PAUSE if silence else None
    return word_loop([*_spoken_words(parts), *filter(None, [pause])], pause, pause)
