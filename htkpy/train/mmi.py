"""Boosted maximum mutual information (Povey and others, 2008), by extended Baum-Welch.

Each utterance is recognised once with a unigram of the transcripts, which is weak enough to let the
acoustic models make their mistakes. Each pass then moves the Gaussians towards the frames of the
true alignment and away from those of the lattice: the numerator and the denominator. Where both
claim a frame for the same senone they cancel, so only the few frames in doubt are added up.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from htkpy.acoustic.tying import state_roots
from htkpy.data.dictionary import Dictionary
from htkpy.data.models import ModelSet
from htkpy.data.ngram import END, NEVER, START, NGramList, NGramModel
from htkpy.data.ngram_store import NGramStore
from htkpy.data.weights import Weights
from htkpy.data.words import canonical
from htkpy.decode.dynamic.decoder import DynamicDecoder
from htkpy.decode.dynamic.network import SearchNetwork
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.hmm.occupancy import ClassMoments, component_occupancies
from htkpy.lattice.state_lattices import LatticeAligner, StateLattice, cell_scores
from htkpy.train.checkpoint import Checkpoint
from htkpy.train.passes import Aligned, Job
from htkpy.train.steps import Steps

_LEAST_SHARE = 1e-3
_TICKS_PER_FRAME = 10_000_000
"""With this period, a lattice's times count frames."""


@dataclass(frozen=True)
class Mmi:
    language_scale: float = 12.0
    beam: float = 135.0
    max_active: int = 3000
    margin: float = 130.0
    """Of the lattices."""
    posterior_scale: float = 1 / 22
    """Flatter than the search's, since models are too sure of the speech that trained them."""
    boost: float = 0.1
    """Added to a path's scaled score for each frame in which it has the wrong phone."""
    damping: float = 2.0
    """E: each Gaussian's old values count for this many times its denominator's frames."""
    smoothing: float = 100.0
    """I-smoothing: and for this many frames more."""


@dataclass(eq=False)
class Contrast:
    """The frames that only the truth has, and those that only the lattice has."""

    numerator: ClassMoments
    denominator: ClassMoments
    objective: float = 0.0
    """The log posterior of the true alignments, but for terms that no Gaussian affects."""

    def __iadd__(self, other: Self) -> Self:
        self.numerator += other.numerator
        self.denominator += other.denominator
        self.objective += other.objective
        return self


class MmiSteps:
    """The trainer's last steps: `make_lattices` once, and then `update` a few times."""

    def __init__(
        self,
        steps: Steps,
        dictionary: Dictionary,
        transcripts: Iterable[Sequence[str]],
        settings: Mmi | None = None,
    ) -> None:
        self._steps, self._settings = steps, settings or Mmi()
        counts = Counter(canonical(word) for words in transcripts for word in (*words, END))
        del counts[START]
        scores = np.append(np.log10(np.array([*counts.values()]) / counts.total()), NEVER)
        unigrams = NGramList(np.arange(len(scores))[:, None], scores, np.zeros(len(scores)))
        unigram = NGramStore.of(NGramModel.from_lists((*counts, START), (unigrams,)))
        lexicon = Dictionary(entry for entry in dictionary.entries() if entry[0] in counts)
        self._language = lexicon, unigram

    def make_lattices(self, now: Checkpoint) -> Checkpoint:
        self._steps.total(_make_lattices, (self._steps.job(now), *self._language, self._settings))
        return now

    def contrast(self, now: Checkpoint) -> Contrast:
        return self._steps.total(_contrast, (self._steps.job(now), self._settings))

    def update(self, now: Checkpoint) -> Checkpoint:
        return replace(now, models=extended_update(now.models, self.contrast(now), self._settings))


def _make_lattices(work: tuple[Job, Dictionary, NGramStore, Mmi], shard: int) -> int:
    """Write the lattices of a shard's aligned utterances, each after its number, and count them."""
    job, lexicon, unigram, settings = work
    acoustics, weights = job.acoustics, Weights(settings.language_scale)
    pruning = Pruning(settings.beam, max_active=settings.max_active)
    search = DynamicDecoder(acoustics, SearchNetwork(lexicon, job.table, unigram), weights, pruning)
    aligner, rows = LatticeAligner(acoustics, job.table, lexicon), []
    for number, (statics, speaker, senones) in enumerate(Aligned(job, shard)):
        emissions = acoustics.emissions(job.now.frames(statics, speaker))
        try:
            words = search.search(emissions).lattice(settings.margin, _TICKS_PER_FRAME)
        except NoPathError:
            continue
        lattice = aligner.align(words, weights, emissions.scorer(), senones.astype(np.int64))
        rows.append(([number], *lattice))
    job.workspace.save(f"lattices-{shard}", rows)
    return len(rows)


def _contrast(work: tuple[Job, Mmi], shard: int) -> Contrast:
    job, settings = work
    shape = len(job.acoustics.models.means), job.acoustics.models.vector_size
    sums = Contrast(ClassMoments.empty(*shape), ClassMoments.empty(*shape))
    utterances, scale = list(Aligned(job, shard)), settings.posterior_scale
    phones, _ = state_roots(job.acoustics, job.table)
    for number, *arrays in job.workspace.load(f"lattices-{shard}"):
        statics, speaker, senones = utterances[number.item()]
        frames, lattice = job.now.frames(statics, speaker), StateLattice(*arrays)
        scorer, cells = job.acoustics.emissions(frames).scorer(), lattice.cells()
        scores = cell_scores(scorer, cells)
        wrong = phones[cells["index"]] != phones[senones][cells["frame"]]
        shares, total = lattice.occupancies(scores + wrong * (settings.boost / scale), scale)
        sums.objective += scale * scores[lattice.reference].sum() - total
        shares[lattice.reference] -= 1
        for moments, sign in ((sums.numerator, -1), (sums.denominator, 1)):
            cells["weight"] = sign * shares
            moments.add_frames(frames, component_occupancies(scorer, cells, _LEAST_SHARE))
    return sums


def extended_update(models: ModelSet, sums: Contrast, settings: Mmi) -> ModelSet:
    """New means and variances, for a set in which each component has its own."""
    means, variances = models.means.astype(np.float64), models.variances.astype(np.float64)
    top, bottom = sums.numerator, sums.denominator
    count, first = (top.occupancy - bottom.occupancy)[:, None], top.sums - bottom.sums
    # About the old means, with which the old values add nothing to the first moment.
    second = top.squares - bottom.squares - means * (2 * first - count * means)
    first = first - count * means
    # A variance is positive if the old values' weight is beyond the larger root of a quadratic.
    gap = second / variances - count
    least = -count + (np.sqrt(gap**2 + 4 * first**2 / variances) - gap) / 2
    weight = np.maximum(settings.damping * bottom.occupancy, 2 * least.max(axis=1))
    weight = weight[:, None] + settings.smoothing
    shift = first / (count + weight)
    variances = (second + weight * variances) / (count + weight) - shift**2
    floor = 0.0 if models.variance_floor is None else models.variance_floor
    return replace(
        models,
        means=(means + shift).astype(np.float32),
        variances=np.maximum(variances, floor).astype(np.float32),
    )
