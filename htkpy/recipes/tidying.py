"""Readies a corpus as people have it for a recipe: its clips, sample rates and punctuation."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from htkpy.corpus.checks import SHORTEST_MS
from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.features.resampling import resample
from htkpy.formats.audio import audio_size, write_audio
from htkpy.recipes.shared.utterance_audio import utterance_audio
from htkpy.recipes.stages import Product, Run, Step

logger = logging.getLogger("htkpy")

_OPENING, _CLOSING = '"“„«(¿¡', '.,;:!?"”“»)…،؛؟'
"""The marks of prose. None is a letter in Buckwalter's romanisation."""


def use_tidied(run: Run, corpus: Corpus) -> None:
    """Give `run` the corpus, with a warning for each thing that had to change."""

    def warn(message: str) -> None:
        logger.warning("%s", message)
        run.warnings.setdefault("corpus", []).append(message)

    sizes = {path: audio_size(path) for path in dict.fromkeys(u.audio for u in corpus.utterances)}
    corpus = _without_short_clips(corpus, sizes, warn)
    if corpus.layout == "recordings" and corpus.dictionary is None:
        corpus = _without_punctuation(corpus, warn)
    if wordless := [u.place for u in corpus.test if not u.words]:
        warn(
            f"{counted(len(wordless), 'test transcript')} with no words, where all that is "
            f"recognised counts as inserted: {some_of(wordless)}"
        )
    run.use_corpus(corpus)
    ((rate, _),) = Counter(sizes[u.audio][1] for u in corpus.train).most_common(1)
    if odd := [u for u in corpus.utterances if sizes[u.audio][1] != rate]:
        names = dict.fromkeys(f"{u.audio} ({sizes[u.audio][1]} Hz)" for u in odd)
        warn(
            f"resampled {counted(len(names), 'recording')} to the {rate} Hz that most of the "
            f"training set has: {some_of(names)}"
        )
    # One channel of a recording also needs a file of its own.
    if odd := list(dict.fromkeys([*odd, *(u for u in corpus.utterances if u.channel is not None)])):
        run.stage("resampled", _resample_all, odd, rate)
        moved = {
            u: replace(u, audio=_path(run.out / "resampled", u), span=None, channel=None)
            for u in odd
        }
        run.use_corpus(corpus.mapped(lambda u: moved.get(u, u)))


def _without_short_clips(
    corpus: Corpus, sizes: dict[Path, tuple[int, int]], warn: Callable[[str], None]
) -> Corpus:
    def seconds(utterance: Utterance) -> float:
        (samples, rate), (start, end) = sizes[utterance.audio], utterance.span or (0, -1)
        return (samples / rate if end < 0 else end) - start

    short = {
        u: u.id if u.span else str(u.audio)
        for u in corpus.utterances
        if 1000 * seconds(u) < SHORTEST_MS
    }
    train, dev = (tuple(u for u in part if u not in short) for part in (corpus.train, corpus.dev))
    # Leaving out a test utterance would change what is scored, so that is the user's decision.
    if needed := [short[u] for u in (corpus.test if train else corpus.train) if u in short]:
        clips = counted(len(needed), "test clip" if train else "clip")
        raise HtkpyError(
            f"{clips} of under {SHORTEST_MS} ms, too short for speech: {some_of(needed)}. "
            "Remove such clips from the corpus."
        )
    if short:
        clips = counted(len(short), "clip")
        warn(f"left out {clips} of under {SHORTEST_MS} ms: {some_of(short.values())}")
    return replace(corpus, train=train, dev=dev)


def _without_punctuation(corpus: Corpus, warn: Callable[[str], None]) -> Corpus:
    """With no dictionary to object, `yes.` would be trained and scored as another word."""
    bare = {w: w.lstrip(_OPENING).rstrip(_CLOSING) for w in vocabulary_of(corpus.utterances)}
    if marked := [f"'{word}'" for word in bare if bare[word] != word]:
        warn(f"took the punctuation off {counted(len(marked), 'word')}: {some_of(marked)}")
    return corpus.mapped(lambda u: replace(u, words=tuple(bare[w] for w in u.words if bare[w])))


def _resample_all(step: Step, utterances: list[Utterance], rate: int) -> Product:
    list(step.executor.map(_resample, (step.folder, rate), utterances))
    return Product()


def _resample(target: tuple[Path, int], utterance: Utterance) -> None:
    folder, rate = target
    write_audio(_path(folder, utterance), resample(utterance_audio(utterance), rate))


def _path(folder: Path, utterance: Utterance) -> Path:
    return folder / f"{utterance.id}.wav"
