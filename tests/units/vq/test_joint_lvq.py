import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from htkpy.errors import HtkpyError
from htkpy.units import train_class
from htkpy.units.vq.lvq import (
    LvqSchedule,
    activations,
    classify,
    codebook_distances,
    emission_costs,
    refine_jointly,
)

RNG = np.random.default_rng(0)
LABELS = RNG.integers(3, size=1500)
FRAMES = (RNG.normal(size=(1500, 3)) + 2 * np.eye(3)[LABELS]).astype("f4")
BOOKS = [RNG.normal(size=(size, 3)).astype("f4") for size in (1, 4, 2)]


def slow_distances(frames, books):
    return np.transpose([np.linalg.norm(frames[:, None] - b, axis=2).min(axis=1) for b in books])


def test_distances_and_activation_values():
    distances = codebook_distances(FRAMES, BOOKS)
    assert_allclose(distances, slow_distances(FRAMES, BOOKS), atol=1e-3)
    assert_array_equal(activations(distances).argmax(axis=1), classify(FRAMES, BOOKS))
    assert_allclose(activations(np.array([[1.0, 3.0]])), [[0.75, 0.25]])


def test_emission_costs_are_equations_7_1_and_7_2():
    costs = emission_costs(np.array([[1.0, 5.0]]), np.array([0.8, 0.2]))  # sigma is 2
    assert_allclose(np.exp(-costs), [[np.exp(-1 / 8) / 0.8, np.exp(-25 / 8) / 0.2]])


def test_a_batch_of_one_is_the_rule_of_figure_6_6():
    books = [book.copy() for book in BOOKS]
    for frame, label in zip(FRAMES[:200], LABELS, strict=False):
        distances = [np.linalg.norm(book - frame, axis=1) for book in books]
        if (winner := np.argmin([d.min() for d in distances])) != label:
            for owner, rate in ((label, 0.1), (winner, -0.1)):
                codeword = books[owner][distances[owner].argmin()]
                codeword += rate * (frame - codeword)
    found = refine_jointly(FRAMES[:200], LABELS[:200], BOOKS, LvqSchedule(iterations=1), batch=1)
    assert_allclose(np.concatenate(found), np.concatenate(books), atol=1e-4)


def test_training_removes_errors():
    trained = refine_jointly(FRAMES, LABELS, BOOKS, LvqSchedule(), batch=16)
    before, after = ((classify(FRAMES, books) == LABELS).mean() for books in (BOOKS, trained))
    assert before < 0.6 < 0.8 < after


def test_a_class_alone_counts_its_errors_on_all_frames():
    member = LABELS == 0
    trained = train_class(FRAMES, member, LvqSchedule(), outside_size=16, reach=1.3)
    claimed = slow_distances(FRAMES, trained[:2]).argmin(axis=1) == 0
    assert trained[2:] == (member.sum(), (member & ~claimed).sum(), (claimed & ~member).sum())


def test_shapes_are_checked():
    with pytest.raises(HtkpyError, match="labels from 0 to 1"):
        refine_jointly(FRAMES, LABELS, BOOKS[:2], LvqSchedule())
    with pytest.raises(HtkpyError, match="codewords of 2 values"):
        codebook_distances(FRAMES[:, :2], BOOKS)
