"""The stage that gives real HTK audio that it can read: whole, mono, 16-bit WAV files."""

from dataclasses import replace
from pathlib import Path

from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.formats.audio import write_audio
from htkpy.recipes.shared.utterance_audio import utterance_audio
from htkpy.recipes.stages import Product, Run, Step


def with_plain_audio(run: Run) -> Corpus:
    run.stage("audio", _convert_all)
    return run.corpus.mapped(lambda u: replace(u, audio=_path(run.out / "audio", u), span=None))


def _convert_all(step: Step) -> Product:
    list(step.executor.map(_convert, step.folder, step.corpus.utterances))
    return Product()


def _convert(folder: Path, utterance: Utterance) -> None:
    write_audio(_path(folder, utterance), utterance_audio(utterance))


def _path(folder: Path, utterance: Utterance) -> Path:
    return folder / f"{utterance.id}.wav"
