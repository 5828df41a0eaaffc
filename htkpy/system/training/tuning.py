"""Recognises held-out speech, and chooses a search's weights on it."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias, TypeVar

from htkpy._types import Floats
from htkpy.corpus.corpus import Corpus, Utterance, by_speaker
from htkpy.data.weights import Weights
from htkpy.decode.hypothesis import Hypothesis
from htkpy.errors import counted
from htkpy.scoring.counts import ErrorCounts, count_errors
from htkpy.system.recognition import AdaptedSpeech
from htkpy.system.system import System
from htkpy.system.training.language import LanguageModel, is_ngram
from htkpy.system.training.settings import DecodingSettings
from htkpy.system.training.stages import Product, Run

MOST_STEPS = 6
"""Beyond an end of a list."""
_Item = TypeVar("_Item")


class SearchWeights(NamedTuple):
    scale: float = 1.0
    penalty: float = 0.0


Transcripts: TypeAlias = Mapping[str, Sequence[str]]
"""The words of each utterance, by its id."""
Trial: TypeAlias = tuple[Sequence[Utterance], Callable[[SearchWeights], Transcripts]]
"""Held-out utterances, and a function that recognises them with given weights."""


class Tuned(Product, frozen=True):
    weights: SearchWeights
    note: str
    """A sentence on how they were chosen."""
    accuracy: float | None = None
    """On the held-out speech, in percent."""


class Decoding:
    """Utterances whose speakers `system` has adapted to, ready to be searched with any weights."""

    def __init__(
        self, run: Run, system: System, utterances: Sequence[Utterance], key: str = ""
    ) -> None:
        """With a `key` for the acoustic model, the run keeps its features, which a network is slow
        to compute."""
        speakers, known = by_speaker(utterances), run.features.setdefault(key, {}) if key else {}
        self._names = [utterance.id for own in speakers for utterance in own]
        run.display.doing("recognising")
        fresh = [utterance for utterance in utterances if utterance not in known]
        known.update(zip(fresh, run.executor.map(_frames, system, fresh), strict=True))
        frames = [[known[utterance] for utterance in own] for own in speakers]
        self._adapted = AdaptedSpeech(system.recognition(), frames, run.executor)

    def hypotheses(self, weights: SearchWeights | None = None) -> dict[str, Hypothesis]:
        """Without the utterances that no path fits."""
        found = self._adapted.hypotheses(weights and Weights(*weights))
        pairs = zip(self._names, found, strict=True)
        return {name: best for name, best in pairs if isinstance(best, Hypothesis)}

    def words(self, weights: SearchWeights) -> Transcripts:
        return {name: best.words for name, best in self.hypotheses(weights).items()}


def _frames(system: System, utterance: Utterance) -> Floats:
    return system.code(utterance.read_audio()).features.frames


def with_search(system: System, weights: SearchWeights, settings: DecodingSettings) -> System:
    """A word pays its penalty all at once, so the beam is wider by that much."""
    beam = settings.beam - min(weights.penalty, 0)
    return system.with_search(Weights(*weights), beam, settings.max_active)


def errors_in(utterances: Sequence[Utterance], recognised: Transcripts) -> ErrorCounts:
    """An utterance with no result counts as all deleted."""
    return sum((count_errors(u.words, recognised.get(u.id, ())) for u in utterances), ErrorCounts())


def thinned(items: Sequence[_Item], most: int) -> Sequence[_Item]:
    """No more than `most` of them, evenly spread."""
    return items[:: -(-len(items) // most) or 1]


def untuned(lm: LanguageModel, settings: DecodingSettings) -> Tuned:
    """The middle scale. Its penalty is the mildest, since an n-gram already charges for words."""
    if lm == "one-word":
        return Tuned(SearchWeights(), "A one-word grammar has no weights to choose.")
    scales, penalties = settings.scales, settings.penalties
    weights = (
        SearchWeights(scales[len(scales) // 2], min(penalties, key=abs))
        if is_ngram(lm)
        else SearchWeights(1.0, penalties[len(penalties) // 2])
    )
    return Tuned(weights, "The search weights were set, not chosen on held-out speech.")


def has_choices(corpus: Corpus, lm: LanguageModel, settings: DecodingSettings) -> bool:
    """Whether there are weights to choose between, and speech to choose them on."""
    choices = len(settings.penalties) * (len(settings.scales) if is_ngram(lm) else 1)
    return lm != "one-word" and choices > 1 and bool(corpus.held_out()[1])


def search_weights(
    corpus: Corpus,
    lm: LanguageModel,
    settings: DecodingSettings,
    prepare: Callable[[SearchWeights], Trial],
) -> Tuned:
    """Try the scales, and then the penalties. `prepare` gets the weights to start from."""
    if not has_choices(corpus, lm, settings):
        return untuned(lm, settings)
    first, scales = untuned(lm, settings).weights, settings.scales if is_ngram(lm) else (1.0,)
    sample, words_with = prepare(first)

    @cache
    def counts_with(scale: float, penalty: float) -> ErrorCounts:
        return errors_in(sample, words_with(SearchWeights(scale, penalty)))

    scale = least_along(scales, first.scale, lambda s: counts_with(s, first.penalty).errors, 0.0)
    penalty = least_along(settings.penalties, first.penalty, lambda p: counts_with(scale, p).errors)
    source = f"{counted(len(sample), 'utterance')} of {corpus.held_out_source}"
    note, counts = f"The search weights were chosen on {source}.", counts_with(scale, penalty)
    return Tuned(SearchWeights(scale, penalty), note, counts.accuracy if counts.total else None)


def least_along(
    values: Sequence[float], start: float, errors: Callable[[float], int], above: float = -math.inf
) -> float:
    """The value with the fewest errors. While that is at an end, the list goes on by its last step.

    >>> least_along([10, 15, 20], 15, lambda value: abs(value - 31))
    30
    """
    tried = sorted(set(values))
    best = min([start, *values], key=errors)
    for _ in range(MOST_STEPS):
        if len(tried) < 2 or tried[0] < best < tried[-1]:
            break
        if (further := 2 * best - tried[1 if best == tried[0] else -2]) <= above:
            break
        tried, best = sorted([*tried, further]), min(best, further, key=errors)
    return best
