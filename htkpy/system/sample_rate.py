"""Tells the sample rate of models whose files do not give it, from how they fit some speech."""

import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.acoustic.model import AcousticModel, FeatureExtractor
from htkpy.corpus.sound import Sound
from htkpy.data.signals import TICKS_PER_SECOND, Audio
from htkpy.errors import HtkpyError
from htkpy.system.front_end import HtkExtractor

_USUAL, _OTHERS = 16_000, (8_000, 44_100)
_SECONDS = 12
"""Of speech, to judge by."""
_MARGIN = 0.5
"""In log likelihood a frame, by which another rate must beat the likeliest. With speech like that
of the models' training, the right rate wins by about 3."""


def with_sample_rate(model: AcousticModel, speech: Iterable[Sound | StrPath]) -> AcousticModel:
    """The model with the rate that fits it best, to which all audio is then resampled.

    Raises `HtkpyError` if the audio's own rate is too low for the models.
    """
    front_end = model.front_end
    if not isinstance(front_end, HtkExtractor) or front_end.rate or not (sample := _sample(speech)):
        return model
    name, own = sample[0][0], sample[0][1].rate
    audio = [part for _, part in sample if part.rate == own]
    rates = [own, *(rate for rate in (_USUAL, *_OTHERS) if abs(math.log(rate / own)) > 0.15)]
    fits = {rate: _fit(model, replace(front_end, sample_rate=rate), audio) for rate in rates}
    likeliest = _USUAL if own > _USUAL and _USUAL in fits else own
    margin = _MARGIN * math.sqrt(_SECONDS / max(sum(part.seconds for part in audio), 0.01))
    best = max(rates, key=lambda rate: fits[rate] + margin * (rate == likeliest))
    if best > own or (best == own < _USUAL and fits[own] < 0):
        raise HtkpyError(
            f"{name}: the models do not fit it, and seem to need a higher sample rate than its "
            f"{own:g} Hz. Use audio at their rate. To go on all the same, give the rate that they "
            "were trained at with --rate."
        )
    if best < own or (own < _USUAL and fits[own] < fits.get(_USUAL, 0) + margin):
        logging.getLogger("htkpy").warning(
            "the models seem to be for %g Hz, and the audio is at %g Hz. If they were trained at "
            "another rate, give it with --rate.",
            *(best, own),
        )
    return replace(model, front_end=replace(front_end, sample_rate=best))


def _sample(speech: Iterable[Sound | StrPath]) -> list[tuple[str, Audio]]:
    """The middles of the first recordings, each with its name."""
    sample, left = [], _SECONDS * TICKS_PER_SECOND
    for source in speech:
        with suppress(HtkpyError):  # which the work itself reports
            sound = source if isinstance(source, Sound) else Sound(source)
            start = max(sound.length - left, 0) // 2
            if isinstance(audio := sound.read(start, min(start + left, sound.length)), Audio):
                sample.append((sound.name, audio))
            if (left := left - sound.length) <= 0:
                break
    return sample


def _fit(model: AcousticModel, front_end: FeatureExtractor, audio: list[Audio]) -> float:
    """By how much the best state of a frame beats one Gaussian that is fitted to these features.

    Without that reference, the rate that made the features vary least would win.
    """
    parts: list[Floats] = []
    for part in audio:
        with suppress(HtkpyError):  # too short, or the configuration does not suit the rate
            parts.append(front_end.features(part).frames)
    with suppress(HtkpyError, ValueError):
        (emissions,) = model.emissions([np.concatenate(parts)])
        entropy = np.log(2 * np.pi * np.e * emissions.frames.var(axis=0).clip(1e-6)).sum() / 2
        return float(emissions[::3].matrix().max(axis=1).mean() + entropy)
    return -math.inf
