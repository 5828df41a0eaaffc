"""The language model of a recogniser."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.formats.arpa import write_arpa
from htkpy.formats.language_models import read_language_model
from htkpy.formats.ngram_binary import write_ngram_binary
from htkpy.lm.estimation import train_ngram
from htkpy.lm.networks import word_choice, word_loop
from htkpy.lm.pieces import train_on_pieces
from htkpy.system.training.settings import LM_NAMES
from htkpy.system.training.stages import Run, Step, Written

LanguageModel: TypeAlias = str | Path
"""One of `LM_NAMES`, `PIECES`, or a file in the binary form."""
Text: TypeAlias = Sequence[Sequence[str]]

PIECES = "pieces"
ORDERS = {"bigram": 2, "trigram": 3}
_MOST_LOOP_WORDS = 500
"""A small loop is a network, whose search always takes the earlier of two homophones."""


def chosen_lm(lm: str, run: Run, usual: str = "loop") -> LanguageModel:
    """A file is read now, so that a fault in it shows before any training."""
    if lm == "auto":
        return "one-word" if run.corpus.isolated_words else usual
    if lm in LM_NAMES:
        return lm
    return run.shared_stage("language-model", _convert, Path(lm).resolve()).path


def _convert(step: Step, source: Path) -> Written:
    write_ngram_binary(path := step.folder / f"{source.name}.ngrams", read_language_model(source))
    return Written(path)


def is_ngram(lm: LanguageModel) -> bool:
    return isinstance(lm, Path) or lm in (*ORDERS, PIECES)


def language_for(
    lm: LanguageModel, words: Sequence[str], sentences: Text, folder: Path | None = None
) -> NGramStore | Lattice | None:
    """As a `System` takes it. An n-gram learnt from `sentences` is also written in `folder`."""
    if isinstance(lm, Path):
        return read_language_model(lm)
    if lm == "one-word":
        return word_choice(words)
    if not is_ngram(lm):
        return word_loop(words) if len(words) <= _MOST_LOOP_WORDS else None
    model = (
        train_on_pieces(sentences)
        if lm == PIECES
        else train_ngram(sentences, ORDERS[lm], vocabulary=words)
    )
    if folder:
        write_arpa(folder / f"{lm}.arpa", model)
    return NGramStore.of(model)
