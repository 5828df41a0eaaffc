"""What the phone recipes share: their skeleton, choosing weights, and scoring without silence."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from htkpy.arabic.phones import ARABIC_PHONES, ARPABET_PHONES
from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.data.labels import Transcription
from htkpy.formats.htk.mlf import MasterLabelFile, write_mlf
from htkpy.formats.spreadsheets import write_table
from htkpy.recipes.recipe import Outcome, Recipe, Result, align_all
from htkpy.recipes.report import Axes, Block, Sections, Table, draw, name_columns, other_corpus
from htkpy.recipes.shared.alignments import Aligned, PhoneTimes, phone_times_for, spoken
from htkpy.recipes.shared.recognition import read_words, write_hypotheses
from htkpy.scoring.alignment import Pair
from htkpy.scoring.counts import ErrorCounts
from htkpy.system.training.settings import SettingsType
from htkpy.system.training.stages import Product, Run
from htkpy.system.training.tuning import MOST_STEPS, Transcripts, least_along, thinned

NAHARS_CORPUS = other_corpus("thesis", "five hours of Arabic television news, which is not public")
_SCORING_NOTE = "Silence is left out of both the reference and the recognised phones."
_NOTHING = "(none)"


class PhoneExperiment(Protocol):
    @property
    def result(self) -> Result: ...


_Done = TypeVar("_Done", bound=PhoneExperiment)


class PhoneWeights(Product, frozen=True):
    values: tuple[float, ...]
    note: str


def phone_recipe(
    title: str,
    paper: str,
    settings: type[SettingsType],
    experiment: Callable[[Run, str, SettingsType, PhoneTimes], _Done],
    sections: Callable[[Sequence[_Done], PhoneTimes, Corpus], Sections],
) -> Recipe[SettingsType]:
    """A recipe whose experiments are all scored against the same reference phones."""

    def run_all(run: Run, experiments: Mapping[str, SettingsType]) -> Outcome:
        times = phone_times_for(run)
        done = [experiment(run, name, own, times) for name, own in experiments.items()]
        notes = times.note, _SCORING_NOTE
        return Outcome([e.result for e in done], sections(done, times, run.corpus), notes)

    return Recipe(title, paper, settings, run_all)


def nahar_chapter(number: int) -> str:
    return (
        "K. M. O. Nahar, Automatic Extraction of Arabic Sub-Word Units for Continuous Speech "
        f"Recognition, PhD thesis, KFUPM, 2013, chapter {number}"
    )


def is_thesis_phone_set(phones: Iterable[str]) -> bool:
    """Many of its names are ARPAbet's too, so one at least must be its own."""
    names = {name for name in spoken(phones) if not name.startswith("+")}
    return names <= ARABIC_PHONES.keys() and not names <= ARPABET_PHONES.keys()


def choose_phone_weights(
    corpus: Corpus,
    times: PhoneTimes,
    most: int,
    lists: Sequence[Sequence[float]],
    above: Sequence[float],
    prepare: Callable[[Aligned, list[Utterance]], Callable[..., Transcripts]],
) -> PhoneWeights:
    """A weight from each of `lists`, chosen on at most `most` held-out utterances.

    `prepare` gets what a bigram may learn from, and those utterances. It returns a function that
    recognises them with given weights.
    """
    train, held_out = map(times.of, corpus.held_out())
    if not held_out or max(map(len, lists)) == 1:
        note = "The search weights were set, not chosen on held-out speech."
        return PhoneWeights(tuple(values[len(values) // 2] for values in lists), note)
    sample = thinned(held_out, most)
    recognise = prepare(train, [utterance for utterance, _ in sample])
    best = least_on_grid(lists, lambda *w: phone_counts(sample, recognise(*w)).errors, above)
    source = "dev" if corpus.dev else "training speakers whose phones the bigram had not seen"
    note = f"The search weights were chosen on {len(sample)} utterances of {source}."
    return PhoneWeights(best, note)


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


def phone_counts(said: Aligned, heard: Transcripts) -> ErrorCounts:
    return sum(map(ErrorCounts.of, _pairs(said, heard).values()), ErrorCounts())


def save_phones(
    folder: Path, said: Aligned, heard: Mapping[str, Transcription] | None = None
) -> Path:
    """Write `hyp.mlf`, unless HVite has done so, and from it `hyp.txt` and `confusions.csv`."""
    if heard is not None:
        write_mlf(folder / "hyp.mlf", MasterLabelFile.from_utterances(heard))
    names = {name: spoken(own) for name, own in read_words(folder / "hyp.mlf").items()}
    write_hypotheses(folder / "hyp.txt", [utterance for utterance, _ in said], names)
    phones, counts = _confusions(_pairs(said, names))
    rows: list[list[str | int]] = [[a, *(counts[a, b] for b in phones)] for a in phones]
    write_table(folder / "confusions.csv", [["said", *phones], *rows])
    return folder / "hyp.mlf"


def phone_result(
    name: str,
    said: Aligned,
    labels: Path,
    seconds: float,
    notes: Sequence[str] = (),
    **details: object,
) -> Result:
    return Result(name, "phone", _pairs(said, read_words(labels)), seconds, details, notes)


def difference(result: Result, baseline: Result) -> str:
    """A sentence on which of two experiments is better."""
    gain = result.against(baseline)
    verdict = "a real difference" if gain.significant else "which this test set cannot tell from 0"
    return (
        f"The accuracy of {result.name} minus that of {baseline.name} is {gain.gain:+.2f} points "
        f"(95% interval {gain.low:+.2f} to {gain.high:+.2f}), {verdict}."
    )


def confusion_blocks(result: Result) -> list[Block]:
    phones, counts = _confusions(result.alignments)
    matrix = np.array([[counts[said, heard] for heard in phones] for said in phones])

    def paint(axes: Axes) -> None:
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


def _pairs(said: Aligned, heard: Transcripts) -> dict[str, list[Pair]]:
    references = {utterance.id: spoken(labels.names) for utterance, labels in said}
    return align_all(references, {name: spoken(names) for name, names in heard.items()})


def _confusions(
    alignments: Mapping[str, Sequence[Pair]],
) -> tuple[list[str], Counter[tuple[str, str]]]:
    pairs = [pair for utterance in alignments.values() for pair in utterance]
    phones = sorted({phone for pair in pairs for phone in pair if phone})
    return [*phones, _NOTHING], Counter((a or _NOTHING, b or _NOTHING) for a, b in pairs)
