"""Fits what one format read to another format of its kind, labels aside."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from htkpy._types import Floats
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram import NEVER, MatrixBigram, NGram, NGramModel
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.formats.audio import to_int16
from htkpy.formats.catalogue import Format
from htkpy.formats.htk.matrix_bigram import MAX_WORDS
from htkpy.formats.omissions import cannot_hold, remark
from htkpy.formats.times import period_of

_SENTENCE_MARKS = (("<s>", "</s>"), ("!ENTER", "!EXIT"), ("SENT-START", "SENT-END"))
_FRONT_ENDS_DIFFER = (
    "Sphinx's and HTK's front ends differ in their filters, DCT scaling and liftering, so models "
    "trained on one's cepstra do not work on the other's."
)


def fit(content: Any, source: Format, target: Format, frame_rate: float, kind: str | None) -> Any:
    """The content as `target` holds it. `frame_rate` and `kind` describe a bare array."""
    if source.kind == "features":
        return _features(content, source, target, round(period_of(frame_rate, "frame")), kind)
    if target.kind == "dictionary" and target.name != "dict":
        return _without_htk_fields(content, target)
    if source.kind == "language model" and source.shape != target.shape:
        content = content.to_model() if source.shape == "ngram store" else content
        if isinstance(content, MatrixBigram):
            return _to_ngrams(content)
        # The other writers take n-grams in either form.
        return _to_matrix(content) if target.shape == "matrix" else content
    if isinstance(content, Audio):
        cannot_hold("the sample rate", target.name == "pcm")
        if target.name == "htk-waveform" and abs(content.period - round(content.period)) > 1e-6:
            cannot_hold(f"the sample rate of {content.rate:g} Hz (its period is whole 100 ns)")
        cannot_hold("more than 16 bits a sample", (content.samples != to_int16(content)).any())
    return content


def as_frames(array: Floats) -> Floats:
    if array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise HtkpyError(f"expected an array of shape (frames, values), found {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def _features(content: Any, source: Format, target: Format, period: int, kind: str | None) -> Any:
    stated = ParameterKind.parse(kind or "USER").minus("CK")
    if isinstance(content, Features):
        if kind and source.shape == "array":  # a table that gave its period
            content = replace(content, kind=stated)
        return content if target.shape == "features" else _bare_frames(content, target)
    if target.name == "npy" or source.shape == target.shape == "archive":
        return content
    frames = as_frames(content)
    if target.shape == "archive":
        return frames
    with np.errstate(over="ignore", invalid="ignore"):
        single = frames.astype(np.float32)
        rounded = not np.array_equal(single, frames, equal_nan=True)
    if target.name == "features-csv":
        remark("htkpy reads CSV back at 32 bits a value, and it has more", rounded)
        return frames
    cannot_hold("more than 32 bits a value", rounded)
    if target.name == "sphinx-mfc":
        return _as_cepstra(single)
    if source.name == "sphinx-mfc" and kind is None:
        remark(f"c0 is now last. {_FRONT_ENDS_DIFFER}")
        return Features(np.roll(single, -1, axis=1), ParameterKind.parse("MFCC_0"), period)
    return Features(single, stated, period)


def _bare_frames(features: Features, target: Format) -> Floats:
    kind, frames, sphinx = features.kind, features.frames, target.name == "sphinx-mfc"
    if sphinx and kind.base == "MFCC" and kind.has("0") and not kind.has("N"):
        remark(f"c0 is now first. {_FRONT_ENDS_DIFFER}")
        cannot_hold("energy", kind.has("E"))
        cannot_hold("derivatives", kind.has("D"))
        statics = frames.shape[1] // (1 + sum(map(kind.has, "DAT"))) - kind.has("E")
        frames = np.roll(frames[:, :statics], 1, axis=1)
    else:
        cannot_hold(f"the kind ({kind})")
    usual = sphinx and features.period == 100_000
    cannot_hold(f"the period ({features.period / 10_000:g} ms)", not usual)
    return _as_cepstra(frames) if sphinx else frames


def _as_cepstra(frames: Floats) -> Floats:
    cannot_hold(f"the width (read it with --width {frames.shape[1]})", frames.shape[1] != 13)
    return frames


def _without_htk_fields(dictionary: Dictionary, target: Format) -> Dictionary:
    entries = []
    for word, (phones, output, probability) in dictionary.entries():
        cannot_hold("output symbols", output not in (None, word))
        cannot_hold("words with no phones", not phones)
        if target.name == "sphinx-dict" and probability is not None:
            cannot_hold("probabilities")
            probability = None
        if target.name != "mfa-dict" and " " in word:
            cannot_hold("spaces in words (written as _)")
            word = word.replace(" ", "_")
        entries += [(word, Pronunciation(phones, None, probability))] if phones else []
    return Dictionary(entries)


def _to_ngrams(bigram: MatrixBigram) -> NGramModel:
    """Every possible pair is listed, so nothing backs off."""
    words, uniform = bigram.words, -math.log10(len(bigram.words))
    pairs: dict[tuple[str, ...], NGram] = {
        (words[i], words[j]): NGram(math.log10(bigram.probabilities[i, j]))
        for i, j in zip(*np.nonzero(bigram.probabilities), strict=True)
    }
    return NGramModel(({(word,): NGram(uniform, NEVER) for word in words}, pairs))


def _to_matrix(model: NGramModel) -> MatrixBigram:
    cannot_hold("longer n-grams", model.order > 2)
    known = model.vocabulary
    marks = next((pair for pair in _SENTENCE_MARKS if set(pair) <= set(known)), None)
    if marks is None or len(known) > MAX_WORDS:
        cause = f"two sentence marks, such as <s> and </s>, and at most {MAX_WORDS:,} words"
        raise HtkpyError(f"a matrix bigram needs {cause}")
    words = (marks[0], *(word for word in known if word not in marks), marks[1])
    unigrams = [model.tables[0][word,] for word in words]
    logs = np.add.outer([u.backoff or 0.0 for u in unigrams], [u.log_probability for u in unigrams])
    row = {word: at for at, word in enumerate(words)}
    for (first, second), entry in model.tables[1].items() if model.order > 1 else ():
        if first in row and second in row:
            logs[row[first], row[second]] = entry.log_probability
    probabilities = np.where(logs > NEVER / 2, 10 ** np.minimum(logs, 0), 0)
    probabilities[:, 0] = probabilities[-1] = 0  # nothing comes before the start or after the end
    return MatrixBigram(words, probabilities)
