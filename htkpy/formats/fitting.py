"""Fits what one format read to another format of its kind, labels aside."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from htkpy._types import Floats
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram import NEVER, MatrixBigram, NGram, NGramModel
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.formats.catalogue import Format
from htkpy.formats.htk.matrix_bigram import MAX_WORDS
from htkpy.formats.times import period_of

_SENTENCE_MARKS = (("<s>", "</s>"), ("!ENTER", "!EXIT"), ("SENT-START", "SENT-END"))
FRONT_ENDS_DIFFER = (
    "Sphinx's and HTK's front ends differ in their filters, DCT scaling and liftering, so models "
    "trained on one's cepstra do not work on the other's."
)


def fit(
    content: Any, source: Format, target: Format, frame_rate: float, kind: str | None, name: str
) -> tuple[Any, list[str]]:
    """The content for `target`, and warnings. `frame_rate` and `kind` describe a bare array.

    `name` is its key, should it go into an archive.
    """
    if source.shape == "archive":
        if target.shape == "archive":
            return content, []
        if len(content) != 1:
            cause = f"the target holds one utterance, and there are {len(content):,}"
            raise HtkpyError(f"{cause}. Name a folder.")
        (content,) = content.values()
    if target.shape == "archive":
        frames, warnings = _features(content, source, target, 0, kind)
        return {name: frames}, warnings
    if source.kind == "features":
        return _features(content, source, target, round(period_of(frame_rate, "frame")), kind)
    if target.kind == "dictionary" and target.name != "dict":
        return _without_htk_fields(content, target)
    if source.kind == "language model" and source.shape != target.shape:
        content = content.to_model() if source.shape == "ngram store" else content
        if isinstance(content, MatrixBigram):
            return _to_ngrams(content), []
        if target.shape != "matrix":  # the other writers take n-grams in either form
            return content, []
        return _to_matrix(content), cannot_hold(target, ["longer n-grams"] * (content.order > 2))
    if isinstance(content, Audio):
        exact = np.array_equal(content.samples, np.clip(np.rint(content.samples), -32768, 32767))
        lost = ["the sample rate"] * (target.name == "pcm")
        if target.name == "htk-waveform" and abs(content.period - round(content.period)) > 1e-6:
            lost = [f"the sample rate of {content.rate:g} Hz exactly (its period is whole 100 ns)"]
        return content, cannot_hold(target, lost + ["more than 16 bits a sample"] * (not exact))
    return content, []


def cannot_hold(target: Format, lost: Iterable[str]) -> list[str]:
    listed = "; ".join(lost)
    return [f"the target ({target.title}) cannot hold: {listed}"] if listed else []


def cepstra_to_features(cepstra: Floats, period: int = 100_000) -> Features:
    """Sphinx's cepstra as HTK's MFCC_0, in which c0 comes last and not first.

    `cepstra` has shape (frames, width), and `period` is in ticks of 100 ns.
    """
    return Features(np.roll(cepstra, -1, axis=1), ParameterKind.parse("MFCC_0"), period)


def as_frames(array: Floats) -> Floats:
    if array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise HtkpyError(f"expected an array of shape (frames, values), found {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def _features(
    content: Any, source: Format, target: Format, period: int, kind: str | None
) -> tuple[Any, list[str]]:
    if isinstance(content, Features):
        if kind and source.shape == "array":  # a table that gave its period
            content = replace(content, kind=ParameterKind.parse(kind).minus("CK"))
        if target.shape == "features":
            return content, []
        if target.name == "sphinx-mfc":
            return _to_cepstra(content, target)
        lost = [f"the kind ({content.kind})", f"the period ({content.period / 10_000:g} ms)"]
        return content.frames, cannot_hold(target, lost)
    if target.name == "npy":
        return content, []
    frames = as_frames(content)
    if target.shape == "archive":
        return frames, []
    with np.errstate(over="ignore", invalid="ignore"):
        single = frames.astype(np.float32)
        exact = np.array_equal(single, frames, equal_nan=True)
    warnings = cannot_hold(target, ["more than 32 bits a value"] * (not exact))
    if target.name == "features-csv":
        return frames, [] if exact else ["htkpy reads CSV back at 32 bits a value, and it has more"]
    if target.shape == "array":
        return single, warnings + _width_warning(single, target)
    if source.name == "sphinx-mfc" and kind is None:
        return cepstra_to_features(single, period), [f"c0 is now last. {FRONT_ENDS_DIFFER}"]
    return Features(single, ParameterKind.parse(kind or "USER").minus("CK"), period), warnings


def _to_cepstra(features: Features, target: Format) -> tuple[Floats, list[str]]:
    kind, frames = features.kind, features.frames
    lost = [f"the period ({features.period / 10_000:g} ms)"] * (features.period != 100_000)
    if kind.base != "MFCC" or not kind.has("0") or kind.has("N"):
        warnings = cannot_hold(target, [f"the kind ({kind})", *lost])
        return frames, warnings + _width_warning(frames, target)
    statics = frames.shape[1] // (1 + sum(map(kind.has, "DAT"))) - kind.has("E")
    lost += ["energy"] * kind.has("E") + ["derivatives"] * kind.has("D")
    cepstra = np.roll(frames[:, :statics], 1, axis=1)
    warnings = [f"c0 is now first. {FRONT_ENDS_DIFFER}", *cannot_hold(target, lost)]
    return cepstra, warnings + _width_warning(cepstra, target)


def _width_warning(frames: Floats, target: Format) -> list[str]:
    width = frames.shape[1]
    return cannot_hold(target, [f"the width (read it with --width {width})"] * (width != 13))


def _without_htk_fields(dictionary: Dictionary, target: Format) -> tuple[Dictionary, list[str]]:
    entries, weighted = list(dictionary.entries()), target.name != "sphinx-dict"
    spaced = target.name != "mfa-dict" and any(" " in word for word in dictionary)
    present = {
        "output symbols": any(p.output not in (None, word) for word, p in entries),
        "probabilities": not weighted and any(p.probability is not None for _, p in entries),
        "words with no phones": any(not p.phones for _, p in entries),
        "spaces in words (written as _)": spaced,
    }
    kept = Dictionary(
        (
            word.replace(" ", "_") if spaced else word,
            Pronunciation(p.phones, None, p.probability if weighted else None),
        )
        for word, p in entries
        if p.phones
    )
    return kept, cannot_hold(target, (what for what, found in present.items() if found))


def _to_ngrams(bigram: MatrixBigram) -> NGramModel:
    """Every possible pair is listed, so nothing backs off."""
    words, uniform = bigram.words, -math.log10(len(bigram.words))
    pairs: dict[tuple[str, ...], NGram] = {
        (words[i], words[j]): NGram(math.log10(bigram.probabilities[i, j]))
        for i, j in zip(*np.nonzero(bigram.probabilities), strict=True)
    }
    return NGramModel(({(word,): NGram(uniform, NEVER) for word in words}, pairs))


def _to_matrix(model: NGramModel) -> MatrixBigram:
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
