"""The experiments of `dtw-words`, with the paper's tables and its warping figure."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from htkpy.corpus.corpus import Corpus, speakers_of
from htkpy.errors import counted, some_of
from htkpy.recipes.dtw_words.matching import (
    AnalysisSettings,
    Enrolled,
    Matched,
    TemplateSettings,
    enroll,
    last_takes,
    match,
    require_isolated_words,
    write_word_demo,
)
from htkpy.recipes.recipe import Outcome, Recipe, Result, align_all
from htkpy.recipes.report import Axes, Block, Sections, Table, draw, other_corpus
from htkpy.recipes.shared.recognition import transcripts_of
from htkpy.system.training.settings import Settings
from htkpy.system.training.stages import Run

_PAPER = {0: "87.9", 1: "96.8 and 95.9"}
"""Tables 3 to 5, by slope."""


class _Experiment(NamedTuple):
    result: Result
    slope: int
    own_voice: bool
    enrolled: Enrolled
    matched: Matched


class DtwSettings(Settings, frozen=True):
    slope: Literal[0, 1]
    analysis: AnalysisSettings
    templates: TemplateSettings


def _run(run: Run, experiments: Mapping[str, DtwSettings]) -> Outcome:
    require_isolated_words(run.corpus)
    done = [_experiment(run, name, settings) for name, settings in experiments.items()]
    tests = last_takes(run.corpus)
    which = "all takes" if len(tests) == len(run.corpus.test) else "the last take of each word"
    notes = [
        f"Every experiment recognises the same {counted(len(tests), 'recording')}: {which} by "
        f"{counted(len(speakers_of(tests)), 'test speaker')}. Nothing is tuned in the run."
    ]
    if any(experiment.own_voice for experiment in done):
        notes.append(
            "Where templates come from the speaker, as in the paper, the codebook and the "
            "templates are made from that speaker's earlier takes and their transcripts."
        )
    sections: Sections = {
        "Beside the paper": _beside_paper(done, run.corpus),
        "Warping paths": _paths(done),
        "Memory": _memory(done),
        "Each word": [_per_word(experiment.result) for experiment in done],
    }
    return Outcome([experiment.result for experiment in done], sections, notes)


def _experiment(run: Run, name: str, settings: DtwSettings) -> _Experiment:
    enrolled = run.shared_stage("templates", enroll, settings.analysis, settings.templates)
    matched = run.stage(f"{name}/test", match, enrolled, settings.slope)
    references = transcripts_of([*last_takes(run.corpus), *run.corpus.lost])
    details = {
        "slope": settings.slope,
        "templates": {speaker: str(path) for speaker, path in enrolled.files.items()},
        "raw_bytes": round(enrolled.raw_bytes),
        "stored_bytes": round(enrolled.stored_bytes),
    }
    alignments = align_all(references, {key: [word] for key, word in matched.words.items()})
    result = Result(name, "word", alignments, enrolled.seconds + matched.seconds, details)
    own_voice = settings.templates.speakers == "same"
    return _Experiment(result, settings.slope, own_voice, enrolled, matched)


def _beside_paper(experiments: Sequence[_Experiment], corpus: Corpus) -> list[Block]:
    header = ("Experiment", "Templates from", "Slope constraint", "Accuracy", "Paper †")
    rows = [
        (
            *(e.result.name, "the speaker" if e.own_voice else "other speakers", str(e.slope)),
            *(f"{e.result.counts.accuracy:.1f}", _PAPER[e.slope] if e.own_voice else "–"),
        )
        for e in experiments
    ]
    return [
        Table(f"Words recognised on {corpus.name}, %", header, rows, text_columns=2),
        other_corpus(
            "paper", "one Lebanese speaker saying seven words, with three templates of each"
        ),
    ]


def _paths(experiments: Sequence[_Experiment]) -> list[Block]:
    example = experiments[0].matched.example
    shown = [e for e in experiments if e.matched.path and e.matched.example == example]

    def paint(axes: Axes) -> None:
        for experiment in shown:
            path = experiment.matched.path
            axes.plot(*zip(*path, strict=True), ".-", alpha=0.8, label=experiment.result.name)
        axes.set(xlabel="Frame of the recording", ylabel="Frame of the template", aspect="equal")
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    caption = f"Figure 9: {example} warped to its nearest template in each experiment"
    return [draw(caption, paint, (7.5, 4.2))] if shown else [("Nothing matched.")]


def _memory(experiments: Sequence[_Experiment]) -> list[Block]:
    header = ("Experiment", "Templates", "Frames", "Raw, kB", "Quantised, kB", "Saved, %")
    enrolled = {experiment.result.name: experiment.enrolled for experiment in experiments}
    rows = [
        (
            *(name, f"{e.templates:,.0f}", f"{e.frames:,.0f}"),
            *(f"{size / 1000:,.1f}" for size in (e.raw_bytes, e.stored_bytes)),
            f"{100 - 100 * e.stored_bytes / e.raw_bytes:.1f}",
        )
        for name, e in enrolled.items()
    ]
    return [
        (
            "Raw templates take four bytes a value. Quantised ones take the codebook, and one "
            "byte a frame for up to 256 codewords. The JSON files spell these out, and are larger."
        ),
        Table("The templates that one recording is matched to", header, rows),
    ]


def _per_word(result: Result) -> Table:
    heard: dict[str, Counter[str]] = {}
    for pairs in result.alignments.values():
        for said, found in pairs:
            heard.setdefault(said or "", Counter())[found or "nothing"] += 1
    rows = []
    for word, counts in sorted(heard.items(), key=lambda item: item[1][item[0]] / item[1].total()):
        right, total = counts[word], counts.total()
        others = some_of([other for other, _ in counts.most_common() if other != word])
        rows.append(
            (word, others, *map(str, (total, right, total - right)), f"{100 * right / total:.1f}")
        )
    header = ("Word", "Taken for", "Utterances", "Correct", "Wrong", "Accuracy, %")
    return Table(f"Tables 3 to 5 for {result.name}, worst word first", header, rows, 2, folded=True)


RECIPE = Recipe(
    title="Isolated words by quantised templates and dynamic time warping",
    paper="R. A. Haraty and O. El Ariss, CASRA+: A Colloquial Arabic Speech Recognition "
    "Application, American Journal of Applied Sciences 4(1), 2007",
    settings=DtwSettings,
    run=_run,
    write_demo=write_word_demo,
)
