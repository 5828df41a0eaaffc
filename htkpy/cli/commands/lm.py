from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from htkpy.cli.text_arguments import Ids, TextFile
from htkpy.errors import HtkpyError, counted, naming

app = typer.Typer(name="lm", help="Train and use n-gram language models.", no_args_is_help=True)

_Model = Annotated[Path, typer.Argument(help="An ARPA file, which may be gzipped.")]
_Vocabulary = Annotated[Path | None, typer.Option(help="A word list or a dictionary.")]


class _Smoothing(StrEnum):
    KNESER_NEY = "kneser-ney"
    KATZ = "katz"


@app.command()
def train(
    text: TextFile,
    model: _Model,
    order: Annotated[int, typer.Option("--order", "-n", min=1, help="3 is a trigram.")] = 3,
    smoothing: Annotated[
        _Smoothing, typer.Option(help="How unseen n-grams get their share.")
    ] = _Smoothing.KNESER_NEY,
    vocabulary: _Vocabulary = None,
    min_count: Annotated[
        int, typer.Option(min=1, help="Leave out n-grams above unigrams that are rarer.")
    ] = 1,
    ids: Ids = None,
) -> None:
    """Train a back-off model on a text."""
    from htkpy.formats.arpa import write_arpa
    from htkpy.formats.sentences import read_sentences
    from htkpy.lm.estimation import train_ngram

    sentences, words = read_sentences(text, ids=ids).text, _words(vocabulary)
    with naming(text):
        trained = train_ngram(
            sentences, order, smoothing=smoothing.value, vocabulary=words, min_count=min_count
        )
    write_arpa(model, trained)
    sizes = ", ".join(counted(len(t), f"{n}-gram") for n, t in enumerate(trained.tables, 1))
    typer.echo(f"Wrote {sizes} to {model}, from {counted(len(sentences), 'sentence')}")


@app.command()
def perplexity(model: _Model, text: TextFile, ids: Ids = None) -> None:
    """Measure a model's perplexity and OOV rate on a text."""
    from htkpy.formats.arpa import read_arpa
    from htkpy.formats.sentences import read_sentences
    from htkpy.lm.evaluation import score_text

    if not (sentences := read_sentences(text, ids=ids).text):
        raise HtkpyError(f"{text}: has no sentences")
    ngrams = read_arpa(model)
    with naming(model):
        score = score_text(ngrams, sentences)
    typer.echo(f"{counted(score.sentences, 'sentence')}, {counted(score.words, 'word')}")
    typer.echo(f"OOV rate: {score.oov_rate:.2f}% ({counted(score.unknown_words, 'word')})")
    typer.echo(f"Log10 probability: {score.log_probability:.2f}")
    typer.echo(f"Perplexity: {score.perplexity:.2f}")


@app.command()
def network(
    model: _Model,
    target: Annotated[Path, typer.Argument(help="The SLF file to write.")],
    vocabulary: _Vocabulary = None,
) -> None:
    """Turn a model of any order into a word network for HVite."""
    from htkpy.formats.arpa import read_arpa
    from htkpy.formats.htk.slf import write_lattice
    from htkpy.lm.backoff_network import ngram_network

    ngrams, words = read_arpa(model), _words(vocabulary)
    with naming(model):
        built = ngram_network(ngrams, words)
    write_lattice(target, built)
    sizes = counted(len(built.words), "node"), counted(len(built.sources), "arc")
    typer.echo(f"Wrote {' and '.join(sizes)} to {target}")


def _words(path: Path | None) -> list[str] | None:
    from htkpy.formats.htk.dictionary import read_word_list
    from htkpy.formats.sphinx.dictionary import base_word

    if path is None:
        return None
    if not (words := read_word_list(path)):
        raise HtkpyError(f"{path}: has no words")
    return [base_word(word) for word in words]
