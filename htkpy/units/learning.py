"""Learns sub-word units and a dictionary from speech and its word transcripts alone.

1. Each letter is a three-state unit, trained from a flat start. That gives word boundaries.
2. Letters may be skipped, and trees learn which are silent and which contexts sound different.
3. Each word with enough examples gets a model of its own, whose length follows its duration.
4. In turn, until the inventory has the size wanted: all sites are clustered into units, and each of
   those words gets the string of units that fits its tokens best.

A frequent word thus has sites of its own. Rare and unseen words share the leaves of the trees.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from statistics import median
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, Ints
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.models import ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.data.spelling import UnitLexicon
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError
from htkpy.lexicon.letters import letters_of
from htkpy.train.moments import Moments
from htkpy.units.respelling import EditPrices, TokenScores, respell
from htkpy.units.segmentation import Segmentation, SpokenFrames, learn_spelling, segment
from htkpy.units.sites import (
    FREE,
    SPOKEN,
    STATES,
    cluster_sites,
    consecutive,
    cross_likelihoods,
    measure,
    moments,
    pool,
    scoring_weights,
    unit_models,
)
from htkpy.units.tokens import MOST_UNITS, unit_names

_WHOLE_WORD_PASSES = 2
_MOST_STRETCH = 1.4
"""A word's units last on average at most this many times `frames_per_unit`."""
_MOST_TOKENS = 40
_PRIOR_USES = 3.0
"""A site keeps this many uses' worth of what was known of it, so one seldom heard stays sane."""


@dataclass(frozen=True)
class UnitLearning:
    """The settings of `learn_units`."""

    min_examples: int = 5
    """A word heard this often gets a pronunciation of its own."""
    frames_per_unit: float = 10.0
    """Such a word starts with at least one unit for this much of its median length."""
    rounds: int = 2
    """Of clustering and respelling, for each size of inventory."""
    letter_classes: int = 200
    """The most sounding leaves of the letters' trees, in all."""
    prices: EditPrices = EditPrices()  # noqa: RUF009


class LearnedUnits(NamedTuple):
    """An inventory of units. `models` has one Gaussian a state, for the units, `sil` and `sp`."""

    lexicon: UnitLexicon
    models: ModelSet
    log_likelihood: float


def pronounce(words: Iterable[str], lexicon: UnitLexicon) -> Dictionary:
    """One pronunciation for each word, heard or not."""
    entries = []
    for word in sorted(set(map(canonical, words))):
        sounds = lexicon.own.get(word) or lexicon.rules.sounds(letters_of(word))
        entries.append((word, Pronunciation(tuple(lexicon.units[sound] for sound in sounds))))
    return Dictionary(entries)


def learn_units(
    utterances: Sequence[SpokenFrames],
    kind: ParameterKind,
    sizes: Iterable[int] = (40, 80, 160),
    settings: UnitLearning | None = None,
    executor: Executor | None = None,
) -> Iterator[LearnedUnits]:
    """Learn units, and a dictionary in them, from speech and its word transcripts alone.

    It yields an inventory of each size, from the smallest up. Little data may give fewer units.
    Each letter that sounds has at least one unit, so a large alphabet may give more. Raises
    `HtkpyError` if no utterance has words, or none can be aligned.
    """
    if not (utterances := [utterance for utterance in utterances if utterance.words]):
        raise HtkpyError("learning units needs at least one transcribed utterance")
    learner = _Learner(utterances, kind, settings or UnitLearning(), executor or Executor())
    for size in sorted(sizes):
        for _ in range(learner.settings.rounds):
            learner.cluster(size)
            learner.respell()
        learner.cluster(size)
        yield learner.result()


class _Word(NamedTuple):
    units: tuple[int, ...]
    tokens: Sequence[Floats]
    shortest: int


class _Learner:
    """Sites 0 to `len(leaf_rows)` are the leaves of the letters' trees. Words' own sites follow."""

    found: Segmentation
    rows: Floats
    """Of each site."""
    units: Ints

    def __init__(
        self,
        utterances: Sequence[SpokenFrames],
        kind: ParameterKind,
        settings: UnitLearning,
        executor: Executor,
    ) -> None:
        self.utterances, self.kind = utterances, kind
        self.settings, self.executor = settings, executor
        overall = reduce(add, (Moments.of(utterance.frames) for utterance in utterances))
        self.floor = 0.01 * overall.variance
        words = (word for utterance in utterances for word in utterance.words)
        self.rules, leaf_rows, silence = learn_spelling(
            utterances, kind, overall, settings.letter_classes, executor
        )
        self.leaf_priors = _as_prior(leaf_rows)
        self.by_spelling = {word: self.rules.sounds(letters_of(word)) for word in set(words)}
        self.models = self._models(np.vstack([leaf_rows, silence]))
        self._adopt(np.arange(len(leaf_rows)), {}, leaf_rows)
        for _ in range(3):  # each time, words with few letters get nearer their true durations
            self._model_whole_words(leaf_rows)
        # The first inventory has a unit for each letter.
        self.leaf_letters = np.unique(self.rules.letters(), return_inverse=True)[1]
        letter_rows = pool(leaf_rows, self.leaf_letters, self.leaf_letters.max() + 1)
        self.units = cross_likelihoods(self.rows, letter_rows, self.floor).argmax(axis=1)
        self.units[: len(leaf_rows)] = self.leaf_letters

    def _model_whole_words(self, leaf_rows: Floats) -> None:
        """Train a model of its own for each frequent word, as long as its duration suggests."""
        starts = {}
        for word, tokens in self.found.tokens.items():
            if len(tokens) >= self.settings.min_examples:
                spelt, spoken = list(self.by_spelling[word]), [token.frames for token in tokens]
                size = round(median(map(len, spoken)) / self.settings.frames_per_unit)
                starts[word] = _evenly_cut(spoken, size) if size > len(spelt) else leaf_rows[spelt]
        rows = np.vstack([leaf_rows, *starts.values()])
        own = consecutive({word: len(start) for word, start in starts.items()}, len(leaf_rows))
        for _ in range(_WHOLE_WORD_PASSES):
            self.models = self._models(np.vstack([rows, self.found.rows[-1]]))
            self._adopt(np.arange(len(leaf_rows)), own, rows)
            rows = self.rows

    def cluster(self, size: int) -> None:
        letters = np.pad(
            self.leaf_letters, (0, len(self.rows) - len(self.leaf_letters)), constant_values=FREE
        )
        self.units = self._told_apart(
            cluster_sites(self.rows, self.units, letters, size, self.floor)
        )
        self.unit_rows = pool(self.rows, self.units, self.units.max() + 1)
        self.models = self._models(np.vstack([self.unit_rows, self.found.rows[-1]]))

    def respell(self) -> None:
        leaf_units = self.units[: len(self.leaf_priors)]
        self._adopt(leaf_units, self._respelt(), self.unit_rows)

    def result(self) -> LearnedUnits:
        names = tuple(unit_names(len(self.unit_rows)))
        lexicon = UnitLexicon(names, self.rules.renumbered(self.units.tolist()), self._own_units())
        return LearnedUnits(lexicon, self.models, self.found.log_likelihood)

    def _respelt(self) -> dict[str, tuple[int, ...]]:
        matrices = np.array(self.models.transitions[: len(self.unit_rows)])
        emitting = np.arange(1, STATES + 1)
        steps = np.log([matrices[:, emitting, emitting + leave].T for leave in (0, 1)])
        words, work = self._own_units(), []
        for word, units in words.items():
            tokens = self.found.tokens.get(word, [])
            length = median(len(token.frames) for token in tokens) if tokens else 0
            shortest = math.ceil(length / (_MOST_STRETCH * self.settings.frames_per_unit))
            sample = [token.padded for token in tokens[:: len(tokens) // _MOST_TOKENS + 1]]
            work.append(_Word(units, sample, max(shortest, 1)))
        rows = np.vstack([self.unit_rows, self.found.rows[-1]])
        job = (
            scoring_weights(rows, self.floor).transpose(2, 1, 0).copy(),
            steps,
            self.settings.prices,
        )
        return dict(zip(words, self.executor.map(_respell, job, work), strict=True))

    def _adopt(self, leaf_units: Ints, own: Mapping[str, Sequence[int]], unit_rows: Floats) -> None:
        """Give each position of these pronunciations a site, and measure all the sites."""
        self.own_sites = consecutive({w: len(units) for w, units in own.items()}, len(leaf_units))
        own_units = np.array([unit for units in own.values() for unit in units], int)
        self.units = np.concatenate([leaf_units, own_units])
        sites = {**self.by_spelling, **self.own_sites}
        self.found = segment(self.utterances, sites, self.units, self.models, self.executor)
        self.rows = self.found.rows[:-1] + np.vstack(
            [self.leaf_priors, _as_prior(unit_rows)[own_units]]
        )

    def _own_units(self) -> dict[str, tuple[int, ...]]:
        return {word: tuple(self.units[sites].tolist()) for word, sites in self.own_sites.items()}

    def _told_apart(self, units: Ints) -> Ints:
        """Where two frequent words are spelt alike, the rarer takes a next best unit."""
        fits = cross_likelihoods(self.rows, pool(self.rows, units, units.max() + 1), self.floor)
        taken, members = set(), np.bincount(units)
        for sites in sorted(self.own_sites.values(), key=lambda s: -self.rows[s[0], SPOKEN]):
            spelt = first = tuple(units[sites].tolist())
            losses = fits[sites, first][:, None] - fits[sites]
            for choice in np.argsort(losses, axis=None) if spelt in taken else ():
                place, unit = divmod(int(choice), fits.shape[1])
                spelt = (*first[:place], unit, *first[place + 1 :])
                if spelt not in taken and members[first[place]] > 1:
                    units[sites[place]] = unit
                    members = np.bincount(units)
                    break
            taken.add(spelt)
        return units

    def _models(self, rows: Floats) -> ModelSet:
        return unit_models(rows, _names(len(rows) - 1), self.kind, self.floor)


def _names(count: int) -> list[str]:
    """Whole-word models may be too many for two letters, but they are never shown."""
    return unit_names(count) if count <= MOST_UNITS else list(map(str, range(count)))


def _evenly_cut(tokens: Sequence[Floats], size: int) -> Floats:
    cells = (np.arange(len(frames)) * size * STATES // len(frames) for frames in tokens)
    return reduce(np.add, (measure(*token, size) for token in zip(tokens, cells, strict=True)))


def _as_prior(rows: Floats) -> Floats:
    return np.asarray(rows * _PRIOR_USES / np.maximum(rows[:, SPOKEN, None], _PRIOR_USES))


def _respell(job: tuple[Floats, Floats, EditPrices], word: _Word) -> tuple[int, ...]:
    (weights, steps, prices), (units, tokens, shortest) = job, word
    if not tokens:
        return units
    scores = (np.tensordot(moments(frames), weights, 1).astype(np.float32) for frames in tokens)
    # Silence is the last unit.
    scored = [TokenScores(x[:, :, :-1].copy(), x[:, :, -1].max(axis=1)) for x in scores]
    return respell(units, scored, steps, prices, shortest)
