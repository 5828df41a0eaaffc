"""Isolated words recognised by templates that are strings of codewords (Haraty and El Ariss)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from htkpy._types import Floats
from htkpy.data.signals import Audio, ParameterKind
from htkpy.data.vq import WordAnalysis, WordTemplates
from htkpy.errors import HtkpyError
from htkpy.features.endpoints import find_endpoints
from htkpy.features.extraction import extract_features
from htkpy.features.resampling import resample
from htkpy.features.settings import FrontEnd
from htkpy.units.dtw.warping import string_distances
from htkpy.units.vq.codebooks import quantise, split_codebook

_DEFAULT_ANALYSIS = WordAnalysis()
_TICKS_PER_MS = 10_000
_DECIBELS_PER_NEPER = 10 / np.log(10)


class Match(NamedTuple):
    """A word, the distance to its nearest template, and that template's place."""

    word: str
    distance: float
    template: int


def word_frames(audio: Audio, analysis: WordAnalysis = _DEFAULT_ANALYSIS) -> Floats:
    """The cepstra of the word in a recording, without the silence around it. c0 is last.

    The shape is (frames, cepstra + 1). Raises `HtkpyError` for a silent or too short recording.
    """
    if len(audio) and not np.ptp(audio.samples):
        raise HtkpyError("the recording is silent")
    front_end = FrontEnd(
        ParameterKind.parse("MFCC_0_E"),
        period=analysis.shift_ms * _TICKS_PER_MS,
        window=analysis.window_ms * _TICKS_PER_MS,
        remove_dc=True,
        preemphasis=analysis.preemphasis,
        channels=analysis.channels,
        low_frequency=analysis.low_frequency,
        high_frequency=analysis.high_frequency,
        cepstra=analysis.cepstra,
        lifter=analysis.lifter,
        raw_energy=False,
        normalise_energy=False,
    )
    frames = extract_features(resample(audio, analysis.rate), front_end).frames
    first, end = find_endpoints(
        frames[:, -1] * _DECIBELS_PER_NEPER,
        below_peak=analysis.below_peak,
        above_noise=analysis.above_noise,
        gap=round(analysis.gap_ms / analysis.shift_ms),
    )
    margin = round(analysis.margin_ms / analysis.shift_ms)
    word = frames[max(first - margin, 0) : end + margin, :-1].copy()
    word[:, :-1] -= analysis.mean_share * word[:, :-1].mean(axis=0)
    word[:, -1] = (word[:, -1] - word[:, -1].max()) * analysis.c0_weight
    return word


def enroll_words(
    takes: Sequence[tuple[str, Floats]],
    codewords: int = 128,
    analysis: WordAnalysis = _DEFAULT_ANALYSIS,
) -> WordTemplates:
    """A template for each take: a word, and the frames that `word_frames` gave under `analysis`.

    The codebook is made from the takes, and is smaller if they have under `codewords` frames.
    Raises `HtkpyError` if there are no takes.
    """
    if not takes:
        raise HtkpyError("there are no recordings to enroll")
    pooled = np.concatenate([frames for _, frames in takes])
    codebook = split_codebook(pooled, min(codewords, len(pooled)))
    strings = tuple(quantise(frames, codebook).labels for _, frames in takes)
    return WordTemplates(analysis, codebook, tuple(word for word, _ in takes), strings)


def match_word(frames: Floats, templates: WordTemplates, slope: int = 1) -> list[Match]:
    """Each word that `frames` can be warped to, nearest first.

    `frames` are what `word_frames` gave under the templates' analysis. `slope`, and what is raised,
    are as for `dtw_align`.
    """
    distances = string_distances(frames, templates.codebook, templates.strings, slope)
    matches: dict[str, Match] = {}
    for place in np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()].tolist():
        word = templates.words[place]
        matches.setdefault(word, Match(word, float(distances[place]), place))
    return [*matches.values()]
