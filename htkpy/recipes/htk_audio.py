"""The stage that gives real HTK audio that it can read: whole, mono, 16-bit WAV files."""

from dataclasses import replace
from pathlib import Path

from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.formats.audio import write_audio
from htkpy.recipes.shared.utterance_audio import utterance_audio
from htkpy.recipes.stages import Product, Run, Step


def with_plain_audio(run: Run) -> Corpus:
    run.stage("audio", _convert_all)

    def moved(part: tuple[Utterance, ...]) -> tuple[Utterance, ...]:
        return tuple(replace(u, audio=_path(run.out / "audio", u), span=None) for u in part)

    corpus = run.corpus
    return replace(
        corpus, train=moved(corpus.train), dev=moved(corpus.dev), test=moved(corpus.test)
    )


def _convert_all(step: Step) -> Product:
    list(step.executor.map(_convert, step.folder, step.corpus.utterances))
    return Product()


def _convert(folder: Path, utterance: Utterance) -> None:
    write_audio(_path(folder, utterance), utterance_audio(utterance))


def _path(folder: Path, utterance: Utterance) -> Path:
    return folder / f"{utterance.id}.wav"
