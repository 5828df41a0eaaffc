"""Recordings that a run cannot use. It goes on without them, unless they are too many."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from htkpy.corpus.corpus import Corpus
from htkpy.errors import HtkpyError, counted
from htkpy.formats.tables import write_table
from htkpy.recipes.stages import Run, SetAside

SET_ASIDE_FILE = "set-aside.csv"
_MOST_SHARE = 0.1


def set_aside(run: Run, corpus: Corpus, causes: Mapping[str, str]) -> Corpus:
    """`corpus` without the utterances in `causes`. Those of the test set are still scored."""
    parts = {"train": corpus.train, "dev": corpus.dev, "test": corpus.test}
    rows = [
        SetAside(u.id, name, causes[u.id])
        for name, part in parts.items()
        for u in part
        if u.id in causes
    ]
    record(run, rows)
    train, dev, test = (tuple(u for u in part if u.id not in causes) for part in parts.values())
    for name, left in (("training", train), ("test", test or not corpus.test)):
        if not left:
            raise HtkpyError(f"no recording of the {name} set can be used. {_first(run)}")
    lost = (*corpus.lost, *(u for u in corpus.test if u.id in causes))
    return replace(corpus, train=train, dev=dev, test=test, lost=lost)


def set_aside_unaligned(run: Run, utterances: Iterable[str]) -> None:
    rows = (SetAside(name, "train", "it does not align with its transcript") for name in utterances)
    record(run, [row for row in rows if row not in run.set_aside])


def record(run: Run, rows: list[SetAside]) -> None:
    """Add to the run's list and its file. One bad recording is spared, however few there are."""
    path = run.notes / SET_ASIDE_FILE
    run.set_aside += rows
    if not run.set_aside:
        path.unlink(missing_ok=True)
    if not rows:
        return
    write_table(path, [SetAside._fields, *run.set_aside])
    count = len({row.utterance or row.cause for row in run.set_aside})
    if count > max(_MOST_SHARE * run.recordings, 1):
        share = f"{count:,} of {counted(run.recordings, 'recording')}"
        raise HtkpyError(f"{share} cannot be used, which is over a tenth. {_first(run)}")
    run.warn(f"set aside {counted(len(rows), 'recording')}. {_first(run, rows[0])}")


def _first(run: Run, row: SetAside | None = None) -> str:
    utterance, _, cause = row or run.set_aside[0]
    first = f"{utterance}: {cause}" if utterance and utterance not in cause else cause
    return f"{run.notes / SET_ASIDE_FILE} lists them. The first is {first}"
