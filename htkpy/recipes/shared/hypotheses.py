"""What a word recogniser found in the test set: its files, and its score."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.data.words import as_typed
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.text import write_lines
from htkpy.recipes.results import Result, align_all
from htkpy.recipes.shared.tuning import SearchWeights
from htkpy.recipes.stages import Product

Undo: TypeAlias = Mapping[str, Sequence[str]]


class Recognised(Product, frozen=True):
    labels: Path
    network: Path | None
    """None where the search needed none."""
    lm: str
    weights: SearchWeights
    vocabulary: int
    oov_rate: float
    """The percentage of test words that are not in the dictionary."""
    decoding_seconds: float = 0.0


def unknown_rate(corpus: Corpus, vocabulary: Collection[str]) -> float:
    unknown = [word not in vocabulary for utterance in corpus.scored for word in utterance.words]
    return 100 * sum(unknown) / len(unknown)


def undone(words: Sequence[str], undo: Undo | None) -> list[str]:
    return [word for said in words for word in (undo or {}).get(said, [said])]


def word_result(
    name: str, corpus: Corpus, recognised: Recognised, seconds: float, **details: object
) -> Result:
    aligned = align_all({u.id: u.words for u in corpus.scored}, read_words(recognised.labels))
    search = {"lm": recognised.lm, **recognised.weights._asdict()}
    words = {"vocabulary": recognised.vocabulary, "oov_rate": round(recognised.oov_rate, 2)}
    return Result(name, "word", aligned, seconds, {**search, **words, **details})


def read_words(path: Path, undo: Undo | None = None) -> dict[str, list[str]]:
    return {
        name: undone(labels.names, undo) for name, labels in read_mlf(path).by_utterance().items()
    }


def write_hypotheses(
    path: Path, utterances: Sequence[Utterance], hypotheses: Mapping[str, Sequence[str]]
) -> None:
    """`hyp.txt`: a line for every utterance, even one with no result.

    Arabic marks are in the order that the transcripts have, so that other tools can compare them.
    """
    typed = {word: as_typed(word) for utterance in utterances for word in utterance.words}
    lines = ([u.id, *(typed.get(w, w) for w in hypotheses.get(u.id, ()))] for u in utterances)
    write_lines(path, map(" ".join, lines))
