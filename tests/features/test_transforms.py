import numpy as np
import pytest
from scipy.linalg import eigh

from htkpy.features.transforms import apply_affine, compose, discriminant_projection


def test_composing_is_applying_in_turn():
    rng = np.random.default_rng(0)
    first, second, frames = (
        rng.normal(size=(3, 5)),
        rng.normal(size=(2, 4)),
        rng.normal(size=(6, 4)),
    )
    in_turn = apply_affine(second, apply_affine(first, frames))
    assert apply_affine(compose(second, first), frames) == pytest.approx(in_turn, abs=1e-5)


def test_lda_whitens_the_classes_and_keeps_the_directions_that_part_them():
    rng = np.random.default_rng(0)
    classes = (rng.normal(size=(6, 50, 4)) + 3 * rng.normal(size=(6, 1, 4))) @ rng.random((4, 4))
    frames = classes.reshape(-1, 4)

    def scatters(groups):
        centres = groups.mean(axis=1)
        errors = (groups - centres[:, None]).reshape(300, -1)
        return np.cov(centres.T, bias=True), np.cov(errors.T, bias=True)

    matrix = discriminant_projection(np.full(6, 50.0), classes.sum(axis=1), frames.T @ frames, 2)
    between, within = scatters(apply_affine(matrix, frames).reshape(6, 50, 2))
    assert within == pytest.approx(np.eye(2), abs=1e-3)
    assert between == pytest.approx(np.diag(eigh(*scatters(classes))[0][:1:-1]), abs=1e-2)
