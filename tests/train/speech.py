"""Synthetic frames for the trainer: four phones, and speakers with a distortion of their own."""

from dataclasses import replace

import numpy as np

from htkpy.acoustic.tying import tabulate
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.system.gaussians import GaussianModel
from htkpy.system.system import System
from htkpy.train.design import Design
from htkpy.train.shards import TrainingUtterance

SOUNDS = {"sil": [0, 0, -8], "a": [4, 0, 0], "b": [0, 4, 0], "c": [-4, 0, 0], "d": [0, -4, 0]}
WORDS = ["ac", "bd", "bac", "abcd"]
DICTIONARY = Dictionary(
    [*((word, Pronunciation(tuple(word))) for word in WORDS), ("ac", Pronunciation(("c", "z")))]
)
DESIGN = Design(states=2, splice=1, dimensions=4, rounds=2)


def plain(rng, phones):
    return rng.normal([SOUNDS[phone] for phone in phones], 0.7)


def speaker(seed, count=12, distortion=0.15, sound=plain):
    """`sound` makes a frame for each of a list of phones."""
    rng = np.random.default_rng(seed)
    size = sound(rng, ["sil"]).shape[1]
    mixing = np.eye(size) + distortion * rng.normal(size=(size, size))
    shift, utterances = rng.normal(size=size), []
    for _ in range(count):
        words = rng.choice(WORDS, 3).tolist()
        phones = ["sil", *"".join(words), "sil"]
        frames = sound(rng, np.repeat(phones, rng.integers(4, 12, len(phones))).tolist())
        utterances.append(TrainingUtterance(np.float32(frames @ mixing + shift), words, str(seed)))
    return utterances


def speakers(count=8, **how):
    return [utterance for seed in range(count) for utterance in speaker(seed, 8, **how)]


def system_of(trained, language=None, passes=1, **fields):
    """It has no front end, so its search takes static frames."""
    (models, table), adapter = tabulate(trained.models, trained.trees), trained.adapter
    model = GaussianModel(None, table, models, trained.trees, replace(adapter, passes=passes))
    return System(model, trained.lexicon, language, silence=trained.silence, **fields)
