from dataclasses import replace

import numpy as np
import pytest

from htkpy._runtime.executor import Executor
from htkpy.data import NGramStore
from htkpy.decode import DynamicDecoder, SearchNetwork, Weights
from htkpy.hmm.density import make_scorer
from htkpy.hmm.occupancy import ClassMoments
from htkpy.lattice.state_lattices import LatticeAligner, cell_scores
from htkpy.lm import train_ngram
from htkpy.train.checkpoint import Checkpoint
from htkpy.train.mmi import Contrast, Mmi, MmiSteps, extended_update
from htkpy.train.passes import Aligned
from htkpy.train.trainer import Trainer
from tests.train.speech import DESIGN, DICTIONARY, WORDS, plain, speakers
from tests.train.toys import random_models

SMALL = replace(
    DESIGN, lda=False, mllt=False, sat=False, max_gaussians=1, min_gain=20, min_frames=20
)


def blurred(rng, phones):
    return plain(rng, phones) + rng.normal(0, [5, 5, 1], (len(phones), 3))


SPEECH = speakers(distortion=0.3, sound=blurred)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work")
    trainer = Trainer(SPEECH, DICTIONARY, SMALL, folder, executor=Executor(1))
    trainer.train()
    return trainer.steps, Checkpoint.load(trainer.checkpoint)


def prepared(trained, **settings):
    steps = MmiSteps(trained[0], DICTIONARY, [u.words for u in SPEECH], Mmi(**settings))
    return steps, steps.make_lattices(trained[1])


def test_aligning_a_lattice_finds_the_search_s_own_scores(trained):
    job, weights = trained[0].job(trained[1]), Weights(3.0)
    network = SearchNetwork(DICTIONARY, job.table, NGramStore.of(train_ngram([WORDS], 1)))
    statics, speaker, senones = next(iter(Aligned(job, 0)))
    frames = job.now.frames(statics, speaker)
    words = DynamicDecoder(job.acoustics, network, weights).search(frames).lattice(40, 10**7)
    scorer = make_scorer(job.acoustics.densities, frames)
    aligned = LatticeAligner(job.acoustics, job.table, DICTIONARY).align(
        words, weights, scorer, senones
    )
    cells = aligned.cells()
    assert cells[aligned.reference][["frame", "index"]].tolist() == list(enumerate(senones))

    models = job.acoustics.models
    steps = np.zeros((models.state_count, 2))
    for states, matrix in models.models.values():
        for row, senone in enumerate(states, 1):
            steps[senone] = np.log(models.transitions[matrix][row, row : row + 2])
    stay, leave = steps[cells["index"][aligned.firsts]].T
    moving = np.bincount(aligned.owners, stay * (aligned.durations - 1) + leave, len(words.sources))
    heard = aligned.arc_scores(cell_scores(scorer, cells)) - aligned.fixed
    assert len(heard) > 50
    gains = heard + moving[aligned.segments] - words.acoustic
    assert gains.min() > -0.01
    assert np.mean(gains < 0.01) > 0.9  # the search may have lost a word's best path to a rival's
    shares, _ = aligned.occupancies(cell_scores(scorer, cells), 0.2)
    np.testing.assert_allclose(np.bincount(cells["frame"], shares), 1)


def test_the_sums_are_the_gradient_of_the_objective(trained):
    steps, now = prepared(trained)
    sums, models = steps.contrast(now), now.models
    counts = (sums.numerator.occupancy - sums.denominator.occupancy)[:, None]
    gradient = (
        sums.numerator.sums - sums.denominator.sums - counts * models.means
    ) / models.variances
    step = 0.003 * np.sign(gradient) * np.sqrt(models.variances)
    lower, higher = (
        steps.contrast(replace(now, models=replace(models, means=np.float32(means)))).objective
        for means in (models.means - step, models.means + step)
    )
    expected = 2 * (gradient * step).sum() * Mmi().posterior_scale
    assert higher - lower == pytest.approx(expected, rel=0.03)


def test_each_pass_raises_the_objective(trained):
    (steps, now), objectives = prepared(trained), []
    for _ in range(4):
        objectives.append(steps.contrast(now).objective)
        now = steps.update(now)
    assert (np.diff(objectives) > 1).all()
    unboosted, now = prepared(trained, boost=0.0)
    assert unboosted.contrast(now).objective > objectives[0] + 1


def test_the_trainer_ends_with_it(trained, tmp_path):
    stages, design = [], replace(SMALL, mmi_passes=2)
    trainer = Trainer(SPEECH, DICTIONARY, design, tmp_path, executor=Executor(2))
    models = trainer.train(lambda stage, _: stages.append(stage)).models
    assert stages[-3:] == ["discriminative training"] * 3
    steps, now = prepared(trained)
    np.testing.assert_array_equal(models.means, steps.update(steps.update(now)).models.means)


def test_variances_stay_positive_and_unseen_gaussians_stay_put():
    models = random_models()
    true, rival = (ClassMoments.empty(len(models.means), 3) for _ in range(2))
    rival.occupancy[0], rival.sums[0], rival.squares[0] = 10, 300, 10_000
    new = extended_update(models, Contrast(true, rival), Mmi(smoothing=1.0))
    assert (new.variances[0] > 0.1).all()
    assert (new.means[0] < models.means[0]).all()
    np.testing.assert_allclose(new.variances[1:], models.variances[1:], rtol=1e-6)
    np.testing.assert_array_equal(new.means[1:], models.means[1:])
