"""Scoring phone recognisers against reference alignments, with silence left out."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from htkpy.arabic.phones import ARABIC_PHONES, ARPABET_PHONES
from htkpy.corpus.corpus import Corpus
from htkpy.data.labels import Transcription
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.spreadsheets import write_table
from htkpy.recipes.figures import draw, name_columns
from htkpy.recipes.report import Block, Paragraph, Table
from htkpy.recipes.results import Result, align_all
from htkpy.recipes.shared.phone_times import Aligned, PhoneTimes, aligned, spoken
from htkpy.recipes.shared.recognition import write_hypotheses
from htkpy.scoring.alignment import Pair
from htkpy.scoring.counts import ErrorCounts
from htkpy.scoring.significance import paired_bootstrap
from htkpy.system.training.settings import FeatureSettings
from htkpy.system.training.tuning import MOST_STEPS, least_along

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OTHER_CORPUS = Paragraph(
    "† The thesis's own figures, measured on another corpus: five hours of Arabic television "
    "news, which is not public. They cannot be compared with ours."
)
SCORING_NOTE = "Silence is left out of both the reference and the recognised phones."
ALIGNMENT_FEATURES = FeatureSettings()
"""For a corpus that has no phone alignments. Fixed, so that all experiments have one reference."""
_NOTHING = "(none)"


def nahar_chapter(number: int) -> str:
    return (
        "K. M. O. Nahar, Automatic Extraction of Arabic Sub-Word Units for Continuous Speech "
        f"Recognition, PhD thesis, KFUPM, 2013, chapter {number}"
    )


def is_thesis_phone_set(phones: Iterable[str]) -> bool:
    """Many of its names are ARPAbet's too, so one at least must be its own."""
    names = {name for name in spoken(phones) if not name.startswith("+")}
    return names <= ARABIC_PHONES.keys() and not names <= ARPABET_PHONES.keys()


def tuning_split(corpus: Corpus, times: PhoneTimes, most: int) -> tuple[Aligned, Aligned, str]:
    """What a bigram may learn from while weights are chosen, what to choose on, and a note."""
    train, held_out = (aligned(times.train, part) for part in corpus.held_out())
    sample = held_out[:: -(-len(held_out) // most) or 1]
    if not sample:
        return train, sample, "The search weights were set, not chosen on held-out speech."
    source = "dev" if corpus.dev else "training speakers whose phones the bigram had not seen"
    return train, sample, f"The search weights were chosen on {len(sample)} utterances of {source}."


def least_on_grid(
    lists: Sequence[Sequence[float]], errors: Callable[..., int], above: Sequence[float]
) -> tuple[float, ...]:
    """The best of all combinations, from which each list goes on in turn, as in `least_along`.

    >>> least_on_grid([[1, 2], [0, 5]], lambda a, b: abs(a - 9) + abs(b - 10), above=[0, 0])
    (9, 10)
    """
    counted_once, tried = cache(errors), [list(values) for values in lists]
    best = list(min(product(*lists), key=lambda point: counted_once(*point)))
    for _ in range(MOST_STEPS):
        for at, values in enumerate(tried):

            def errors_with(value: float, at: int = at, values: list[float] = values) -> int:
                values.append(value)
                return counted_once(*best[:at], value, *best[at + 1 :])

            best[at] = least_along(sorted({*values}), best[at], errors_with, above[at])
    return tuple(best)


def phone_pairs(said: Aligned, heard: Mapping[str, Transcription]) -> dict[str, list[Pair]]:
    return align_all(
        {utterance.id: spoken(labels.names) for utterance, labels in said},
        {name: spoken(labels.names) for name, labels in heard.items()},
    )


def phone_errors(said: Aligned, heard: Mapping[str, Transcription]) -> int:
    return sum(ErrorCounts.of(pairs).errors for pairs in phone_pairs(said, heard).values())


def save_scores(folder: Path, said: Aligned, heard: Mapping[str, Transcription]) -> None:
    """Write `hyp.txt` and `confusions.csv`."""
    utterances = [utterance for utterance, _ in said]
    names = {name: spoken(labels.names) for name, labels in heard.items()}
    write_hypotheses(folder / "hyp.txt", utterances, names)
    phones, counts = _confusions(phone_pairs(said, heard))
    rows: list[list[str | int]] = [[a, *(counts[a, b] for b in phones)] for a in phones]
    write_table(folder / "confusions.csv", [["said", *phones], *rows])


def phone_result(
    name: str, corpus: Corpus, times: PhoneTimes, labels: Path, seconds: float, **details: object
) -> Result:
    pairs = phone_pairs(aligned(times.test, corpus.test), read_mlf(labels).by_utterance())
    return Result(name, "phone", pairs, seconds, details)


def difference(result: Result, baseline: Result) -> str:
    """A sentence on which of two experiments is better."""
    gain = paired_bootstrap([*baseline.by_utterance.values()], [*result.by_utterance.values()])
    verdict = "a real difference" if gain.significant else "which this test set cannot tell from 0"
    return (
        f"The accuracy of {result.name} minus that of {baseline.name} is {gain.gain:+.2f} points "
        f"(95% interval {gain.low:+.2f} to {gain.high:+.2f}), {verdict}."
    )


def confusion_blocks(result: Result) -> list[Block]:
    phones, counts = _confusions(result.alignments)
    matrix = np.array([[counts[said, heard] for heard in phones] for said in phones])

    def paint(axes: "Axes") -> None:
        shares = 100 * matrix / matrix.sum(axis=1, keepdims=True).clip(min=1)
        image = axes.imshow(shares**0.5, cmap="Blues", vmin=0, vmax=10, interpolation="none")
        size = min(8, 340 / len(phones))
        name_columns(axes, phones, size)
        axes.set_yticks(range(len(phones)), phones, fontsize=size)
        axes.set(xlabel="Recognised", ylabel="Said")
        scale = axes.figure.colorbar(image, ax=axes, shrink=0.6, label="Share of the row, %")
        scale.set_ticks(range(0, 11, 2), labels=[str(n * n) for n in range(0, 11, 2)])

    wrong = [(a, b, str(n)) for (a, b), n in counts.most_common() if a != b][:10]
    caption = f"Confusions in {result.name}. {_NOTHING} stands for insertions and deletions."
    return [
        draw(caption, paint, (7.5, 6.6)),
        Table("The commonest errors", ("Said", "Recognised", "Times"), wrong, text_columns=2),
    ]


def _confusions(
    alignments: Mapping[str, Sequence[Pair]],
) -> tuple[list[str], Counter[tuple[str, str]]]:
    pairs = [pair for utterance in alignments.values() for pair in utterance]
    phones = sorted({phone for pair in pairs for phone in pair if phone})
    return [*phones, _NOTHING], Counter((a or _NOTHING, b or _NOTHING) for a, b in pairs)
