"""A small model set of each kind, and its likelihoods by the textbook's formulae."""

from dataclasses import replace

import numpy as np
from scipy.stats import multivariate_normal

from htkpy.data.models import Codebooks, SemiTied
from htkpy.data.signals import ParameterKind
from htkpy.hmm.topology import flat_models
from tests.train.toys import TOPOLOGIES

STREAMS = ((0, 1, 3, 4), (2, 5))
"""Those of MFCC_E_D: the energies stand apart."""
KINDS = {
    "streams": {},
    "weighted": {"weighted": True},
    "full": {"full": True},
    "full-one-stream": {"full": True, "streams": ()},
    "tied": {"codebooks": 1},
    "tied-full": {"codebooks": 1, "full": True},
    "tied-by-phone": {"codebooks": 3, "best": 2, "weighted": True},
    "tied-in-a-beam": {"codebooks": 1, "beam": 2.0, "streams": ()},
    "discrete": {"codebooks": 1, "discrete": True},
    "semi-tied": {"transforms": 2, "streams": ()},
    "semi-tied-many": {"transforms": 6, "streams": ()},
    "projected": {"features": 8, "streams": ()},
}


def kind_of(name, seed=0):
    return random_kind(seed, **KINDS[name])


def random_kind(
    seed,
    *,
    streams=STREAMS,
    weighted=False,
    full=False,
    codebooks=0,
    discrete=False,
    transforms=0,
    features=0,
    **limits,
):
    rng = np.random.default_rng(seed)
    flat = flat_models(TOPOLOGIES, ParameterKind.parse("MFCC_E_D"), np.zeros(6), np.ones(6))
    widths, states = [len(columns) for columns in streams] or [6], flat.state_count
    sizes = ((5, 3) if codebooks else (3, 1))[: len(widths)]
    counts = np.tile(sizes, codebooks or states) * (not discrete)
    own = np.arange(max(widths)) < np.repeat(np.resize(widths, len(counts)), counts)[:, None]
    rows = np.arange(len(own), dtype=np.int32)
    weights = np.hstack([rng.dirichlet([3] * size, states) for size in sizes]).astype("f4")
    roots = rng.normal(size=(len(rows), max(widths), 12)) * own[:, :, None]
    matrices = roots @ roots.transpose(0, 2, 1) / 12 + np.eye(max(widths)) * ~own[:, None]
    models = replace(
        flat,
        means=np.where(own, rng.normal(size=own.shape), np.nan).astype("f4"),
        variances=np.where(own, np.einsum("cii->ci", matrices), np.nan).astype("f4"),
        gaussians=np.column_stack([rows, rows]),
        state_offsets=np.cumsum([0, *counts]),
        component_gaussians=rows,
        component_weights=np.full(len(rows), 0.2, "f4") if codebooks else weights.ravel(),
        streams=((0,), (1,)) if discrete else streams,
        precisions=np.linalg.inv(matrices).astype("f4") if full else None,
        stream_weights=rng.uniform(0.5, 2, (states, 2)).astype("f4") if weighted else None,
    )
    if discrete:
        models = replace(models, kind=ParameterKind("DISCRETE"))
    if codebooks:
        shared = Codebooks(sizes, np.arange(states) % codebooks, weights, **limits)
        models = replace(models, codebooks=shared)
    if transforms:
        views = np.eye(6, 7) + rng.normal(0, 0.2, (transforms, 6, 7))
        models = replace(models, semi_tied=SemiTied(views, rows % transforms))
    if features:
        models = replace(models, projection=rng.normal(0, 0.4, (6, features + 1)))
    return models


def frames_for(models, count, seed=0):
    rng = np.random.default_rng(seed)
    if models.is_discrete:
        return 1 + rng.integers(models.codebooks.sizes, size=(count, 2)).astype("f4")
    return rng.normal(size=(count, models.feature_size)).astype("f4")


def seen_by(models, component, frames):
    """The frames as a component has them, and the Jacobian."""
    if models.projection is not None:
        frames = frames @ models.projection[:, :-1].T + models.projection[:, -1]
    if models.semi_tied is None:
        return frames, 1.0
    matrix = models.semi_tied.matrices[models.semi_tied.choices[component]]
    return frames @ matrix[:, :-1].T + matrix[:, -1], abs(np.linalg.det(matrix[:, :-1]))


def gaussian_of(models, component):
    """Its mean, its covariance and its columns."""
    mean, variance = models.gaussians[models.component_gaussians[component]]
    columns = list(models.stream_columns[models.component_streams[component]])
    own = slice(len(columns))
    covariance = np.diag(models.variances[variance, own])
    if models.precisions is not None:
        covariance = np.linalg.inv(models.precisions[variance, own, own].astype(float))
    return models.means[mean, own], covariance, columns


def components_of(models, state, stream):
    owner = models.codebooks.states[state] if models.codebooks else state
    return range(*models.state_offsets[owner * models.stream_count + stream :][:2])


def weighted_terms(models, state, stream, frames):
    """(frames, entries): the terms of one mixture's sum."""
    codebooks, components = models.codebooks, components_of(models, state, stream)
    if codebooks:
        weights = codebooks.weights[state, slice(*codebooks.offsets[stream : stream + 2])]
    else:
        weights = models.component_weights[components]
    if models.is_discrete:
        return weights * (frames[:, [stream]] == np.arange(1, len(weights) + 1))
    terms = np.empty((len(frames), len(weights)))
    for place, component in enumerate(components):
        mean, covariance, columns = gaussian_of(models, component)
        seen, jacobian = seen_by(models, component, frames)
        terms[:, place] = jacobian * multivariate_normal(mean, covariance).pdf(seen[:, columns])
    if codebooks:
        ranked = np.sort(terms, axis=1)
        floor = np.maximum(ranked[:, -codebooks.best], ranked[:, -1] * np.exp(-codebooks.beam))
        terms[terms < floor[:, None]] = 0
    return weights * terms


def log_likelihoods(models, frames):
    scores = np.zeros((len(frames), models.state_count))
    for state, stream in np.ndindex(models.state_count, models.stream_count):
        power = 1 if models.stream_weights is None else models.stream_weights[state, stream]
        scores[:, state] += power * np.log(weighted_terms(models, state, stream, frames).sum(1))
    return scores
