"""`htkpy score`."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from htkpy.cli.text_arguments import Ids
from htkpy.errors import HtkpyError, counted, some_of

if TYPE_CHECKING:
    from htkpy.scoring.alignment import Pair
    from htkpy.scoring.counts import ErrorCounts

app = typer.Typer()
logger = logging.getLogger("htkpy")


@app.command()
def score(
    reference: Annotated[
        Path, typer.Argument(help="What was said: a folder of transcripts, a list, or labels.")
    ],
    heard: Annotated[
        list[Path], typer.Argument(help="What was recognised. Others are compared with the first.")
    ],
    errors: Annotated[
        bool, typer.Option("--errors", help="Print each utterance that has an error.")
    ] = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="Count case, punctuation and noises too.")
    ] = False,
    skip_missing: Annotated[
        bool, typer.Option("--skip-missing", help="Leave out the utterances that have no result.")
    ] = False,
    ids: Ids = None,
) -> None:
    """Count a recogniser's word errors, and test whether two recognisers differ."""
    from htkpy.corpus.prose import plain_words
    from htkpy.corpus.texts import read_texts
    from htkpy.scoring.alignment import align_sequences
    from htkpy.scoring.counts import ErrorCounts

    said = read_texts(reference, ids=ids)
    results = [_result(path, said, reference, ids, skip_missing) for path in heard]
    words_of = str.split if exact else plain_words
    names = [name for name in said if not skip_missing or all(name in r for r in results)]
    if not any((words := {name: words_of(said[name]) for name in names}).values()):
        raise HtkpyError(f"{reference}: has no words to score against")
    first: list[ErrorCounts] = []
    for path, texts in zip(heard, results, strict=True):
        aligned = {n: align_sequences(words[n], words_of(texts.get(n, ""))) for n in names}
        counts = list(map(ErrorCounts.of, aligned.values()))
        for name, own in zip(aligned, counts, strict=True):
            if errors and own.errors:
                typer.echo(" ".join([name, *_marked(aligned[name])]))
        typer.echo(f"{path}: " + "\n  ".join(_summary(counts, first, heard[0])))
        first = first or counts


def _result(
    path: Path, said: Mapping[str, str], reference: Path, ids: bool | None, skip_missing: bool
) -> dict[str, str]:
    from htkpy.corpus.texts import named_alike, read_texts

    texts = named_alike(read_texts(path, said, ids), said)
    if said.keys().isdisjoint(texts):
        raise HtkpyError(
            f"{path}: has none of the utterances of {reference}. "
            f"It has {some_of(texts) or 'none'}, and that has {some_of(said) or 'none'}."
        )
    if extra := [name for name in texts if name not in said]:
        count = counted(len(extra), "utterance")
        logger.warning("%s: left out %s with no reference: %s", path, count, some_of(extra))
    if not skip_missing and (missing := [name for name in said if name not in texts]):
        cause = f"no result for {counted(len(missing), 'utterance')}: {some_of(missing)}"
        logger.warning("%s: %s. The words count as deleted, unless --skip-missing", path, cause)
    return texts


def _marked(pairs: Sequence["Pair"]) -> Iterator[str]:
    """
    >>> list(_marked([("a", "a"), ("b", "x"), ("c", None), ("d", "d"), (None, "y")]))
    ['a', '[b c > x]', 'd', '[> y]']
    """
    for right, run in groupby(pairs, lambda pair: pair[0] == pair[1]):
        said, heard = (" ".join(filter(None, side)) for side in zip(*run, strict=True))
        yield said if right else "[" + f"{said} > {heard}".strip() + "]"


def _summary(
    counts: Sequence["ErrorCounts"], first: Sequence["ErrorCounts"], first_path: Path
) -> Iterator[str]:
    """The bootstrap draws utterances, so one alone has no interval."""
    from htkpy.scoring.significance import accuracy_interval, paired_bootstrap

    total, several = sum(counts[1:], counts[0]), len(counts) > 1
    low, high = accuracy_interval(counts)
    interval = f" (95% interval {100 - high:.1f} to {100 - low:.1f})"
    yield f"{100 - total.accuracy:.2f}% word errors{interval * several}"
    yield (
        f"{total.substitutions:,} substituted, {total.deletions:,} deleted and "
        f"{total.insertions:,} inserted, of {counted(total.total, 'word')} in "
        f"{counted(len(counts), 'utterance')}"
    )
    if first and several:
        gain, low, high, p_value = paired_bootstrap(first, counts)
        yield (
            f"a gain of {gain:+.2f} points on {first_path} ({low:+.2f} to {high:+.2f}), "
            f"p = {p_value:.3f}"
        )
