"""The last pass of adaptation: moves the means towards one speaker, and scores lattices again.

A transform of the features moves all sounds together. What it leaves, such as an accent's vowels or
the way that one word is always said, is learned here from the speaker's own lattices, in which each
word counts by its posterior. Means fitted to an utterance would only confirm its errors, so
each lattice is scored by means that were fitted to the speaker's other utterances.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.tying import state_roots
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.hmm.density import Densities
from htkpy.hmm.occupancy import ClassMoments, component_occupancies
from htkpy.lattice.state_lattices import LatticeAligner, StateLattice, cell_scores

_FOLDS = 8
_PHONE_PRIOR, _ROOT_PRIOR, _SENONE_PRIOR, _GAUSSIAN_PRIOR = 100.0, 60.0, 40.0, 20.0
"""Frames that hold at zero the shift of a phone, of one state of it, of a senone, of a Gaussian."""
_SLOPE_PRIOR = 1000.0
"""The same for the linear regression within a phone."""
_LEAST_SHARE = 1e-3
_POSTERIOR_SCALE = 1 / 15


class SpeakerMeans:
    """The means of `acoustics`, which must be plain diagonal mixtures, for any speaker."""

    def __init__(self, acoustics: Acoustics, table: ContextTable) -> None:
        self._densities, self.means = acoustics.densities, acoustics.models.component_means
        senones = acoustics.models.component_states
        phones, places = (column[senones] for column in state_roots(acoustics, table))
        _, roots = np.unique(phones * (places.max() + 2) + places, return_inverse=True)
        self._shifts = (roots, _ROOT_PRIOR), (senones, _SENONE_PRIOR)
        members = (np.flatnonzero(phones == phone) for phone in np.unique(phones))
        self._phones = [(own, _regressors(self.means[own])) for own in members]

    def fitted(self, occupancy: Floats, sums: Floats) -> Floats:
        """The means for a speaker's frames, given as each component's count and sum of them.

        Ever smaller groups of Gaussians each fit what the larger ones leave, so a Gaussian that
        the speaker has not used moves with its neighbours.
        """
        means, counts = self.means.astype(np.float64), occupancy[:, None]
        for own, inputs in self._phones:
            errors, weights = sums[own] - counts[own] * means[own], counts[own]
            shift = errors.sum(axis=0) / (weights.sum() + _PHONE_PRIOR)
            squares = inputs.T @ (weights * inputs) + _SLOPE_PRIOR * np.eye(inputs.shape[1])
            slopes = np.linalg.solve(squares, inputs.T @ (errors - weights * shift))
            means[own] += shift + inputs @ slopes
        for groups, prior in self._shifts:
            means += _pooled(sums - counts * means, groups) / (_pooled(counts, groups) + prior)
        return np.asarray(means + (sums - counts * means) / (counts + _GAUSSIAN_PRIOR), np.float32)

    def densities(self, means: Floats) -> Densities:
        parameters = self._densities.parameters.copy()
        parameters[:, : means.shape[1], 0] = means
        return self._densities._replace(parameters=parameters)


def _regressors(means: Floats) -> Floats:
    """One phone's means about their centre, at a scale that suits the prior."""
    centred = means - means.mean(axis=0, dtype=np.float64)
    return np.asarray(centred / (centred.std() or 1))


def _pooled(rows: Floats, groups: Ints) -> Floats:
    """For each row, the sum of the rows of its group."""
    return np.array([np.bincount(groups, column) for column in rows.T], np.float64).T[groups]


class _ScoredLattice(NamedTuple):
    frames: Floats
    states: StateLattice
    scores: Floats
    """Of its cells, by the means for any speaker."""
    components: Records
    """The share that each component has of each frame."""


class SpeakerRescorer:
    """Scores the lattices of the dynamic search again, with means for their speaker."""

    def __init__(self, acoustics: Acoustics, table: ContextTable, lexicon: Dictionary) -> None:
        self._densities, self._means = acoustics.densities, SpeakerMeans(acoustics, table)
        self._aligner = LatticeAligner(acoustics, table, lexicon)

    def rescore(
        self, speech: Sequence[Floats], lattices: Sequence[Lattice], weights: Weights
    ) -> list[Lattice]:
        """For two or more utterances of one speaker. The lattices' times are in frames."""
        aligned = [self._align(*pair, weights) for pair in zip(speech, lattices, strict=True)]
        whole, folds, rescored = self._moments(aligned), min(_FOLDS, len(aligned)), list(lattices)
        for fold in range(folds):
            own = self._moments(aligned[fold::folds])
            means = self._means.fitted(whole.occupancy - own.occupancy, whole.sums - own.sums)
            densities = self._means.densities(means)
            for at in range(fold, len(aligned), folds):
                frames, states, before, _ = aligned[at]
                gains = cell_scores(Emissions(frames, densities).scorer(), states.cells()) - before
                acoustic = np.asarray(lattices[at].acoustic) + states.arc_sums(gains)
                rescored[at] = replace(lattices[at], acoustic=acoustic)
        return rescored

    def _align(self, frames: Floats, lattice: Lattice, weights: Weights) -> _ScoredLattice:
        scorer = Emissions(frames, self._densities).scorer()
        states = self._aligner.align(lattice, weights, scorer)
        scores = cell_scores(scorer, cells := states.cells())
        cells["weight"], _ = states.occupancies(scores, _POSTERIOR_SCALE)
        return _ScoredLattice(
            frames, states, scores, component_occupancies(scorer, cells, _LEAST_SHARE)
        )

    def _moments(self, utterances: Sequence[_ScoredLattice]) -> ClassMoments:
        moments = ClassMoments.empty(*self._means.means.shape)
        for utterance in utterances:
            moments.add_frames(utterance.frames, utterance.components)
        return moments
