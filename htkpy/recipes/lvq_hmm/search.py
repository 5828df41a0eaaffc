"""The stages that search the LVQ distances with a bigram and duration limits (section 7.3)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.labels import Transcription
from htkpy.decode.duration_limits import DurationLimits, cheapest_phones
from htkpy.lexicon.silence import SILENCE
from htkpy.lexicon.statistics import phone_statistics
from htkpy.lm.bigram import backoff_bigram
from htkpy.recipes.shared.phone_codebooks import Codebooks, Transcribed, transcribe_test
from htkpy.recipes.shared.phone_results import least_on_grid, phone_errors, tuning_split
from htkpy.recipes.shared.phone_times import Aligned, PhoneTimes, aligned
from htkpy.system.training.features import PERIOD
from htkpy.system.training.settings import Count, Settings
from htkpy.system.training.stages import Product, Step
from htkpy.units.vq.joint_lvq import emission_costs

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


class HybridSearch:
    """What `alignments` say about order and length. `frames` counts each codebook's, in order."""

    def __init__(
        self, frames: Mapping[str, int], alignments: Sequence[Transcription], fine: float
    ) -> None:
        phones = list(frames)
        bigram = backoff_bigram((labels.names for labels in alignments), phones)
        self.bigram = 10 ** np.array(
            [[bigram.log_probability(after, [phone]) for after in phones] for phone in phones]
        )
        members = np.array(list(frames.values()))
        self.priors = members / members.sum()
        seen = phone_statistics(alignments, PERIOD)
        limits = [
            (seen[p].shortest, seen[p].longest) if p in seen else (1, 1 << 30) for p in phones
        ]
        shortest, longest = np.transpose(limits)
        self.limits = DurationLimits(shortest, longest, fine)
        self.silence = phones.index(SILENCE) if SILENCE in phones else None

    def __call__(self, distances: Floats, weights: Weights) -> Ints:
        # The bigram is of labels and not of frames, so staying in a phone costs nothing.
        transitions = weights.penalty - weights.scale * np.log(self.bigram)
        np.fill_diagonal(transitions, 0)
        costs = emission_costs(distances, self.priors, weights.prior_weight)
        return cheapest_phones(costs, transitions, self.limits, self.silence)


def _search(codebooks: Codebooks, train: Aligned, settings: SearchSettings) -> HybridSearch:
    frames = {phone: row.members for phone, row in codebooks.rows.items()}
    fine = settings.fine * (settings.method == "duration")
    return HybridSearch(frames, [labels for _, labels in train], fine)


def choose_weights(
    step: Step, times: PhoneTimes, codebooks: Codebooks, settings: SearchSettings
) -> Chosen:
    train, sample, note = tuning_split(step.corpus, times, settings.tuning_utterances)
    choices = settings.scales, settings.penalties, settings.prior_weights
    if not sample:
        return Chosen(Weights(*(values[len(values) // 2] for values in choices)), note)
    search, distances = _search(codebooks, train, settings), list(codebooks.distances(sample))

    def errors_with(*weights: float) -> int:
        paths = (codebooks.transcription(search(each, Weights(*weights))) for each in distances)
        return phone_errors(
            sample, {u.id: path for (u, _), path in zip(sample, paths, strict=True)}
        )

    return Chosen(Weights(*least_on_grid(choices, errors_with, above=(0, 0, 0))), note)


def transcribe_by_search(
    step: Step, times: PhoneTimes, codebooks: Codebooks, settings: SearchSettings, chosen: Chosen
) -> Transcribed:
    search = _search(codebooks, aligned(times.train, step.corpus.train), settings)
    return transcribe_test(step, times, codebooks, lambda each: search(each, chosen.weights))
