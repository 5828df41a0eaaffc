"""The experiments of `lvq-hmm`."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Literal, NamedTuple

from htkpy.corpus.corpus import Corpus, Utterance
from htkpy.formats.htk.mlf import read_mlf
from htkpy.recipes.recipe import Result
from htkpy.recipes.report import Axes, Block, Figure, Sections, Table, draw
from htkpy.recipes.shared.alignments import Aligned, PhoneTimes
from htkpy.recipes.shared.phone_codebooks import (
    FramePhones,
    HybridSearch,
    HybridWeights,
    LvqSettings,
    PhoneCodebooks,
    codebooks_for,
    transcribe_test,
    tuning_codebooks_for,
)
from htkpy.recipes.shared.phones import (
    NAHARS_CORPUS,
    PhoneWeights,
    choose_phone_weights,
    confusion_blocks,
    difference,
    nahar_chapter,
    phone_recipe,
    phone_result,
)
from htkpy.system.training.features import PERIOD
from htkpy.system.training.settings import Count, NotNegative, Settings, Several
from htkpy.system.training.stages import Run, Step
from htkpy.system.training.tuning import Transcripts

_TABLE_7_2 = {"lvq": "72", "viterbi": "–", "duration": "89"}
_FRAMES_SHOWN = 200


class BigramSettings(Settings, frozen=True):
    method: Literal["lvq", "viterbi", "duration"]
    fine: NotNegative
    scales: Several[NotNegative]
    penalties: Several[NotNegative]
    prior_weights: Several[NotNegative]
    tuning_utterances: Count


class HybridSettings(LvqSettings, frozen=True):
    search: BigramSettings


class _Experiment(NamedTuple):
    result: Result
    method: str
    weights: tuple[float, ...]
    heard: FramePhones


def _experiment(run: Run, name: str, settings: HybridSettings, times: PhoneTimes) -> _Experiment:
    books, search, chosen = (
        codebooks_for(run, times, settings),
        settings.search,
        PhoneWeights((), ""),
    )
    if search.method == "lvq":
        heard = run.stage(f"{name}/test", transcribe_test, times, books)
    else:
        held_out = tuning_codebooks_for(run, times, settings)
        chosen = run.stage(f"{name}/tuning", _choose_weights, times, held_out, search)
        heard = run.stage(f"{name}/test", _test, times, books, search, chosen)
    seconds = books.earlier_seconds + books.seconds + chosen.seconds + heard.seconds
    weights = dict(zip(HybridWeights._fields, chosen.values, strict=False))
    said, details = times.of(run.corpus.test), {"frame_accuracy": round(heard.frame_accuracy, 2)}
    result = phone_result(name, said, heard.labels, seconds, [chosen.note], **details, **weights)
    return _Experiment(result, search.method, chosen.values, heard)


def _search(codebooks: PhoneCodebooks, train: Aligned, settings: BigramSettings) -> HybridSearch:
    frames = {phone: row.members for phone, row in codebooks.rows.items()}
    fine = settings.fine * (settings.method == "duration")
    return HybridSearch(frames, [labels for _, labels in train], fine)


def _choose_weights(
    step: Step, times: PhoneTimes, books: PhoneCodebooks, settings: BigramSettings
) -> PhoneWeights:
    def prepare(train: Aligned, sample: list[Utterance]) -> Callable[..., Transcripts]:
        search, distances = _search(books, train, settings), list(books.distances(sample))
        return lambda *weights: {
            utterance.id: books.transcription(search(own, HybridWeights(*weights))).names
            for utterance, own in zip(sample, distances, strict=True)
        }

    lists, most = (
        (settings.scales, settings.penalties, settings.prior_weights),
        settings.tuning_utterances,
    )
    return choose_phone_weights(step.corpus, times, most, lists, (0, 0, 0), prepare)


def _test(
    step: Step,
    times: PhoneTimes,
    books: PhoneCodebooks,
    settings: BigramSettings,
    chosen: PhoneWeights,
) -> FramePhones:
    search = _search(books, times.of(step.corpus.train), settings)
    return transcribe_test(
        step, times, books, partial(search, weights=HybridWeights(*chosen.values))
    )


def _sections(done: Sequence[_Experiment], times: PhoneTimes, corpus: Corpus) -> Sections:
    return {
        "Beside the thesis": _beside_thesis(done, corpus),
        "One utterance": [_paths(done, times, corpus)],
        "Confusions": confusion_blocks(done[-1].result),
    }


def _beside_thesis(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    rows = []
    for result, method, chosen, heard in experiments:
        figures = heard.frame_accuracy, result.counts.correct, result.counts.accuracy
        weights = [f"{weight:g}" for weight in chosen] or ["–"] * 3
        rows.append((result.name, *weights, *figures, _TABLE_7_2[method]))
    header = (
        *("Experiment", "Bigram scale", "Penalty", "Prior weight"),
        *("Frame accuracy", "Labels correct", "Label accuracy", "Thesis †"),
    )
    results = [experiment.result for experiment in experiments]
    return [
        Table(f"Table 7-2 and Figure 7-4 on {corpus.name}, %", header, rows),
        NAHARS_CORPUS,
        *((difference(later, earlier)) for earlier, later in combinations(results, 2)),
    ]


def _paths(experiments: Sequence[_Experiment], times: PhoneTimes, corpus: Corpus) -> Figure:
    utterance, said = times.of(corpus.test)[0]
    rows = [("reference", said)]
    rows += [
        (e.result.name, read_mlf(e.heard.labels).by_utterance()[utterance.id]) for e in experiments
    ]
    colours = {name: f"C{n % 10}" for n, name in enumerate(dict.fromkeys(said.names))}

    def paint(axes: Axes) -> None:
        for row, (_, labels) in enumerate(rows):
            for name, start, end, *_ in labels.labels:
                first, stop = (min((time or 0) // PERIOD, _FRAMES_SHOWN) for time in (start, end))
                colour = colours.get(name, "black")
                axes.barh(row, stop - first, left=first, color=colour, alpha=0.4, edgecolor="white")
                if stop - first > 1.5 * len(name):
                    axes.text((first + stop) / 2, row, name, ha="center", va="center", fontsize=7)
        axes.set_yticks(range(len(rows)), [name for name, _ in rows])
        axes.set(xlabel="Frame", ylim=(len(rows) - 0.5, -0.5))
        axes.margins(x=0)

    caption = (
        f"Figure 7-3: the phones found in {utterance.id}, the first test utterance, up to frame "
        f"{_FRAMES_SHOWN}. Dark grey phones are not in its reference."
    )
    return draw(caption, paint, (8.5, 0.9 + 0.45 * len(rows)))


_TITLE = "Phone recognition by LVQ, a bigram and duration limits"
RECIPE = phone_recipe(_TITLE, nahar_chapter(7), HybridSettings, _experiment, _sections)
