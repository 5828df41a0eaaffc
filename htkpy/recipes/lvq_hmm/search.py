"""The stages that search the LVQ distances with a bigram and duration limits (section 7.3)."""

from itertools import product
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np

from htkpy._types import Floats, Ints
from htkpy.decode.duration_limits import DurationLimits, cheapest_phones
from htkpy.lexicon.silence import SILENCE
from htkpy.lexicon.statistics import phone_statistics
from htkpy.lm.bigram import backoff_bigram
from htkpy.recipes.settings import Count, Settings
from htkpy.recipes.shared.features import PERIOD
from htkpy.recipes.shared.phone_codebooks import Codebooks, Transcribed, transcribe_test
from htkpy.recipes.shared.phone_results import phone_errors, tuning_split
from htkpy.recipes.shared.phone_times import Aligned, PhoneTimes, aligned
from htkpy.recipes.stages import Product, Step
from htkpy.vq.joint_lvq import emission_costs

_NotNegative = Annotated[float, msgspec.Meta(ge=0)]
_Choices = Annotated[tuple[_NotNegative, ...], msgspec.Meta(min_length=1)]


class SearchSettings(Settings, frozen=True):
    method: Literal["lvq", "viterbi", "duration"]
    fine: _NotNegative
    scales: _Choices
    penalties: _Choices
    prior_weights: _Choices
    tuning_utterances: Count


class Weights(NamedTuple):
    scale: float
    penalty: float
    prior_weight: float


class Chosen(Product, frozen=True):
    weights: Weights
    note: str


class _Search:
    """What the reference phones of `train` say about order, length and frequency."""

    def __init__(self, codebooks: Codebooks, train: Aligned, settings: SearchSettings) -> None:
        phones, alignments = list(codebooks.rows), [labels for _, labels in train]
        bigram = backoff_bigram((labels.names for labels in alignments), phones)
        self.bigram = -np.log(10) * np.array(
            [[bigram.log_probability(after, [phone]) for after in phones] for phone in phones]
        )
        members = np.array([row.members for row in codebooks.rows.values()])
        self.priors = members / members.sum()
        seen = phone_statistics(alignments, PERIOD)
        limits = [
            (seen[p].shortest, seen[p].longest) if p in seen else (1, 1 << 30) for p in phones
        ]
        shortest, longest = np.transpose(limits)
        self.limits = DurationLimits(
            shortest, longest, settings.fine * (settings.method == "duration")
        )
        self.silence = phones.index(SILENCE) if SILENCE in phones else None

    def __call__(self, distances: Floats, weights: Weights) -> Ints:
        # The bigram is of labels and not of frames, so staying in a phone costs nothing.
        transitions = weights.scale * self.bigram + weights.penalty
        np.fill_diagonal(transitions, 0)
        costs = emission_costs(distances, self.priors, weights.prior_weight)
        return cheapest_phones(costs, transitions, self.limits, self.silence)


def choose_weights(
    step: Step, times: PhoneTimes, codebooks: Codebooks, settings: SearchSettings
) -> Chosen:
    train, sample, note = tuning_split(step.corpus, times, settings.tuning_utterances)
    choices = settings.scales, settings.penalties, settings.prior_weights
    if not sample:
        return Chosen(Weights(*(values[len(values) // 2] for values in choices)), note)
    search, distances = _Search(codebooks, train, settings), list(codebooks.distances(sample))

    def errors_with(weights: Weights) -> int:
        paths = (codebooks.transcription(search(each, weights)) for each in distances)
        return phone_errors(
            sample, {u.id: path for (u, _), path in zip(sample, paths, strict=True)}
        )

    return Chosen(min((Weights(*values) for values in product(*choices)), key=errors_with), note)


def transcribe_by_search(
    step: Step, times: PhoneTimes, codebooks: Codebooks, settings: SearchSettings, chosen: Chosen
) -> Transcribed:
    search = _Search(codebooks, aligned(times.train, step.corpus.train), settings)
    return transcribe_test(step, times, codebooks, lambda each: search(each, chosen.weights))
