"""A language of pure tones, in which the true times are known to the sample."""

import random
from typing import NamedTuple

import numpy as np

from htkpy.data import Audio, ParameterKind
from htkpy.features.extraction import extract_features
from htkpy.features.settings import FrontEnd

RATE = 16000
PITCHES = dict(zip("abdegiklmnopst", np.geomspace(350, 7000, 14), strict=True))
FRONT_END = FrontEnd(ParameterKind.parse("FBANK"), period=100_000, window=250_000, channels=16)


class Speech(NamedTuple):
    audio: Audio
    words: list[tuple[str, float, float]]

    @property
    def text(self):
        return " ".join(word for word, _, _ in self.words)


def tone(letter, count, rate, rng):
    wave = 6000 * np.sin(2 * np.pi * PITCHES.get(letter, 0) * np.arange(count) / rate)
    return wave + rng.normal(0, 150, count)


def speak(words, rate=RATE, seed=0):
    """A number among `words` is a pause of so many seconds."""
    rng, parts, timed, at = np.random.default_rng(seed), [], [], 0
    for word in [0.3, *words, 0.3]:
        start = at
        for letter in word if isinstance(word, str) else " ":
            seconds = word if letter == " " else rng.uniform(0.07, 0.13)
            parts.append(tone(letter, int(seconds * rate), rate, rng))
            at += len(parts[-1])
        timed += [(word, start / rate, at / rate)] * isinstance(word, str)
    return Speech(Audio(np.concatenate(parts).round().astype("f4"), rate), timed)


def some_words(count, seed):
    """No word ends in a letter that starts one, so every boundary can be heard."""
    choose = random.Random(seed).choice
    return [choose("bgks") + choose("aeio") + choose("dlmnpt") for _ in range(count)]


def write_system(folder):
    """A folder of HTK's files. Its dictionary has every word of `some_words`, and little else."""
    rng = np.random.default_rng(0)
    models = ["~o <VECSIZE> 16 <FBANK>"]
    for phone in ["sil", *PITCHES]:
        audio = Audio(tone(phone, RATE, RATE, rng).astype("f4"), RATE)
        mean = " ".join(map(str, extract_features(audio, FRONT_END).frames.mean(axis=0)))
        state = f"<MEAN> 16 {mean} <VARIANCE> 16 {'0.4 ' * 16}"
        steps = "<TRANSP> 4 0 1 0 0 0 0.8 0.2 0 0 0 0.8 0.2 0 0 0 0"
        body = f"<NUMSTATES> 4 <STATE> 2 {state} <STATE> 3 {state} {steps}"
        models.append(f'~h "{phone}" <BEGINHMM> {body} <ENDHMM>')
    (folder / "hmmdefs").write_text("\n".join(models))
    config = "SOURCERATE = 625\nTARGETRATE = 100000\nWINDOWSIZE = 250000\nNUMCHANS = 16\n"
    (folder / "config").write_text(config)
    words = sorted(set(some_words(2000, 0)))
    lines = [f"{word} {' '.join(word)}" for word in words]
    (folder / "dict").write_text("\n".join([*lines, "two b a d", "ten k o m"]))
    return folder
