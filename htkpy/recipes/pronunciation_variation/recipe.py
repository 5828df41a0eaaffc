"""The experiments of `pronunciation-variation`, and its report."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import msgspec

from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.errors import counted
from htkpy.formats.files import read_bytes
from htkpy.recipes.pronunciation_variation.bench import Bench, Experiment, Score, in_arabic
from htkpy.recipes.pronunciation_variation.rescoring import Rescored
from htkpy.recipes.pronunciation_variation.trials import THESIS_BASELINE, VariationSettings
from htkpy.recipes.recipe import Outcome, Recipe
from htkpy.recipes.report import (
    Block,
    Sections,
    Series,
    Table,
    line_chart,
    other_corpus,
    significance,
)
from htkpy.recipes.shared.recognition import vocabulary_note
from htkpy.system.training.lexicon import rule_for
from htkpy.system.training.settings import LM_NAMES
from htkpy.system.training.stages import Run
from htkpy.variants.cross_word import RULES

_NO_TEXT = "new words are learnt from the language model's text, and a file has none"
Done = Sequence[tuple[Bench, Experiment]]
_APPENDIX_5 = dict(zip(RULES, (205, 1531, 82, 200), strict=True))
_TABLE_5_7 = {  # by the shortest word: in all, in the dictionary, candidates, unique, used
    7: (7120, 2965, 4155, 3793, 298),
    8: (5118, 1901, 3217, 2959, 248),
    9: (3660, 1224, 2436, 2259, 181),
    10: (2412, 771, 1641, 1513, 140),
    11: (1533, 446, 1087, 994, 97),
    12: (854, 241, 613, 569, 60),
    13: (455, 119, 336, 313, 34),
    14: (217, 56, 161, 150, 15),
}
_TABLE_5_8 = {11: (1034, 38, 7, 3, 0, 1, 1, 3), 12: (584, 23, 4, 0, 0, 0, 1, 1)}
_MOST_TIMES = 8
_OTHER_CORPUS = other_corpus(
    "thesis",
    "5.4 hours of Arabic television news, which is not public, and where its baseline's word error "
    f"is {100 - THESIS_BASELINE:.2f}%",
)
_SYNTHETIC = (
    "This speech is synthetic. A synthesiser says a word the same way every time, so there is "
    "little real variation for these methods to model. The run shows that they work as described, "
    "and not whether they would help on people's speech."
)
_MEASURES = (
    "Perplexity is measured on the test transcripts, per original word, with a sentence's "
    "probability summed over every way of writing it with the new words. So merging words cannot "
    "flatter it. OOV is the share of test words outside the dictionary. The thesis's OOV (section "
    "4.6.2) is another thing: recognised words that no test transcript has, per 100 test words. "
    "Decoding time includes loading the models and the network."
)
_TESTS = (
    "The thesis (section 4.7) calls a change significant when the word error leaves a 95% interval "
    "around the baseline's, which takes the words as independent trials. The paired bootstrap "
    "resamples utterances and compares both systems on the same ones. The verdicts follow it."
)
_ABOUT = {
    "within-word": "Chapter 5. The training speech is recognised as phones and aligned to the "
    "dictionary. Each close variant becomes a new word. from-N varies words of at least N "
    "characters, with the edit-distance limits of Table 5-5. The dictionary-only trials are the "
    "control of Table 5-9, and stand for the method only if there is no other.",
    "phonological-rules": "Section 6.3. Neighbours that meet in Idgham or Iqlaab become one word.",
    "pos-merging": "Section 6.4. A noun and its adjective, or a preposition and the next word, "
    "become one word.",
    "small-words": "Section 6.5. In up-to-N, neighbours of at most N characters together become "
    "one word.",
    "combined": "Section 6.6 joins the three cross-word methods. Section 6.7 joins within-word "
    "variants with the merging of nouns and adjectives.",
    "nbest-rules": "Chapter 7. A hypothesis gains a weight for each rule that it matches, on the "
    "tags at fixed places. The weight is chosen on held-out speech, and may be 0. rules-alone is "
    "the thesis's choice, in which the decoder's score only breaks ties, so a poor hypothesis can "
    "win, and a longer one can match more rules. The thesis found no significant gain.",
}


def _run(run: Run, experiments: Mapping[str, VariationSettings]) -> Outcome:
    benches, skipped = {}, []

    def skip(what: str, reason: str) -> None:
        skipped.append(f"{what} was skipped: {reason}.")
        run.display.say(skipped[-1])

    for name, wanted in experiments.items():
        if reason := _obstacle(wanted.method, run.corpus):
            skip(name, reason)
            continue
        settings = wanted.keeping_text() if wanted.lm not in LM_NAMES else wanted
        if settings != wanted:
            skip(f"All of {name} but its dictionary-only trials" if settings else name, _NO_TEXT)
        if not settings:
            continue
        if settings.tags:
            read_bytes(settings.tags)  # A wrong path should not wait for the training.
        benches[name] = Bench(run, settings)
    if not benches:
        settings = msgspec.structs.replace(next(iter(experiments.values())), method="baseline")
        benches["baseline"] = Bench(run, settings)
    # The experiment `baseline` goes first, so that the folder of that name is its own.
    names = sorted(benches, key=lambda name: name != "baseline")
    done = [(benches[name], benches[name].experiment(name)) for name in names]
    results, table = [e.result for _, e in done], _summary_table([e for _, e in done], run.corpus)
    return Outcome(results, _sections(done, run.corpus), [*_notes(done), *skipped], table)


def _obstacle(method: str, corpus: Corpus) -> str | None:
    if method not in ("baseline", "within-word", "small-words") and not in_arabic(corpus):
        return f"it needs Arabic transcripts, and those of {corpus.name} are not in Arabic script"
    if method not in ("baseline", "within-word") and corpus.isolated_words:
        return f"it works across words, and each utterance of {corpus.name} is one word"
    by_sound = method in ("phonological-rules", "combined")
    if by_sound and rule_for(vocabulary_of(corpus.train)) != "arabic":
        return f"Idgham and Iqlaab need diacritics, and the transcripts of {corpus.name} lack them"
    return None


def _summary_table(experiments: Sequence[Experiment], corpus: Corpus) -> Table:
    rows = []
    for e in experiments:
        low, high = e.result.interval
        figures = f"{e.chosen.word_error:.2f}", f"{100 - high:.1f} to {100 - low:.1f}"
        verdict = "" if e.method == "baseline" else _verdict(e.chosen)
        rows.append((e.name, e.chosen.trial.name, verdict, *figures))
        if e.rescored:
            rows.append(("", "its oracle", "", f"{100 - e.rescored.oracle_accuracy:.2f}", ""))
    header = ("Experiment", "Trial", "Verdict", "Word error", "95% interval")
    return Table(f"Word error on {corpus.name}, %", header, rows, 3)


def _notes(done: Done) -> list[str]:
    lines = []
    for bench, experiment in done:
        baseline, tuned = experiment.baseline.measured.found, bench.search.tuned
        contexts = "cross-word" if bench.settings.tying.cross_word else "word-internal"
        lines += [
            f"The baseline has {contexts} triphones with {bench.trained.states:,} tied states of "
            f"{counted(bench.trained.gaussians, 'Gaussian')}. Every method keeps these states, "
            "changes only the dictionary and the language model, and is undone before scoring.",
            vocabulary_note(bench.run.corpus, bench.lexicon, bench.settings.vocabulary, baseline),
            "The variants, and any language model but a file, "
            "learn from the training set alone. "
            f"{tuned.note} Every method uses them: a scale of {tuned.weights.scale:g} and a "
            f"penalty of {tuned.weights.penalty:g}.",
        ]
        if len(experiment.scores) > 1 and not experiment.rescored:
            lines.append(
                "A method with several trials is represented by the one that did best on held-out "
                "speech, and among equals by the one that did best in the thesis. The test set "
                "has no say in that."
            )
        if experiment.method in ("pos-merging", "combined", "nbest-rules"):
            source = bench.settings.tags or "the built-in rules, which make mistakes"
            lines.append(f"Part-of-speech tags come from {source}.")
    return list(dict.fromkeys(lines))


def _sections(done: Done, corpus: Corpus) -> Sections:
    experiments = [experiment for _, experiment in done]
    methods = [(bench, e) for bench, e in done if e.method != "baseline"]
    overview: list[Block] = [(_SYNTHETIC)] if corpus.synthetic else []
    overview += [_measures_table(experiments), (_MEASURES)]
    if methods:
        overview += [_significance_table([e for _, e in methods]), (_TESTS)]
    each: Sections = {e.name: list(_method_blocks(bench, e)) for bench, e in methods}
    return {"The methods side by side": overview, **each}


def _verdict(score: Score) -> str:
    gain = score.comparison.gain
    if score.comparison.significant:
        return "helps" if gain > 0 else "harms"
    return "gain not significant" if gain > 0 else "does not help"


def _error(accuracy: float | None) -> float | None:
    return None if accuracy is None else 100 - accuracy


def _measures_table(experiments: Sequence[Experiment]) -> Table:
    rows = []
    for name, score in ((e.name, e.chosen) for e in experiments):
        measured, found = score.measured, score.measured.found
        ngrams = " / ".join(f"{count:,}" for count in measured.ngrams) or None
        language = measured.perplexity, found.oov_rate, score.thesis_oov_rate, ngrams
        variants = score.adapted.variants, score.variants_used
        rows.append((name, *language, *variants, f"{found.decoding_seconds:.1f}"))
    header = ("Experiment", "Perplexity", "OOV, %", "Thesis's OOV, %", "1- / 2- / 3-grams")
    more = ("Variants made", "Used", "Decoding, s")
    return Table("Language models and variants", (*header, *more), rows)


def _significance_table(experiments: Sequence[Experiment]) -> Table:
    rows = []
    for name, score in ((e.name, e.chosen) for e in experiments):
        side = "outside" if score.outside_thesis_interval else "inside"
        interval = "{} {:.2f} to {:.2f}".format(side, *score.thesis_interval)
        rows.append((name, *score.better_and_worse, *significance(score.comparison), interval))
    header = ("Experiment", "Utterances better", "Worse", "Gain, points", "Its 95% interval", "p")
    return Table("Against the baseline", (*header, "Thesis's interval"), rows)


def _method_blocks(bench: Bench, experiment: Experiment) -> Iterator[Block]:
    chosen = experiment.chosen
    yield (_ABOUT[experiment.method])
    yield (
        f"Word error is {chosen.word_error:.2f}% with {chosen.trial.name}, and "
        f"{_error(chosen.baseline.counts.accuracy):.2f}% in the baseline. "
        f"Verdict: {_verdict(chosen)}."
        + ("" if chosen.baseline.counts.errors else " The baseline leaves no error to remove.")
    )
    yield _trials_table(experiment)
    if experiment.rescored:
        yield from _rescoring_blocks(experiment.rescored)
        return
    if experiment.method == "within-word":
        yield (
            f"The phone recogniser heard {bench.heard.as_written:.0f}% of the training words as "
            "the dictionary has them. The rest holds its own errors as well as true variation."
        )
        yield from _within_word_tables(experiment.scores)
        yield from _sweep(experiment, "Figure 5-5", "The shortest word that varies, characters")
    elif experiment.method == "small-words":
        yield from _sweep(experiment, "Figure 6-26", "The most characters in two words")
    elif experiment.method == "phonological-rules":
        yield from _rule_tables(chosen.adapted.rule_counts)
    if chosen.adapted.examples:
        header = ("Stands for", "New word", "Phones")
        yield Table(f"Some variants of {chosen.trial.name}", header, chosen.adapted.examples, 3)
    yield (_OTHER_CORPUS)


def _trials_table(experiment: Experiment) -> Table:
    rows = []
    for s in experiment.scores:
        name = s.trial.name + " (chosen)" * (s is experiment.chosen)
        made = s.adapted.variants, s.variants_used, s.measured.perplexity
        test = s.word_error, "{} / {}".format(*s.better_and_worse), f"{s.comparison.p_value:.3f}"
        rows.append((name, *made, _error(s.held_out_accuracy), *test, _error(s.trial.thesis)))
    header = ("Trial", "Variants made", "Used", "Perplexity", "Held-out error", "Test error")
    return Table("Word error, %", (*header, "Better / worse", "p", "Thesis †"), rows)


def _sweep(experiment: Experiment, figure: str, label: str) -> Iterator[Block]:
    """Gains and not accuracies, so that two corpora can share an axis."""
    scores = [score for score in experiment.scores if not score.trial.dictionary_only]
    x = [score.trial.min_length or score.trial.length for score in scores]
    gains = [score.comparison for score in scores]
    series = [Series("This corpus", x, [g.gain for g in gains], [(g.low, g.high) for g in gains])]
    known = {n: s.trial.thesis for n, s in zip(x, scores, strict=True) if s.trial.thesis}
    thesis = [accuracy - THESIS_BASELINE for accuracy in known.values()]
    series += [Series("Thesis †", list(known), thesis, from_paper=True)] if known else []
    if len(scores) > 1:
        caption = f"Gain over the baseline, with paired 95% intervals (after {figure})"
        yield line_chart(caption, series, label, "Gain in word accuracy, points")


def _rescoring_blocks(rescored: Rescored) -> Iterator[Block]:
    yield (
        f"Mining {counted(rescored.rules, 'rule')} took {rescored.mining_seconds:.1f} s. A list "
        f"had {rescored.mean_list_size:g} hypotheses on average that differ in more than "
        f"diacritics. With a weight of {rescored.weight.value:g}, the rules changed the choice in "
        f"{counted(rescored.changed, 'utterance')}. "
        "An oracle that reads the transcripts and takes the best of each list would have a word "
        f"error of {_error(rescored.oracle_accuracy):.2f}%."
    )
    if tried := [(f"{weight:g}", _error(accuracy)) for weight, accuracy in rescored.weight.trials]:
        yield Table("Held-out word error by a rule's weight, %", ("Weight", "Word error"), tried)
    rows = [(rule, f"{accuracy:.5f}") for rule, accuracy in rescored.best_rules]
    yield Table("The best rules (Table 7-1)", ("Rule", "Predictive accuracy"), rows)


def _within_word_tables(scores: Sequence[Score]) -> Iterator[Block]:
    totals: list[tuple[object, ...]] = []
    frequencies: list[tuple[object, ...]] = []
    for score in scores:
        if (census := score.adapted.census) and not score.trial.dictionary_only:
            name, length = score.trial.name, score.trial.min_length
            times = Counter[int]()
            for heard, variants in census.frequencies:
                times[min(heard, _MOST_TIMES)] += variants
            found = census.total, census.in_dictionary, census.candidates, census.unique
            totals += _rows(name, (*found, score.measured.variants_used), _TABLE_5_7.get(length))
            ours = [times[n] for n in range(1, _MOST_TIMES + 1)]
            frequencies += _rows(name, ours, _TABLE_5_8.get(length))
    if totals:
        header = ("Trial", "Total", "In the dictionary", "Candidates", "Unique", "Used")
        yield Table("Table 5-7: the variants that were collected", header, totals)
        header_of_times = ("Trial", *map(str, range(1, _MOST_TIMES)), f"{_MOST_TIMES} or more")
        yield Table("Table 5-8: unique variants, by the times heard", header_of_times, frequencies)
        yield (
            "A variant is in the dictionary if it is another word's pronunciation. The thesis's "
            "rows of Table 5-8 add up to its candidates, although they should count unique "
            "variants. Ours add up to the unique ones."
        )


def _rows(name: str, ours: Sequence[int], theirs: Sequence[int] | None) -> list[tuple[object, ...]]:
    rows = {name: ours, f"Thesis: {name} †": theirs}
    return [(label, *row) for label, row in rows.items() if row]


def _rule_tables(counts: dict[str, int]) -> Iterator[Block]:
    by_letters = [(*rule.partition(": ")[::2], count) for rule, count in sorted(counts.items())]
    rows = [
        (rule, sum(row[-1] for row in by_letters if row[0] == rule), thesis)
        for rule, thesis in _APPENDIX_5.items()
    ]
    yield Table("Uses in the training text (Appendix 5)", ("Rule", "Uses", "Thesis †"), rows)
    letters = [(rule, *pair.split(), count) for rule, pair, count in by_letters]
    header = ("Rule", "Last letter", "First letter", "Uses")
    yield Table("The same, letter by letter", header, letters, 3, folded=True)


RECIPE = Recipe(
    title="Modelling pronunciation variation in the dictionary and the language model",
    paper="D. AbuZeina, PhD thesis on pronunciation variation in Arabic speech recognition, KFUPM, "
    "chapters 4 to 7",
    settings=VariationSettings,
    run=_run,
)
