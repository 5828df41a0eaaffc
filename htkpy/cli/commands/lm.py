from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from htkpy.cli.options import DevText, Ids, TextFile, Texts
from htkpy.errors import HtkpyError, counted, naming

if TYPE_CHECKING:
    from htkpy.data.ngram import NGramModel
    from htkpy.data.ngram_store import NGramStore

app = typer.Typer(name="lm", help="Train and use n-gram language models.", no_args_is_help=True)

_Model = Annotated[Path, typer.Argument(help="An ARPA file or a binary model.")]
_Target = Annotated[Path, typer.Argument(help="ARPA, or by its name *.ngrams or Sphinx's *.bin.")]
_Vocabulary = Annotated[Path | None, typer.Option(help="A word list or a dictionary.")]


@app.command()
def train(
    text: TextFile,
    target: _Target,
    order: Annotated[
        int | None,
        typer.Option(
            "--order", "-n", min=1, help="3 is a trigram.", show_default="3, or 8 of pieces"
        ),
    ] = None,
    pieces: Annotated[
        bool, typer.Option("--pieces", help="Model letters, for an open vocabulary.")
    ] = False,
    smoothing: Annotated[
        Literal["kneser-ney", "katz"], typer.Option(help="How unseen n-grams get their share.")
    ] = "kneser-ney",
    vocabulary: _Vocabulary = None,
    min_count: Annotated[
        int, typer.Option(min=1, help="Leave out n-grams above unigrams that are rarer.")
    ] = 1,
    texts: Texts = None,
    dev: DevText = None,
    ids: Ids = None,
) -> None:
    """Train a back-off model on a text."""
    from htkpy.formats.language_models import write_language_model
    from htkpy.formats.sentences import read_sentences
    from htkpy.lm.estimation import train_ngram
    from htkpy.lm.pieces import ORDER, all_pieces, in_pieces

    if pieces and vocabulary:
        raise HtkpyError("--pieces spells any word, so it takes no --vocabulary")
    sentences, words = read_sentences(text, ids=ids).text, _words(vocabulary)
    with naming(text):
        tokens = in_pieces(sentences) if pieces else sentences
        trained = train_ngram(
            *(tokens, order or (ORDER if pieces else 3)),
            smoothing=smoothing,
            vocabulary=all_pieces(tokens) if pieces else words,
            min_count=min_count,
        )
    mixed = _with_texts(trained, texts, dev, ids) if texts else trained
    write_language_model(target, mixed)
    sizes = _sizes(mixed.counts)
    typer.echo(f"Wrote {sizes} to {target}, from {counted(len(sentences), 'sentence')}")


@app.command()
def mix(model: _Model, target: _Target, texts: Texts, dev: DevText = None, ids: Ids = None) -> None:
    """Add text to a model, by interpolation."""
    from htkpy.formats.language_models import read_language_model, write_language_model

    mixed = _with_texts(read_language_model(model), texts or [], dev, ids)
    write_language_model(target, mixed)
    typer.echo(f"Wrote {_sizes(mixed.counts)} to {target}")


@app.command()
def convert(model: _Model, target: _Target) -> None:
    """Write a model as ARPA, or in the binary form, which opens at once."""
    from htkpy.formats.language_models import read_language_model, write_language_model

    write_language_model(target, store := read_language_model(model))
    typer.echo(f"Wrote {_sizes(store.counts)} to {target}")


@app.command()
def perplexity(model: _Model, text: TextFile, ids: Ids = None) -> None:
    """Measure a model's perplexity and OOV rate on a text."""
    from htkpy.formats.language_models import read_language_model
    from htkpy.formats.sentences import read_sentences
    from htkpy.lm.evaluation import score_text
    from htkpy.lm.pieces import has_pieces, in_pieces

    if not (sentences := read_sentences(text, ids=ids).text):
        raise HtkpyError(f"{text}: has no sentences")
    ngrams = read_language_model(model)
    with naming(model):
        score = score_text(ngrams, in_pieces(sentences) if has_pieces(ngrams) else sentences)
    score = replace(score, words=sum(map(len, sentences))) if has_pieces(ngrams) else score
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
    from htkpy.formats.htk.slf import write_lattice
    from htkpy.formats.language_models import read_language_model
    from htkpy.lm.networks import ngram_network

    ngrams, words = read_language_model(model), _words(vocabulary)
    with naming(model):
        lists = ngrams.to_model()
        lists = lists.among({*words, *ngrams.sentence_marks()}) if words else lists
        built = ngram_network(lists, words)
    write_lattice(target, built)
    sizes = counted(len(built.words), "node"), counted(len(built.sources), "arc")
    typer.echo(f"Wrote {' and '.join(sizes)} to {target}")


def _with_texts(
    model: "NGramModel | NGramStore", paths: list[Path], dev: Path | None, ids: bool | None
) -> "NGramStore":
    from htkpy.data.ngram_store import NGramStore
    from htkpy.formats.sentences import read_sentences
    from htkpy.lm.interpolation import with_texts

    texts = [read_sentences(path, ids=ids).text for path in paths]
    held_out = read_sentences(dev, ids=ids).text if dev else []
    with naming(", ".join(map(str, paths))):
        mixed, weights = with_texts(NGramStore.of(model), texts, held_out)
    for path, weight in zip(paths, weights[1:], strict=True):
        typer.echo(f"{path} has a weight of {weight:.2f}")
    return mixed


def _sizes(counts: Iterable[int]) -> str:
    return ", ".join(counted(count, f"{n}-gram") for n, count in enumerate(counts, 1))


def _words(path: Path | None) -> list[str] | None:
    from htkpy.formats.htk.dictionary import read_word_list
    from htkpy.formats.sphinx.dictionary import base_word

    if path is None:
        return None
    if not (words := read_word_list(path)):
        raise HtkpyError(f"{path}: has no words")
    return [base_word(word) for word in words]
