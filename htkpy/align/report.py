"""Tells the user what to check: on the terminal, in tables, and on a page."""

from collections.abc import Sequence
from pathlib import Path

from htkpy.align.files import Alignments
from htkpy.align.results import Alignment
from htkpy.data.dictionary import Dictionary
from htkpy.data.signals import TICKS_PER_SECOND
from htkpy.errors import counted, some_of
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.formats.outputs import protecting
from htkpy.formats.spreadsheets import write_table
from htkpy.formats.times import seconds_text

PAGE, RECORDINGS = "alignment-report.html", "alignment-recordings.csv"
WORDS, GUESSES = "alignment-words.csv", "alignment-guesses.dict"
PHONE_MAP = "alignment-phone-map.dict"
_FILES = PAGE, RECORDINGS, WORDS, GUESSES, PHONE_MAP
_RECORDING_COLUMNS = "recording file status confidence words missing seconds reasons"
_WORD_COLUMNS = "recording speaker start end word confidence"
_MOST_LINES = 30
"""Of each kind on the terminal, where files have the rest."""


def worst_first(found: Alignments) -> list[Alignment]:
    return sorted(found.recordings, key=lambda one: (not one.doubtful, one.confidence))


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
        f"{one.name}: confidence {one.confidence:.2f}; {some_of(one.reasons)}"
        for one in worst_first(found)
        if one.doubtful
    ]
    mapped = [f"{phone} as {' '.join(runs[0].phones)}" for phone, runs in found.phone_map.items()]
    borrowed = f"the model lacks {counted(len(mapped), 'phone')}, which it aligned by others"
    return [
        *listing(
            borrowed, [some_of(mapped, 8 if folder else len(mapped))] * bool(mapped), PHONE_MAP
        ),
        *listing(f"guessed how to say {counted(len(guesses), 'word')}", guesses, GUESSES),
        *listing(counted(len(doubtful), "doubtful recording"), doubtful, PAGE),
    ]


def write_report(folder: Path, found: Alignments, given: Sequence[Path] = ()) -> None:
    """The guesses or the phone map, if among the files `given`, have been corrected, and grow."""
    from htkpy.align.page import write_page

    with protecting() as outputs:
        for name in _FILES:
            outputs.choose(folder / name, None, separate=True)
    ranked = worst_first(found)
    skipped = (
        ("", str(path), "skipped", "", "", "", "", why) for path, why in found.skipped.items()
    )
    aligned = (
        (
            *(one.name, str(one.path), "doubtful" if one.doubtful else "ok"),
            *(round(one.confidence, 3), len(one.words), one.missing),
            *(round(one.length / TICKS_PER_SECOND, 3), "; ".join(one.reasons)),
        )
        for one in ranked
    )
    write_table(folder / RECORDINGS, [_RECORDING_COLUMNS.split(), *skipped, *aligned])
    words = (
        (one.name, speaker, seconds_text(start), seconds_text(end), word, confidence or 0.0)
        for one in found.recordings
        for speaker, own in one.speakers.items()
        for word, start, end, confidence in own.words
    )
    write_table(folder / WORDS, [_WORD_COLUMNS.split(), *words])
    for path, entries in ((folder / GUESSES, found.guesses), (folder / PHONE_MAP, found.phone_map)):
        corrected = path.resolve() in map(Path.resolve, given)
        kept = read_any_dictionary(path)[0] if corrected else Dictionary()
        if new := [entry for entry in entries.entries() if entry[0] not in kept]:
            with protecting(force=corrected):
                write_dictionary(path, kept.plus(new))
    write_page(folder / PAGE, found, ranked)
