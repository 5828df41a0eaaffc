"""Moves the boundaries of aligned phones to where the sound changes.

A recogniser's models place boundaries poorly. Their frames see a tenth of a second through their
differences, and a triphone learns to take in part of its neighbour. So a second, naive model is
estimated on the very speech that is being aligned: one Gaussian for each phone, over short windows
with no differences, drawn towards each token's own mean. Its best boundary lies midway through a
change of spectrum. The two models' scores are added, and a boundary is its posterior mean.

The weights were chosen on four speakers of the TIMIT sample. Doubling one changes little.
"""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.acoustic.hmm_set import HmmSet, Topologies, joined_logs
from htkpy.align.posteriors import Band, posteriors
from htkpy.data.signals import Audio
from htkpy.features.filterbank import cosine_transform, mel

STEPS = 2
"""Short windows for each of the system's frames."""
FREEDOM = 8
"""Frames by which a boundary may move."""
_WINDOW = 0.010
_CHANNELS, _CEPSTRA, _BAND = 24, 15, (60.0, 7600.0)
_RANGE = 1e-8
"""Below this share of the loudest channel, all is equally silent."""
_SYSTEM_WEIGHT, _NAIVE_WEIGHT, _WEIGHT_ALONE = 0.05, 0.2, 0.15
_TOKEN_PRIOR = 10.0
"""The windows that a phone's mean counts for, beside a token's own."""
_ROUNDS = 2


class ScoredPassage(NamedTuple):
    """A passage as the system sees it."""

    band: Band
    scores: Floats
    """(rows, states): by `band_scores`"""
    kinds: Sequence[Hashable]
    """Of each phone. Those of one kind share a Gaussian."""
    cepstra: Floats | None
    """(STEPS * frames, values): by `short_cepstra`, if there is audio"""


def short_cepstra(audio: Audio, first: float, step: float, count: int) -> Floats:
    """(count, values), for windows centred `first` seconds into `audio` and then every `step`."""
    size = max(round(_WINDOW * audio.rate), 2)
    starts = np.rint((first + step * np.arange(count)) * audio.rate - size / 2).astype(np.int64)
    emphasised = audio.samples[1:] - np.float32(0.97) * audio.samples[:-1]
    windows = np.lib.stride_tricks.sliding_window_view(emphasised, size)
    points = 1 << (size - 1).bit_length()
    tapered = windows[starts.clip(0, len(windows) - 1)] * np.hamming(size).astype(np.float32)
    energies = np.square(np.abs(np.fft.rfft(tapered, points))) @ _filters(points, audio.rate)
    logs = np.log(energies + max(_RANGE * energies.max(), 1e-12))
    return np.asarray(logs @ cosine_transform(_CHANNELS, _CEPSTRA, 0), np.float32)


def refined_durations(passages: Sequence[ScoredPassage], hmms: HmmSet) -> list[Floats]:
    """For each passage of one speaker, (phones, states): the length of each state, in frames."""
    with_audio = [passage for passage in passages if passage.cepstra is not None]
    sharp = iter(_with_naive_model(with_audio, _slowed(hmms)) if with_audio else ())
    return [
        posteriors(band, hmms.topologies, _WEIGHT_ALONE * scores).durations()
        if cepstra is None
        else next(sharp)
        for band, scores, _, cepstra in passages
    ]


def _with_naive_model(passages: Sequence[ScoredPassage], topologies: Topologies) -> list[Floats]:
    bands = [Band(p.band.models, *(STEPS * times for times in p.band[1:])) for p in passages]
    system = [_SYSTEM_WEIGHT * np.repeat(passage.scores, STEPS, axis=0) for passage in passages]
    rows = np.concatenate(
        [
            p.cepstra[band.frames - band.starts[0]]
            for p, band in zip(passages, bands, strict=True)
            if p.cepstra is not None
        ]
    )
    numbers: dict[Hashable, int] = {}
    phones = np.array([numbers.setdefault(n, len(numbers)) for p in passages for n in p.kinds])
    sizes = np.concatenate([band.ends - band.starts for band in bands])
    cuts = np.cumsum([len(scores) for scores in system])[:-1]
    found = [
        posteriors(band, topologies, scores) for band, scores in zip(bands, system, strict=True)
    ]
    for _ in range(_ROUNDS):
        weights = np.concatenate([one.shares.sum(axis=1, dtype=np.float32) for one in found])
        naive = np.split(_NAIVE_WEIGHT * _naive_scores(rows, weights, sizes, phones), cuts)
        found = [
            posteriors(band, topologies, scores + more[:, None])
            for band, scores, more in zip(bands, system, naive, strict=True)
        ]
    return [one.durations() / STEPS for one in found]


def _naive_scores(rows: Floats, weights: Floats, sizes: Ints, phones: Ints) -> Floats:
    """Estimate the model, and score each row as its token. Token `k` has `sizes[k]` rows."""
    starts = np.cumsum(sizes) - sizes
    counts = np.add.reduceat(weights, starts)[:, None]
    sums = np.add.reduceat(weights[:, None] * rows, starts)
    members = (np.arange(phones.max() + 1)[:, None] == phones).astype(np.float32)
    overall = sums.sum(axis=0) / counts.sum()
    phone_means = (members @ sums + overall) / (members @ counts + 1)
    means = (sums + _TOKEN_PRIOR * phone_means[phones]) / (counts + _TOKEN_PRIOR)
    squares = np.square(rows - np.repeat(means, sizes, axis=0))
    variances = np.maximum(weights @ squares / weights.sum(), 1e-4)
    return np.asarray(squares @ (-0.5 / variances))


def _slowed(hmms: HmmSet) -> Topologies:
    """The same mean durations, at STEPS times the frame rate."""
    matrices = [matrix.astype(np.float64) for matrix in hmms.transitions]
    for matrix in matrices:
        matrix[1:-1] = (matrix + (STEPS - 1) * np.eye(len(matrix)))[1:-1] / STEPS
    return hmms.topologies._replace(log_transitions=joined_logs(matrices))


@lru_cache(maxsize=8)
def _filters(points: int, rate: float) -> Floats:
    """(bins, channels): triangles on the mel scale."""
    low, high = mel(np.minimum(_BAND, rate / 2))
    edges = np.linspace(low, high, _CHANNELS + 2)
    distances = np.abs(mel(np.fft.rfftfreq(points, 1 / rate))[:, None] - edges[1:-1])
    return np.asarray((1 - distances / (edges[1] - edges[0])).clip(0), np.float32)
