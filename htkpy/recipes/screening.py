"""Finds the recordings that no recogniser could use, before any is trained."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from htkpy.corpus.checks import SHORTEST_MS
from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.errors import HtkpyError, counted
from htkpy.formats import audio
from htkpy.recipes.set_aside import set_aside
from htkpy.recipes.shared.utterance_audio import utterance_audio
from htkpy.recipes.stages import Product, Run, Step


class _Faults(Product, frozen=True):
    causes: dict[str, str]


def screened(run: Run, corpus: Corpus) -> tuple[Corpus, dict[Path, int]]:
    """The corpus without them, and the sample rate of each file that is left."""
    sizes, unopened = {}, {}
    with _summarised_warnings(run):
        for path in dict.fromkeys(utterance.audio for utterance in corpus.utterances):
            try:
                sizes[path] = audio.audio_size(path)
            except HtkpyError as error:
                unopened[path] = str(error)
    faults = (
        (u, unopened.get(u.audio) or _length_fault(u, *sizes[u.audio])) for u in corpus.utterances
    )
    run.use_corpus(corpus := set_aside(run, corpus, {u.id: cause for u, cause in faults if cause}))
    corpus = set_aside(run, corpus, run.stage("screening", _listen_to_all).causes)
    return corpus, {path: rate for path, (_, rate) in sizes.items()}


def _length_fault(utterance: Utterance, samples: int, rate: int) -> str | None:
    (start, end), whole = utterance.span or (0, -1), samples / rate
    if start and start >= whole:
        return f"{utterance.audio}: it starts at {start:g} s, in audio of {whole:.2f} s"
    if 1000 * (min(whole if end < 0 else end, whole) - start) < SHORTEST_MS:
        return f"{utterance.audio}: under {SHORTEST_MS} ms is too short for speech"
    return None


def _listen_to_all(step: Step) -> _Faults:
    utterances = step.corpus.utterances
    found = zip(utterances, step.executor.map(_content_fault, None, utterances, 32), strict=True)
    return _Faults({utterance.id: cause for utterance, cause in found if cause})


def _content_fault(_: None, utterance: Utterance) -> str | None:
    try:
        samples = utterance_audio(utterance).samples
    except HtkpyError as error:
        return str(error)
    return (
        f"{utterance.audio}: it has no sound"
        if not len(samples) or samples.min() == samples.max()
        else None
    )


@contextmanager
def _summarised_warnings(run: Run) -> Iterator[None]:
    """A recorder that writes one header wrongly writes many so."""
    messages: list[str] = []

    def hold_back(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    audio.logger.addFilter(hold_back)
    try:
        yield
    finally:
        audio.logger.removeFilter(hold_back)
    if messages:
        others = f" The same goes for {counted(len(messages) - 1, 'more file')}."
        run.warn(messages[0] + others * (len(messages) > 1))
