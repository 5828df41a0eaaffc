"""Small Sphinx models, whose phones are tones, and synthetic speech that they recognise."""

from functools import cache
from itertools import product

import numpy as np

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.signals import Audio
from htkpy.data.sphinx import SphinxDefinition, SphinxModel
from htkpy.features.sphinx import SphinxFrontEnd
from htkpy.formats.sphinx.model import write_sphinx_model

TONES = {"+NSN+": 5000, "A": 500, "B": 1200, "C": 2500, "SIL": 0}
PHONES = tuple(TONES)
WORDS = "ab A B\nca C A\nca(3) C B\nb B\n"
ARGUMENTS = {"transform": "dct", "nfilt": "25", "cmn": "none", "remove_noise": "no"}


def speech(phones, frames=20, seed=0):
    """Each of `phones`, such as "SIL A B SIL", for so many frames."""
    time = np.arange(160 * frames) / 16000
    tones = np.concatenate([3000 * np.sin(2 * np.pi * TONES[p] * time) for p in phones.split()])
    noise = np.random.default_rng(seed).normal(0, 30, len(tones))
    return Audio(np.rint(tones + noise).astype(np.float32), 16000)


def definition(share=0.5, seed=0):
    """A random `share` of the triphones, which take one of three runs of senones for each phone."""
    rng = np.random.default_rng(seed)
    every = np.array(list(product([1, 2, 3], [1, 2, 3, 4], [1, 2, 3, 4], range(4))))
    triphones = every[rng.random(len(every)) < share]
    runs = 5 + 3 * (triphones[:, 0] - 1) + rng.integers(3, size=len(triphones))
    senones = 3 * np.concatenate([np.arange(5), runs])[:, None] + np.arange(3)
    fillers = np.array([True, False, False, False, True])
    matrices = np.concatenate([np.arange(5), triphones[:, 0]])
    return SphinxDefinition(PHONES, fillers, triphones, matrices, senones, 42, 5)


@cache
def toy_model(tying="cont"):
    rng, mdef = np.random.default_rng(1), definition()
    arguments = {**ARGUMENTS, **({} if tying == "cont" else {"svspec": "0-12/13-25/26-38"})}
    front_end = SphinxFrontEnd.from_arguments(arguments)
    centres = np.array([front_end.features(speech(p)).frames[4:-4].mean(axis=0) for p in PHONES])
    owners = np.zeros(42, int)
    owners[mdef.senones] = mdef.row_phones[:, None]
    books = {"cont": centres[owners, None], "ptm": centres[:, None], "semi": centres[None]}[tying]
    means = np.repeat(books, 2, axis=1)
    means = (means + rng.normal(0, 0.1, means.shape)).astype(np.float32)
    variances = (rng.uniform(1, 2, means.shape) * np.repeat([1, 30, 60], 13)).astype(np.float32)
    streams = len(front_end.vectors.stream_widths)
    weights = rng.uniform(10, 20, (42, streams, means.shape[1])).astype(np.float32)
    if tying == "semi":
        weights[:, 0] *= np.where(np.arange(10) // 2 == owners[:, None], 1, 1e-5)
    counts = np.tile(np.float32(80 * np.eye(3, 4) + 20 * np.eye(3, 4, 1)), (5, 1, 1))
    noises = {"<s>": "SIL", "</s>": "SIL", "<sil>": "SIL", "[NOISE]": "+NSN+"}
    return SphinxModel(
        mdef,
        tuple(np.split(means, streams, axis=2)),
        tuple(np.split(variances, streams, axis=2)),
        weights,
        counts,
        arguments,
        Dictionary((word, Pronunciation((phone,))) for word, phone in noises.items()),
    )


def toy_folder(folder, tying="cont", **options):
    write_sphinx_model(folder, toy_model(tying), **options)
    (folder / "toy.dic").write_text(WORDS)
    return folder


def pocketsphinx_words(audio, **settings):
    """What the real decoder hears."""
    import pocketsphinx

    settings = {"topn": 2, **settings}  # It crashes on a shared codebook of fewer Gaussians.
    decoder = pocketsphinx.Decoder(**{k: v and str(v) for k, v in settings.items()})
    decoder.start_utt()
    decoder.process_raw(audio.samples.astype(np.int16).tobytes(), full_utt=True)
    decoder.end_utt()
    return decoder.hyp() and decoder.hyp().hypstr.split()
