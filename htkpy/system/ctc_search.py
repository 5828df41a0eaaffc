"""Recognition with a CTC model, which spells words by itself and so needs no vocabulary."""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING

from htkpy.acoustic.emissions import Emissions
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.tiers import PAUSE
from htkpy.decode.decoder import forced_decoder
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.hypothesis import Hypothesis, WordSpan
from htkpy.decode.pruning import NoPathError
from htkpy.lexicon.silence import SILENCE, SilencePolicy
from htkpy.neural.ctc import SCALE, CtcModel
from htkpy.system.searches import Decoded, DynamicSearch, SystemSearch

if TYPE_CHECKING:
    from htkpy.system.system import System

_NEW_WORD = 3.0
"""By how much a word that the language model lacks must fit the speech better, as a natural log."""


class CtcSearch(SystemSearch):
    """With no n-gram model, the words are those of greedy decoding.

    With one, they are the dynamic search's, but where it has bent a word that it does not know into
    others that fit far worse, the greedy word stays. A confidence is the probability of the frames.
    """

    model: CtcModel

    def __init__(self, system: "System", detail: Detail) -> None:
        super().__init__(system, detail)
        self._search = DynamicSearch(system, detail).decoder if system.language_model else None
        self._known = {word.casefold() for word in system.lexicon}
        self._is_lower = sum(map(str.islower, system.lexicon)) > len(system.lexicon) / 2

    def decode(self, speech: Sequence[Emissions]) -> list[Decoded]:
        return [self._decode(own) if len(own) else NoPathError.for_no_frames() for own in speech]

    def _decode(self, emissions: Emissions) -> Decoded:
        words = [
            WordSpan("".join(tokens), 0, Pronunciation(tokens), start, end, score, 0.0)
            for tokens, start, end, score in self.model.greedy_words(emissions)
        ]
        if self._search:
            spans = self._search.recognise(emissions, partial=True).spans
            words = list(self._merged([span for span in spans if span.word != PAUSE], words))
        trust = [round(min(math.exp(word.acoustic / SCALE), 1.0), 4) for word in words]
        if self.detail > Detail.WORDS:
            silence, lexicon = SilencePolicy(), Dictionary((w.word, self._said(w)) for w in words)
            decoder = forced_decoder(self.model, silence.with_pause(lexicon))
            graph = decoder.compile(silence.around([word.word for word in words]), self.detail)
            if isinstance(aligned := decoder.attempt(emissions, graph), NoPathError):
                return aligned
            shares, words = iter(trust), list(aligned.spans)
            trust = [1.0 if word.word == PAUSE else next(shares) for word in words]
        score = math.fsum(word.score for word in words)
        return Hypothesis(tuple(words), score, 0.0, len(emissions), confidences=tuple(trust))

    def _said(self, word: WordSpan) -> Pronunciation:
        """Without such tokens as `<unk>`, which are no letters."""
        letters = tuple(filter(self.system.phones.__contains__, word.pronunciation.phones))
        return Pronunciation(letters or (SILENCE,))

    def _merged(self, searched: list[WordSpan], greedy: list[WordSpan]) -> Iterator[WordSpan]:
        for known, spelled in _overlapping(searched, greedy):
            new = sum(span.word.casefold() not in self._known for span in spelled)
            gain = sum(w.acoustic for w in spelled) - sum(w.acoustic for w in known)
            if new and (not known or gain > new * _NEW_WORD * SCALE):
                known = [w._replace(word=w.word.lower()) if self._is_lower else w for w in spelled]
            yield from known

    def _first_pass(self, speech: Sequence[Emissions]) -> list[StateGraph | None]:
        return [None] * len(speech)


def _overlapping(*sides: list[WordSpan]) -> list[list[list[WordSpan]]]:
    """Each side's words, in groups that part wherever no word of any side is being said."""
    groups: list[list[list[WordSpan]]] = []
    timed, end = ((span.start, at, span) for at, own in enumerate(sides) for span in own), 0
    for start, side, span in sorted(timed, key=itemgetter(0)):
        if start >= end:
            groups.append([[] for _ in sides])
        groups[-1][side].append(span)
        end = max(end, span.end)
    return groups
