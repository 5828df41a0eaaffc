"""From transcribed speech and any dictionary to a speaker-adaptive system.

    1. Monophones on cepstra and their differences, from an even division of each utterance.
    2. Cross-word triphones, tied by trees, on spliced cepstra projected by LDA and rotated by MLLT.
    3. The same with a CMLLR transform for each speaker: speaker-adaptive training.

Each stage starts from the last one's alignments.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Bools, Floats, Ints
from htkpy.adapt.regression import Regression, free_entries, solve_features
from htkpy.adapt.speakers import Gaussians, Projection, aligned_components, normalised, occupancies
from htkpy.adapt.two_pass import SpeakerAdapter
from htkpy.data.dictionary import Dictionary
from htkpy.data.models import ModelSet
from htkpy.features.qualifiers import regression
from htkpy.features.transforms import apply_affine, compose, discriminant_projection, splice
from htkpy.graph.network import NULL
from htkpy.hmm.phone_classes import clustered_questions
from htkpy.train.statistics import Statistics
from htkpy.train.triphones import Inventory, Tying
from htkpy.train.viterbi_training import Scoring, Speaker, ViterbiTrainer, empty_moments

_SILENCE_STATES = 3
_MONOPHONE_ROUNDS, _TRIPHONE_ROUNDS = 8, 3
_MONOPHONE_GAUSSIANS = 4
_ADAPTATION_PRIOR = 100.0
"""Frames that pull each speaker's transform towards the identity."""
_RARE_PRONUNCIATION = 0.1
_MLLT_FRAMES = 60_000
"""About how many frames are enough for MLLT."""


@dataclass(frozen=True)
class Design:
    silence: str = "sil"
    states: int = 3
    """In each phone."""
    contexts: bool = True
    min_gain: float = 600.0
    """The least log likelihood that a question must gain."""
    min_frames: float = 100.0
    """The fewest frames of a tied state."""
    frames_per_gaussian: float = 80.0
    max_gaussians: int = 20_000
    splice: int = 3
    """The frames on either side that LDA sees."""
    dimensions: int = 40
    passes: int = 1
    """How often a new speaker is recognised and adapted to."""


class SpokenStatics(NamedTuple):
    statics: Floats
    """(frames, values). The last value is c0 or the energy."""
    words: Sequence[str]


Spoken = SpokenStatics
"""Its first name."""


class AdaptiveSystem(NamedTuple):
    models: ModelSet
    """For adapted features."""
    adapter: SpeakerAdapter
    dictionary: Dictionary
    """With the models' phones, and without pronunciations that the speech does not bear out."""
    unaligned: list[tuple[int, int]]
    """The speaker and place of each utterance that could not be used."""


def train_speaker_adaptive(
    speech: Sequence[Sequence[SpokenStatics]],
    dictionary: Dictionary,
    design: Design,
    questions: Mapping[str, Collection[str]] | None = None,
    executor: Executor | None = None,
) -> AdaptiveSystem:
    """`speech` has each speaker's utterances, and `dictionary` all their words, without pauses.

    `questions` name classes of phones. Classes found by clustering are always added to them.
    """
    inventory = Inventory(dictionary, design.silence, design.contexts)
    sizes = np.array([_SILENCE_STATES, *[design.states] * (len(inventory.phones) - 1)])
    speakers = [_speaker(utterances, inventory, sizes) for utterances in speech]
    trainer = ViterbiTrainer(inventory, sizes, speakers, executor or Executor())
    _train(trainer, _MONOPHONE_GAUSSIANS * trainer.tying.senones, _MONOPHONE_ROUNDS)
    answers = _answers(trainer, questions or {}) if design.contexts else None
    frames = sum(len(speaker.frames) for speaker in speakers)
    gaussians = min(round(frames / design.frames_per_gaussian), design.max_gaussians)
    projection = _project(trainer, design)

    def rotate() -> None:
        nonlocal projection
        projection = replace(projection, matrix=compose(_rotate(trainer), projection.matrix))

    def adapt() -> None:
        _adapt(trainer, projection, design.silence)

    trainer.retie(_tying(trainer, answers, design))
    _train(trainer, gaussians // 2, _TRIPHONE_ROUNDS, rotate)
    adapt()
    trainer.retie(_tying(trainer, answers, design))
    _train(trainer, gaussians, _TRIPHONE_ROUNDS, adapt)
    trainer.reestimate()
    plain = trainer.updated(trainer.statistics(_unadapted_moments, (trainer.scoring, projection)))
    models = trainer.with_triphones(trainer.models, inventory.possible_triphones())
    first_pass = replace(plain, models=models.models, logical=models.logical)
    adapter = SpeakerAdapter(
        projection, first_pass, design.silence, _ADAPTATION_PRIOR, design.passes
    )
    unaligned = [
        (number, place)
        for number, speaker in enumerate(speakers)
        for place, span in enumerate(speaker.bounds)
        if not (speaker.slots[span] != NULL).any()
    ]
    return AdaptiveSystem(models, adapter, _borne_out(trainer), unaligned)


def _borne_out(trainer: ViterbiTrainer) -> Dictionary:
    """Drop each pronunciation that is said far less often than its word's commonest."""
    inventory = trainer.inventory
    used = np.concatenate([speaker.variants for speaker in trainer.speakers])
    counts = np.bincount(used, minlength=len(inventory.variants)) + 1
    most: dict[str, int] = {}
    for (word, _), count in zip(inventory.variants, counts, strict=True):
        most[word] = max(most.get(word, 0), count)
    entries = zip(inventory.variants, counts, strict=True)
    return Dictionary(
        entry for entry, count in entries if count >= _RARE_PRONUNCIATION * most[entry[0]]
    )


def _speaker(utterances: Sequence[SpokenStatics], inventory: Inventory, sizes: Ints) -> Speaker:
    statics = normalised([utterance.statics for utterance in utterances])
    deltas = [regression(frames, 2) for frames in statics]
    blocks = statics, deltas, [regression(frames, 2) for frames in deltas]
    transcripts = [inventory.transcript(utterance.words) for utterance in utterances]
    speaker = Speaker(statics, transcripts, np.hstack([np.concatenate(block) for block in blocks]))
    chains = [inventory.transcript(u.words, plain=True).network.models[1:-1] for u in utterances]
    phones, width = inventory.triphones[:, 1], sizes.max()
    slots = ([t * width + place for t in c for place in range(sizes[phones[t]])] for c in chains)
    speaker.slots = np.concatenate(
        [_even_division(*pair, sizes[0]) for pair in zip(statics, slots, strict=True)]
    )
    return speaker


def _even_division(statics: Floats, slots: list[int], edge: int) -> Ints:
    """The quiet ends are silence, and the other states share the rest equally."""
    count, inside = len(statics), len(slots) - 2 * edge
    if count < len(slots) or inside < 1:
        return np.full(count, NULL)
    low, high = np.percentile(energy := statics[:, -1], [10, 95])
    (loud,) = np.nonzero(energy >= low + 0.35 * (high - low))
    start, end = max(loud[0], edge), min(loud[-1] + 1, count - edge)
    if end - start < inside:
        start, end = edge, count - edge
    knots = [0, start, end, count], [0, edge, edge + inside, len(slots)]
    return np.asarray(np.take(slots, np.interp(np.arange(count) + 0.5, *knots).astype(int)))


def _train(
    trainer: ViterbiTrainer,
    gaussians: int,
    rounds: int,
    each_round: Callable[[], None] | None = None,
) -> None:
    """Grow to `gaussians` by equal ratios, with two updates and one alignment in each round."""
    targets = np.geomspace(len(trainer.models.means), max(gaussians, 1), 2 * rounds + 1)[1:]
    for pair in targets.reshape(-1, 2):
        for target in pair:
            trainer.reestimate(round(target))
        if each_round:
            each_round()
        trainer.reestimate()
        trainer.align()


def _answers(trainer: ViterbiTrainer, questions: Mapping[str, Collection[str]]) -> Bools:
    inventory = trainer.inventory
    plain = {inventory.name((0, root, 0)): inventory.plain[root] for root in inventory.roots}
    clustered = clustered_questions(trainer.models, plain).values()
    found = ({plain[name] for name in members} for members in clustered)
    return inventory.classes([*questions.values(), *found])


def _tying(trainer: ViterbiTrainer, answers: Bools | None, design: Design) -> Tying:
    if answers is None:
        return trainer.tying
    moments = trainer.slot_moments()
    spread = np.concatenate([speaker.frames[::10] for speaker in trainer.speakers]).var(axis=0)
    return trainer.tying.regrown(
        *(trainer.triphones, moments, answers),
        min_gain=design.min_gain,
        min_frames=design.min_frames,
        variance_floor=0.01 * spread + 1e-8,
    )


def _project(trainer: ViterbiTrainer, design: Design) -> Projection:
    """Move the speakers to the LDA features that best tell the senones apart."""
    scoring = trainer.scoring
    size = trainer.speakers[0].statics[0].shape[1] * (2 * design.splice + 1)
    moments, products = empty_moments(trainer.tying.senones, size), np.zeros((size, size))
    for speaker in trainer.speakers:
        spliced = np.concatenate([splice(statics, design.splice) for statics in speaker.statics])
        moments.add_frames(spliced, entries := occupancies(scoring.states(speaker)))
        used = spliced[entries["frame"]].astype(np.float64)
        products += used.T @ used
    matrix = discriminant_projection(moments.occupancy, moments.sums, products, design.dimensions)
    projection = Projection(design.splice, matrix)
    for speaker in trainer.speakers:
        speaker.frames = _projected(speaker, projection)
    return projection


def _projected(speaker: Speaker, projection: Projection) -> Floats:
    return np.concatenate([projection(statics) for statics in speaker.statics])


def _rotate(trainer: ViterbiTrainer) -> Floats:
    """Apply and return the MLLT, the transform under which diagonal covariances fit best."""
    size = trainer.models.vector_size
    stride = sum(len(speaker.frames) for speaker in trainer.speakers) // _MLLT_FRAMES + 1
    sums = sum(trainer.shards(_mllt_sums, (trainer.scoring, stride)), Regression.zeros(size))
    prior = np.zeros_like(sums.squares) + np.eye(size + 1)
    sums += Regression(1.0, prior, 0 * sums.products) * size  # in case frames are few
    (matrix,) = solve_features([sums], free_entries(size, bias=False), iterations=20)
    for speaker in trainer.speakers:
        speaker.frames = apply_affine(matrix, speaker.frames)
    trainer.models = replace(trainer.models, means=apply_affine(matrix, trainer.models.means))
    return np.asarray(matrix)


def _mllt_sums(job: tuple[Scoring, int], speakers: Sequence[Speaker]) -> Regression:
    (scoring, stride), models = job, job[0].acoustics.models
    total = Regression.zeros(models.vector_size)
    for speaker in speakers:
        frames, states = speaker.frames[::stride], scoring.states(speaker)[::stride]
        entries = aligned_components(scoring.acoustics, frames, states)
        entries = entries[entries["weight"] > 0.1]
        errors = frames[entries["frame"]] - models.means[entries["index"]]
        weights = entries["weight"].astype(np.float32)[:, None]
        precisions = weights / models.variances[entries["index"]]
        total += Regression.of(float(weights.sum()), errors, precisions, 0 * errors)
    return total


def _adapt(trainer: ViterbiTrainer, projection: Projection, silence: str) -> None:
    scoring = trainer.scoring
    gaussians = Gaussians.of(scoring.acoustics, silence)
    prior = gaussians.prior(scoring.acoustics) * _ADAPTATION_PRIOR
    shards = trainer.shards(_transforms, (scoring, projection, gaussians, prior))
    for speaker, matrix in zip(trainer.speakers, np.concatenate(list(shards)), strict=True):
        speaker.transform = matrix
        speaker.frames = apply_affine(matrix, _projected(speaker, projection))


def _transforms(
    job: tuple[Scoring, Projection, Gaussians, Regression], speakers: Sequence[Speaker]
) -> Floats:
    scoring, projection, gaussians, prior = job
    sums = [
        prior
        + gaussians.regression(
            scoring.acoustics, s.frames, scoring.states(s), _projected(s, projection)
        )
        for s in speakers
    ]
    start = None if speakers[0].transform is None else np.array([s.transform for s in speakers])
    return solve_features(sums, free_entries(len(projection.matrix)), start=start)


def _unadapted_moments(job: tuple[Scoring, Projection], speakers: Sequence[Speaker]) -> Statistics:
    """The unadapted frames, shared among components as the adapted ones are."""
    scoring, projection = job
    statistics = Statistics.zeros(scoring.acoustics.models)
    for speaker in speakers:
        components = aligned_components(scoring.acoustics, speaker.frames, scoring.states(speaker))
        statistics.add_frames(_projected(speaker, projection), components)
    return statistics
