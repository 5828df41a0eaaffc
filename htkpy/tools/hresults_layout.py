"""HResults' tables, character for character as HTK prints them, because scripts parse them."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from htkpy.scoring.alignment import Pair
from htkpy.scoring.counts import ErrorCounts
from htkpy.scoring.spotting import KeywordSpots

_MOST_NAMES = 5
_NIST_TITLES = " Corr    Sub    Del    Ins    Err"
_NIST_RULE = f"    |{'-' * 61}|"


@dataclass(frozen=True)
class HtkLayout:
    """`sentence` and `word` are what the totals are called."""

    reference: str
    recognised: Sequence[str]
    width: int = 67
    sentence: str = "SENT"
    word: str = "WORD"

    def rule(self, title: str = "", mark: str = "-") -> str:
        text = f" {title} " if title else ""
        return (mark * ((self.width - len(text) - 1) // 2) + text).ljust(self.width, mark)

    def header(self) -> Iterator[str]:
        yield self.rule("HTK Results Analysis", "=")
        yield f"  Date: {time.asctime()}"
        yield f"  Ref : {self.reference}"
        yield "  Rec : " + "\n      : ".join(self.recognised[:_MOST_NAMES])

    def file_titles(self) -> Iterator[str]:
        yield self.rule("File Results")

    def file(self, name: str, counts: ErrorCounts) -> Iterator[str]:
        yield f"{name}:  {_scores(counts, 3)}"

    def speakers(self, speakers: Mapping[str, ErrorCounts]) -> Iterator[str]:
        yield self.rule("Speaker Results")
        yield "spkr: %Corr( %Acc )  [ Hits, Dels, Subs, Ins, #Words] %S.Corr [ #Sent ]"
        yield self.rule()
        for name, counts in speakers.items():
            sentences = f"{counts.sentence_accuracy:6.2f} [N={counts.sentences:3}]"
            yield f"{_fitted(name, 8)}: {_scores(counts, 4)} {sentences}"

    def overall(self, total: ErrorCounts, after_speakers: bool) -> Iterator[str]:
        wrong = total.sentences - total.correct_sentences
        yield self.rule("Overall Results")
        yield (
            f"{self.sentence}: %Correct={total.sentence_accuracy:.2f} "
            f"[H={total.correct_sentences}, S={wrong}, N={total.sentences}]"
        )
        yield (
            f"{self.word}: %Corr={total.correct:.2f}, Acc={total.accuracy:.2f} [H={total.hits}, "
            f"D={total.deletions}, S={total.substitutions}, I={total.insertions}, N={total.total}]"
        )

    def footer(self) -> Iterator[str]:
        yield self.rule(mark="=")


class NistLayout(HtkLayout):
    def header(self) -> Iterator[str]:
        yield f"    ,{'-' * 61}."
        names = enumerate(self.recognised[:_MOST_NAMES])
        for text in (
            f"HTK Results Analysis at {time.asctime()}",
            f"Ref: {self.reference}",
            *(f"{'   ' if place else 'Rec'}: {name}" for place, name in names),
        ):
            yield f"    | {text:<60}|"

    def file_titles(self) -> Iterator[str]:
        yield _NIST_RULE
        yield f"    |      FILE       | {_NIST_TITLES}         |"

    def file(self, name: str, counts: ErrorCounts) -> Iterator[str]:
        yield _NIST_RULE
        yield f"    | {_fitted(name, 15):>15} | {_percentages(counts)}        |"

    def speakers(self, speakers: Mapping[str, ErrorCounts]) -> Iterator[str]:
        yield _NIST_RULE
        yield f"    |    SPKR | # Snt | {_NIST_TITLES}  S. Err |"
        for name, counts in speakers.items():
            yield _NIST_RULE
            yield _nist_row(name, counts)

    def overall(self, total: ErrorCounts, after_speakers: bool) -> Iterator[str]:
        yield _NIST_RULE.replace("-", "=")
        if not after_speakers:
            yield f"    |           # Snt | {_NIST_TITLES}  S. Err |"
            yield _NIST_RULE
        yield _nist_row("Sum/Avg", total)
        yield f"    `{'-' * 61}'"

    def footer(self) -> Iterator[str]:
        yield from ()


def alignment_lines(reference: str, recognised: str, pairs: Sequence[Pair]) -> Iterator[str]:
    yield f"Aligned transcription: {reference} vs {recognised}"
    widths = [max(len(said or ""), len(found or "")) + 1 for said, found in pairs]
    for side, title in enumerate(("LAB", "REC")):
        cells = ((pair[side] or "").ljust(n) for pair, n in zip(pairs, widths, strict=True))
        yield f" {title}: {''.join(cells)}"


def confusion_lines(labels: Iterable[str], pairs: Counter[Pair], height: int) -> Iterator[str]:
    """Rows are reference labels, and columns recognised ones with `height` letters of a name."""
    said_labels, found_labels = (dict.fromkeys(pair[side] for pair in pairs) for side in (0, 1))
    names = [name for name in dict.fromkeys([*labels, *said_labels, *found_labels]) if name]
    columns = [name for name in names if name in found_labels]
    total = sum(count for (said, _), count in pairs.items() if said is not None)
    height = max(min(height, max(map(len, names), default=1)), 1)
    for place in range(height):
        letters = "".join(f"  {name[place : place + 1]:1} " for name in columns)
        yield f"     {letters}{' Del [ %c / %e]' if place == height - 1 else ''}"
    for said in filter(said_labels.__contains__, names):
        cells = [pairs[said, found] for found in columns]
        line = f"{said[:4]:>4} {''.join(map(_cell, cells))}{pairs[said, None]:4}"
        if wrong := sum(cells) - pairs[said, said]:
            line += f" [{100 * pairs[said, said] / sum(cells):4.1f}/{100 * wrong / total:3.1f}]"
        yield line
    yield "Ins " + "".join(f"{pairs[None, found]:4}" for found in columns)


def roc_lines(keywords: Mapping[str, KeywordSpots], duration: float) -> Iterator[str]:
    yield f"\n{'KeyWord':>13}:" + "".join(f"{alarms:5}" for alarms in range(11))
    points = (partial(KeywordSpots.hit_rate, false_alarms=n * duration) for n in range(11))
    rows = zip(*(_with_overall(keywords, point) for point in points), strict=True)
    for name, rates in zip([*keywords, "Overall"], rows, strict=True):
        yield f"{name:>13}:" + "".join(f" {f'{rate:4.1f}'[:4]}" for rate in rates)


def merit_lines(keywords: Mapping[str, KeywordSpots], duration: float) -> Iterator[str]:
    yield f"\n{'KeyWord':>13}:    #Hits     #FAs  #Actual      FOM"
    counts = [(spots.hits, spots.false_alarms, spots.spoken) for spots in keywords.values()]
    totals = [sum(row[column] for row in counts) for column in range(3)]
    merits = _with_overall(keywords, lambda spots: spots.figure_of_merit(duration))
    for name, row, merit in zip([*keywords, "Overall"], [*counts, totals], merits, strict=True):
        yield f"{name:>13}:{''.join(f'{count:9}' for count in row)}{merit:9.2f}"
    yield ""


def _with_overall(
    keywords: Mapping[str, KeywordSpots], measure: Callable[[KeywordSpots], float]
) -> list[float]:
    """Each keyword's figure, then their mean, weighted by how often each was spoken."""
    figures = [measure(spots) for spots in keywords.values()]
    weights = [spots.spoken for spots in keywords.values()]
    weighted = sum(figure * weight for figure, weight in zip(figures, weights, strict=True))
    return [*figures, weighted / max(sum(weights), 1)]


def _cell(count: int) -> str:
    return f" {count:3}" if count >= 100 else f" {count:2} "


def _scores(counts: ErrorCounts, total_width: int) -> str:
    return (
        f"{counts.correct:6.2f}({counts.accuracy:6.2f})  [H={counts.hits:4}, "
        f"D={counts.deletions:3}, S={counts.substitutions:3}, I={counts.insertions:3}, "
        f"N={counts.total:{total_width}}]"
    )


def _percentages(counts: ErrorCounts) -> str:
    parts = counts.hits, counts.substitutions, counts.deletions, counts.insertions, counts.errors
    return " ".join(f"{100 * part / counts.total if counts.total else 0:6.2f}" for part in parts)


def _fitted(name: str, width: int) -> str:
    """The end of a long name, marked as cut."""
    return name if len(name) <= width else f">{name[1 - width :]}"


def _nist_row(name: str, counts: ErrorCounts) -> str:
    name, wrong = _fitted(name, 7), 100 - counts.sentence_accuracy
    return f"    | {name:>7} | {counts.sentences:4}  | {_percentages(counts)} {wrong:6.2f} |"
