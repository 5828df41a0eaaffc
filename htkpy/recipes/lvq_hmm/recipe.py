"""The experiments of `lvq-hmm`."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

from htkpy.corpus.corpus import Corpus
from htkpy.formats.htk.mlf import read_mlf
from htkpy.recipes.figures import draw
from htkpy.recipes.lvq_hmm.search import (
    Chosen,
    SearchSettings,
    choose_weights,
    transcribe_by_search,
)
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.report import Block, Figure, Paragraph, Section, Table
from htkpy.recipes.results import Result
from htkpy.recipes.shared.phone_codebooks import (
    LvqSettings,
    Transcribed,
    codebooks_for,
    transcribe_by_activation,
    tuning_codebooks_for,
)
from htkpy.recipes.shared.phone_results import (
    ALIGNMENT_FEATURES,
    OTHER_CORPUS,
    SCORING_NOTE,
    confusion_blocks,
    difference,
    nahar_chapter,
    phone_result,
)
from htkpy.recipes.shared.phone_times import PhoneTimes, aligned, phone_times_for
from htkpy.system.training.features import PERIOD, features_for
from htkpy.system.training.stages import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TABLE_7_2 = {"lvq": "72", "viterbi": "–", "duration": "89"}
_FRAMES_SHOWN = 200


class HybridSettings(LvqSettings, frozen=True):
    search: SearchSettings


class _Experiment(NamedTuple):
    result: Result
    method: str
    chosen: Chosen | None
    heard: Transcribed


def _run(run: Run, experiments: Mapping[str, HybridSettings]) -> Outcome:
    times = phone_times_for(run, features_for(run, ALIGNMENT_FEATURES))
    done = [_experiment(run, name, settings, times) for name, settings in experiments.items()]
    sections = [
        Section("Beside the thesis", _beside_thesis(done, run.corpus)),
        Section("One utterance", [_paths(done, times, run.corpus)]),
        Section("Confusions", confusion_blocks(done[-1].result)),
    ]
    notes = dict.fromkeys([times.note, SCORING_NOTE, *(e.chosen.note for e in done if e.chosen)])
    return Outcome([e.result for e in done], sections, list(notes))


def _experiment(run: Run, name: str, settings: HybridSettings, times: PhoneTimes) -> _Experiment:
    books, search, chosen = codebooks_for(run, times, settings), settings.search, None
    if search.method == "lvq":
        heard = run.stage(f"{name}/test", transcribe_by_activation, times, books)
    else:
        held_out = tuning_codebooks_for(run, times, settings)
        chosen = run.stage(f"{name}/tuning", choose_weights, times, held_out, search)
        heard = run.stage(f"{name}/test", transcribe_by_search, times, books, search, chosen)
    seconds = books.earlier_seconds + sum(done.seconds for done in (books, chosen, heard) if done)
    result = phone_result(
        *(name, run.corpus, times, heard.labels, seconds),
        frame_accuracy=round(heard.frame_accuracy, 2),
        **(chosen.weights._asdict() if chosen else {}),
    )
    return _Experiment(result, search.method, chosen, heard)


def _beside_thesis(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    rows = []
    for result, method, chosen, heard in experiments:
        figures = heard.frame_accuracy, result.counts.correct, result.counts.accuracy
        weights = [f"{weight:g}" for weight in chosen.weights] if chosen else ["–"] * 3
        rows.append((result.name, *weights, *(f"{x:.2f}" for x in figures), _TABLE_7_2[method]))
    header = (
        *("Experiment", "Bigram scale", "Penalty", "Prior weight"),
        *("Frame accuracy", "Labels correct", "Label accuracy", "Thesis †"),
    )
    results = [experiment.result for experiment in experiments]
    return [
        Table(f"Table 7-2 and Figure 7-4 on {corpus.name}, %", header, rows),
        OTHER_CORPUS,
        *(Paragraph(difference(later, earlier)) for earlier, later in combinations(results, 2)),
    ]


def _paths(experiments: Sequence[_Experiment], times: PhoneTimes, corpus: Corpus) -> Figure:
    utterance, said = aligned(times.test, corpus.test)[0]
    rows = [("reference", said)]
    rows += [
        (e.result.name, read_mlf(e.heard.labels).by_utterance()[utterance.id]) for e in experiments
    ]
    colours = {name: f"C{n % 10}" for n, name in enumerate(dict.fromkeys(said.names))}

    def paint(axes: "Axes") -> None:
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


RECIPE = Recipe(
    title="Phone recognition by LVQ, a bigram and duration limits",
    paper=nahar_chapter(7),
    settings=HybridSettings,
    run=_run,
)
