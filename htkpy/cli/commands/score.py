"""`htkpy score`."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from htkpy.cli.options import Ids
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
    results: Annotated[
        list[Path], typer.Argument(help="What was recognised. Others are compared with the first.")
    ],
    errors: Annotated[
        bool, typer.Option("--errors", help="Print each utterance that has an error.")
    ] = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="Count case, punctuation and noises too.")
    ] = False,
    unit: Annotated[
        Literal["words", "characters"] | None,
        typer.Option(help="What is counted.", show_default="characters in a script with no spaces"),
    ] = None,
    skip_missing: Annotated[
        bool, typer.Option("--skip-missing", help="Leave out the utterances that have no result.")
    ] = False,
    ids: Ids = None,
) -> None:
    """Count a recogniser's errors as sclite does, and test whether two recognisers differ."""
    from htkpy.corpus.comparison import TextComparison
    from htkpy.corpus.references import paired_texts, read_utterances
    from htkpy.scoring.counts import ErrorCounts

    utterances = read_utterances(reference, ids=ids)
    said, *recognised = paired_texts(
        utterances, [read_utterances(path, utterances, ids) for path in results]
    )
    for path, texts in zip(results, recognised, strict=True):
        _check_names(path, texts, reference, said, skip_missing)
    nist = any(own.is_nist for own in utterances.values())
    characters = None if unit is None else unit == "characters"
    comparison = TextComparison.of(said.values(), characters=characters, exact=exact, nist=nist)
    names = [name for name in said if not skip_missing or all(name in r for r in recognised)]
    if not any(comparison.units(said[name]) for name in names):
        raise HtkpyError(f"{reference}: has no words to score against")
    noun, first = "character" if comparison.characters else "word", list[ErrorCounts]()
    for path, texts in zip(results, recognised, strict=True):
        aligned = {name: comparison.align(said[name], texts.get(name, "")) for name in names}
        counts = list(map(ErrorCounts.of, aligned.values()))
        for name, own in zip(aligned, counts, strict=True):
            if errors and own.errors:
                typer.echo(" ".join([name, *_marked(aligned[name])]))
        typer.echo(f"{path}: " + "\n  ".join(_summary(counts, noun, first, results[0])))
        first = first or counts


def _check_names(
    path: Path, texts: Mapping[str, str], reference: Path, said: Mapping[str, str], skip: bool
) -> None:
    if said.keys().isdisjoint(texts):
        raise HtkpyError(
            f"{path}: has none of the utterances of {reference}. "
            f"It has {some_of(texts) or 'none'}, and that has {some_of(said) or 'none'}."
        )
    if extra := [name for name in texts if name not in said]:
        count = counted(len(extra), "utterance")
        logger.warning("%s: left out %s with no reference: %s", path, count, some_of(extra))
    if not skip and (missing := [name for name in said if name not in texts]):
        cause = f"no result for {counted(len(missing), 'utterance')}: {some_of(missing)}"
        logger.warning("%s: %s. The words count as deleted, unless --skip-missing", path, cause)


def _marked(pairs: Sequence["Pair"]) -> Iterator[str]:
    """
    >>> list(_marked([("a", "a"), ("b", "x"), ("c", None), ("d", "d"), (None, "y")]))
    ['a', '[b c > x]', 'd', '[> y]']
    """
    for right, run in groupby(pairs, lambda pair: pair[0] == pair[1]):
        said, recognised = (" ".join(filter(None, side)) for side in zip(*run, strict=True))
        yield said if right else "[" + f"{said} > {recognised}".strip() + "]"


def _summary(
    counts: Sequence["ErrorCounts"], noun: str, first: Sequence["ErrorCounts"], first_path: Path
) -> Iterator[str]:
    """The bootstrap draws utterances, so one alone has no interval."""
    from htkpy.scoring.significance import accuracy_interval, paired_bootstrap

    total, several = sum(counts[1:], counts[0]), len(counts) > 1
    low, high = accuracy_interval(counts)
    interval = f" (95% interval {100 - high:.1f} to {100 - low:.1f})"
    yield f"{100 - total.accuracy:.2f}% {noun} errors{interval * several}"
    yield (
        f"{total.substitutions:,} substituted, {total.deletions:,} deleted and "
        f"{total.insertions:,} inserted, of {counted(total.total, noun)} in "
        f"{counted(len(counts), 'utterance')}"
    )
    if first and several:
        # Alternatives can make a reference longer for one result than for the other.
        pairs = zip(first, counts, strict=True)
        as_long = [replace(own, hits=own.hits + base.total - own.total) for base, own in pairs]
        gain, low, high, p_value = paired_bootstrap(first, as_long)
        yield (
            f"a gain of {gain:+.2f} points on {first_path} ({low:+.2f} to {high:+.2f}), "
            f"p = {p_value:.3f}"
        )
