"""Small model sets, and slow ways to compute with them."""

from dataclasses import replace

import numpy as np

from htkpy.data.signals import ParameterKind
from htkpy.hmm.topology import flat_models, left_to_right

LOOPING = np.array(
    [
        [0, 0.7, 0.3, 0, 0],
        [0, 0.4, 0.4, 0.2, 0],
        [0, 0, 0.5, 0.3, 0.2],
        [0, 0.2, 0, 0.5, 0.3],
        [0] * 5,
    ],
    np.float32,
)
TOPOLOGIES = {"a": left_to_right(2), "sp": left_to_right(1, tee=0.4), "sil": LOOPING}


def random_models(seed=0, components=2, topologies=TOPOLOGIES, width=3):
    rng = np.random.default_rng(seed)
    flat = flat_models(topologies, ParameterKind("USER"), np.zeros(width), np.ones(width))
    rows = np.arange(flat.state_count * components, dtype=np.int32)
    weights = rng.dirichlet([4] * components, flat.state_count).ravel()
    return replace(
        flat,
        means=rng.normal(size=(len(rows), width)).astype("f4"),
        variances=rng.uniform(0.5, 2, (len(rows), width)).astype("f4"),
        gaussians=np.column_stack([rows, rows]),
        state_offsets=flat.state_offsets * components,
        component_gaussians=rows,
        component_weights=weights.astype("f4"),
    )


def random_frames(count, seed=0, width=3):
    return np.random.default_rng(seed).normal(size=(count, width)).astype("f4")


def component_likelihoods(models, frames):
    """(frames, components), with their weights"""
    means, variances = models.component_means.astype(float), models.component_variances
    terms = (frames[:, None] - means) ** 2 / variances + np.log(2 * np.pi * variances)
    return models.component_weights * np.exp(-terms.sum(axis=2) / 2)


def state_likelihoods(models, frames):
    return np.add.reduceat(component_likelihoods(models, frames), models.state_offsets[:-1], 1)


def every_path(models, names, frames):
    """Each path through models in a row: its probability, its states and its transitions."""
    emitted, offsets = state_likelihoods(models, frames), models.transition_offsets

    def walk(place, row, states, moves, probability):
        if place == len(names):
            if len(states) == len(frames):
                yield probability, states, moves
            return
        model = models[names[place]]
        matrix = models.transitions[model.transitions]
        for target in np.flatnonzero(matrix[row]):
            made = [*moves, offsets[model.transitions] + row * len(matrix) + target]
            onward = probability * float(matrix[row, target])
            if target == len(matrix) - 1:
                yield from walk(place + 1, 0, states, made, onward)
            elif len(states) < len(frames):
                state = model.states[target - 1]
                onward *= emitted[len(states), state]
                yield from walk(place, target, [*states, state], made, onward)

    return list(walk(0, 0, [], [], 1.0))


def expected_counts(models, names, frames):
    """The log likelihood, the components' occupancies by frame, and the transitions' uses."""
    paths = every_path(models, names, frames)
    total = sum(probability for probability, _, _ in paths)
    states, uses = (
        np.zeros((len(frames), models.state_count)),
        np.zeros(models.transition_offsets[-1]),
    )
    for probability, visited, moves in paths:
        states[np.arange(len(frames)), visited] += probability / total
        np.add.at(uses, moves, probability / total)
    shares = (states / state_likelihoods(models, frames))[:, models.component_states]
    return np.log(total), shares * component_likelihoods(models, frames), uses
