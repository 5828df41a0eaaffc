"""Tells the user what to check: on the terminal, in tables, and on a page."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from htkpy.align.files import Alignments
from htkpy.align.results import DOUBTFUL, Alignment, Doubt
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.errors import counted, some_of
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.formats.outputs import protecting
from htkpy.formats.spreadsheets import guarded
from htkpy.formats.text import write_text
from htkpy.formats.times import seconds_text

PAGE, RECORDINGS = "alignment-report.html", "alignment-recordings.csv"
WORDS, GUESSES = "alignment-words.csv", "alignment-guesses.dict"
_FILES = PAGE, RECORDINGS, WORDS, GUESSES
_MOST_LINES = 30
"""Of each kind on the terminal, where files have the rest."""


def worst_first(found: Alignments) -> list[Alignment]:
    return sorted(found.recordings, key=lambda one: (not one.doubtful, one.confidence))


def describe(doubt: Doubt) -> str:
    when = f"{doubt.start / TICKS_PER_SECOND:.1f}-{doubt.end / TICKS_PER_SECOND:.1f} s"
    words = doubt.text.split()
    quoted = " ".join(words if len(words) <= 8 else [*words[:4], "...", *words[-3:]])
    return {
        "poor match": f"'{quoted}' fits poorly at {when}",
        "not found": f"{counted(len(words), 'word')} not found at {when}: '{quoted}'",
        "no pronunciation": f"no pronunciation for '{quoted}'",
        "untranscribed": f"untranscribed speech or noise at {when}",
        "failed": f"nothing aligned at {when}: {doubt.text}",
    }[doubt.kind]


def reasons(alignment: Alignment) -> list[str]:
    poor = ["the transcript does not fit the speech"] * (alignment.confidence < DOUBTFUL)
    return poor + [describe(d) for d in alignment.doubts if not (poor and d.kind == "poor match")]


def warnings(found: Alignments, folder: Path | None) -> list[str]:
    """`folder` is where `write_report` wrote."""

    def listing(heading: str, lines: Sequence[str], file: str) -> list[str]:
        shown = lines[:_MOST_LINES] if folder else lines
        more = [f"and {len(lines) - len(shown):,} more"] * (len(shown) < len(lines))
        place = f" (see {folder / file})" if folder else ""
        return ["\n  ".join([f"{heading}{place}:", *shown, *more])] if lines else []

    guesses = [
        f"{word}: {', or '.join(' '.join(said.phones) for said in variants)}"
        for word, variants in found.guesses.items()
    ]
    doubtful = [
        f"{one.name}: confidence {one.confidence:.2f}; {some_of(reasons(one))}"
        for one in worst_first(found)
        if one.doubtful
    ]
    return [
        *listing(f"guessed how to say {counted(len(guesses), 'word')}", guesses, GUESSES),
        *listing(counted(len(doubtful), "doubtful recording"), doubtful, PAGE),
    ]


def write_report(folder: Path, found: Alignments, dictionaries: Sequence[Path] = ()) -> None:
    """If the file of guesses is among the `dictionaries` used, it has been corrected, and grows."""
    from htkpy.align.page import write_page

    with protecting() as outputs:
        outputs.choose({folder / name: None for name in _FILES}, separate=True)
    ranked = worst_first(found)
    _write_table(
        folder / RECORDINGS,
        "recording file status confidence words missing seconds reasons",
        [
            *(
                ("", str(path), "skipped", "", "", "", "", why)
                for path, why in found.skipped.items()
            ),
            *(
                (
                    *(one.name, str(one.path), "doubtful" if one.doubtful else "ok"),
                    *(round(one.confidence, 3), len(one.words), one.missing),
                    *(round(one.length / TICKS_PER_SECOND, 3), "; ".join(reasons(one))),
                )
                for one in ranked
            ),
        ],
    )
    _write_table(
        folder / WORDS,
        "recording speaker start end word confidence",
        (
            (one.name, speaker, seconds_text(start), seconds_text(end), word, confidence)
            for one in found.recordings
            for speaker, own in one.speakers.items()
            for word, start, end, confidence in own.words
        ),
    )
    if found.guesses:
        corrected = (folder / GUESSES).resolve() in map(Path.resolve, dictionaries)
        kept = read_any_dictionary(folder / GUESSES)[0] if corrected else Dictionary()
        with protecting(force=corrected):
            write_dictionary(folder / GUESSES, kept.plus(found.guesses.entries()))
    write_page(folder / PAGE, found, [(one, reasons(one)) for one in ranked])


def _write_table(path: Path, heading: str, rows: Iterable[Sequence[object]]) -> None:
    writer = csv.writer(stream := io.StringIO(), lineterminator="\n")
    writer.writerow(heading.split())
    writer.writerows([guarded(c) if isinstance(c, str) else c for c in row] for row in rows)
    write_text(path, stream.getvalue())
