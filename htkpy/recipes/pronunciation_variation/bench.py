"""Runs an experiment: the baseline's models, each trial against them, and what is measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from msgspec.structs import replace

from htkpy.arabic.script import is_arabic
from htkpy.corpus.corpus import Corpus, Utterance, vocabulary_of
from htkpy.recipes.pronunciation_variation import stages
from htkpy.recipes.pronunciation_variation.rescoring import (
    Rescored,
    RuleWeight,
    choose_rule_weight,
    rescore,
)
from htkpy.recipes.pronunciation_variation.stages import Measured, WithVariants
from htkpy.recipes.pronunciation_variation.trials import (
    THESIS_BASELINE,
    VariantTrial,
    VariationSettings,
    trials_of,
)
from htkpy.recipes.recipe import Result
from htkpy.recipes.shared.recognition import choose_weights, transcripts_of, word_result
from htkpy.recipes.shared.training import PhoneSystem
from htkpy.recipes.shared.triphones import PhoneTraining
from htkpy.scoring.significance import Comparison, error_rate_interval
from htkpy.system.training.features import features_for
from htkpy.system.training.language import ORDERS, chosen_lm
from htkpy.system.training.lexicon import Lexicon, lexicon_for, rule_for
from htkpy.system.training.stages import Run


@dataclass(frozen=True)
class Score:
    trial: VariantTrial
    adapted: WithVariants
    measured: Measured
    result: Result
    baseline: Result
    held_out_accuracy: float | None = None

    @property
    def word_error(self) -> float:
        return 100 - self.result.counts.accuracy

    @property
    def variants_used(self) -> int | None:
        """None where they are pronunciations, which the decoder's words do not show."""
        return None if self.trial.dictionary_only else self.measured.variants_used

    @property
    def thesis_oov_rate(self) -> float:
        """Section 4.6.2: recognised words that no test transcript has, per 100 test words."""
        pairs = [pair for aligned in self.result.alignments.values() for pair in aligned]
        said = {None, *(reference for reference, _ in pairs)}
        return 100 * sum(word not in said for _, word in pairs) / self.result.counts.total

    @cached_property
    def comparison(self) -> Comparison:
        return self.result.against(self.baseline)

    @property
    def thesis_interval(self) -> tuple[float, float]:
        """Around the baseline's word error."""
        return error_rate_interval(100 - self.baseline.counts.accuracy, self.baseline.counts.total)

    @property
    def outside_thesis_interval(self) -> bool:
        low, high = self.thesis_interval
        return bool(self.comparison.gain) and not low <= self.word_error <= high

    @property
    def better_and_worse(self) -> tuple[int, int]:
        """How many utterances have fewer errors than in the baseline, and how many have more."""
        before, after = self.baseline.by_utterance, self.result.by_utterance
        saved = [before[name].errors - after[name].errors for name in before]
        return sum(n > 0 for n in saved), sum(n < 0 for n in saved)

    def details(self) -> dict[str, object]:
        """For `results.json`."""
        better, worse = self.better_and_worse
        values: dict[str, object] = {
            "trial": self.trial.name,
            "word_error": self.word_error,
            "held_out_accuracy": self.held_out_accuracy,
            "perplexity": self.measured.perplexity,
            "thesis_oov_rate": self.thesis_oov_rate,
            "ngrams": self.measured.ngrams,
            "variants_made": self.adapted.variants,
            "variants_used": self.variants_used,
            "rule_counts": self.adapted.rule_counts,
            "decoding_seconds": self.measured.found.decoding_seconds,
            "utterances_better": better,
            "utterances_worse": worse,
            "gain": self.comparison.gain,
            "gain_interval": [round(self.comparison.low, 2), round(self.comparison.high, 2)],
            "p_value": self.comparison.p_value,
            "thesis_interval": [round(end, 2) for end in self.thesis_interval],
            "outside_thesis_interval": self.outside_thesis_interval,
        }
        if census := self.adapted.census:
            counts = ("total", "in_dictionary", "candidates", "unique", "frequencies")
            values["variants_heard"] = {name: getattr(census, name) for name in counts}
        return {key: round(v, 4) if isinstance(v, float) else v for key, v in values.items()}


@dataclass(frozen=True)
class Experiment:
    """`chosen` is the one of `scores` that stands for the method."""

    name: str
    method: str
    scores: Sequence[Score]
    chosen: Score
    baseline: Score
    seconds: float
    rescored: Rescored | None = None

    @cached_property
    def result(self) -> Result:
        details = {**self.chosen.result.details, "method": self.method, **self.chosen.details()}
        if len(self.scores) > 1:
            details["trials"] = [score.details() for score in self.scores]
        if self.rescored:
            shown = ("rules", "mining_seconds", "mean_list_size", "changed", "oracle_accuracy")
            details |= {name: getattr(self.rescored, name) for name in shown}
            details["rule_weight"] = self.rescored.weight.value
        return Result(self.name, "word", self.chosen.result.alignments, self.seconds, details)


def in_arabic(corpus: Corpus) -> bool:
    words = vocabulary_of(corpus.train)
    return 2 * sum(map(is_arabic, words)) > len(words)


@dataclass
class Bench:
    run: Run
    settings: VariationSettings

    def experiment(self, name: str) -> Experiment:
        method = self.settings.method
        baseline = self._baseline(name if method == "baseline" and name != "baseline" else None)
        if method == "baseline":
            return Experiment(name, method, [baseline], baseline, baseline, baseline.result.seconds)
        if method == "nbest-rules":
            return self._rescored(name, baseline)
        adapted = {t: self._adapt(name, t, self._whole) for t in trials_of(self.settings)}
        rivals = [trial for trial in adapted if not trial.dictionary_only] or list(adapted)
        held_out = {}
        if len(rivals) > 1 and self.run.corpus.held_out()[1]:
            held_out = {trial: self._try_on_held_out(name, trial) for trial in rivals}
        # The test set has no say. Among equals, the one that did best in the thesis is taken.
        best = max(rivals, key=lambda t: (held_out[t].accuracy if held_out else 0, t.thesis or 0))
        scores = []
        for trial, system in adapted.items():
            folder = name if trial == best else f"{name}/{trial.name}"
            inputs = self.run.out / folder, system, self.search
            measured = self.run.stage(f"{folder}/test", stages.measure, *inputs)
            seconds = system.seconds + measured.seconds
            result = word_result(name, self.run.corpus, measured.found, seconds)
            accuracy = held_out[trial].accuracy if trial in held_out else None
            scores.append(Score(trial, system, measured, result, baseline.result, accuracy))
        seconds = sum(s.result.seconds for s in scores) + sum(h.seconds for h in held_out.values())
        chosen = next(score for score in scores if score.trial == best)
        return Experiment(name, method, scores, chosen, baseline, seconds)

    @cached_property
    def lexicon(self) -> Lexicon:
        by_rule = self.settings.dictionary == "rules" and in_arabic(self.run.corpus)
        rule = rule_for(vocabulary_of(self.run.corpus.train)) if by_rule else None
        return lexicon_for(self.run, self.settings.vocabulary, rule)

    @cached_property
    def trained(self) -> PhoneSystem:
        return self._whole.system("tree", self.settings.gaussians)

    @cached_property
    def search(self) -> stages.Search:
        s, run = self.settings, self.run
        lm = chosen_lm(s.lm, run, "trigram")
        tuner = self.trained if lm == "one-word" else self._blind.system("tree", s.gaussians)
        tuned = run.shared_stage("weights", choose_weights, tuner.system, lm, s.decoding)
        return stages.Search(lm, tuned, s.decoding)

    @cached_property
    def tags(self) -> stages.Tags:
        source = Path(self.settings.tags).resolve() if self.settings.tags else None
        return self.run.shared_stage("tags", stages.tag_transcripts, source)

    @property
    def heard(self) -> stages.HeardWords:
        return self._heard(self._whole)

    @cached_property
    def _whole(self) -> PhoneTraining:
        return self._training("models", self.run.corpus.train)

    @cached_property
    def _blind(self) -> PhoneTraining:
        """Training that has neither heard nor read the held-out speakers."""
        rest = self.run.corpus.held_out()[0]
        whole = len(rest) == len(self.run.corpus.train)
        return self._whole if whole else self._training("models-held-out", rest)

    def _training(self, name: str, utterances: Sequence[Utterance]) -> PhoneTraining:
        s = self.settings
        inputs = features_for(self.run, s.features), self.lexicon.path, transcripts_of(utterances)
        return PhoneTraining(self.run, name, *inputs, s.training, s.tying)

    def _baseline(self, name: str | None) -> Score:
        """Decoded in the folder `name`, or else in one that all with these models share."""
        name = name or self.run.shared_name("baseline", (self.trained, self.search))
        adapted = self._adapt(
            name, trial := VariantTrial("unchanged", THESIS_BASELINE), self._whole
        )
        inputs = self.run.out / name, adapted, self.search
        measured = self.run.stage(f"{name}/test", stages.measure, *inputs)
        seconds = self.trained.total_seconds + self.search.tuned.seconds + measured.seconds
        result = word_result(name, self.run.corpus, measured.found, seconds)
        return Score(trial, adapted, measured, result, result)

    def _rescored(self, name: str, baseline: Score) -> Experiment:
        found, nbest = baseline.measured.found, self.settings.nbest
        weight = RuleWeight(min(nbest.weights), [])
        if len(nbest.weights) > 1 and self.run.corpus.held_out()[1]:
            blind = self._adapt(name, baseline.trial, self._blind).system
            first = self._try_on_held_out(name, baseline.trial)
            inputs = blind, self.search, self.tags, first, nbest
            weight = self.run.stage(f"{name}/tuning", choose_rule_weight, *inputs)
        given = baseline.adapted.system, self.search, self.tags, found.labels, weight, nbest
        rescored = self.run.stage(f"{name}/test", rescore, *given)
        seconds, scores = weight.seconds + rescored.seconds, []
        for trial, labels, accuracy in (
            (f"weight-{weight.value:g}", rescored.labels, dict(weight.trials).get(weight.value)),
            ("rules-alone", rescored.labels_by_rules, weight.alone),
        ):
            own = replace(found, labels=labels, decoding_seconds=rescored.decoding_seconds)
            result = word_result(name, self.run.corpus, own, seconds)
            made = baseline.adapted, replace(baseline.measured, found=own)
            scores.append(Score(VariantTrial(trial), *made, result, baseline.result, accuracy))
        return Experiment(name, "nbest-rules", scores, scores[0], baseline, seconds, rescored)

    def _try_on_held_out(self, name: str, trial: VariantTrial) -> stages.HeldOut:
        stage, adapted = f"{name}/{trial.name}/held-out", self._adapt(name, trial, self._blind)
        inputs = self.run.out / stage, adapted, self.search
        return self.run.stage(stage, stages.try_on_held_out, *inputs)

    def _adapt(
        self, name: str, trial: VariantTrial, training: PhoneTraining
    ) -> stages.WithVariants:
        folder = f"{name}/{trial.name}" + ("" if training is self._whole else "/held-out")
        return self.run.stage(
            f"{folder}/variants",
            stages.adapt,
            self.run.out / folder,
            trial,
            training.system("tree", self.settings.gaussians),
            self.settings.tying.cross_word,
            self.lexicon.path,
            training.transcripts,
            self._heard(training) if trial.min_length else None,
            self.tags if trial.tag_pairs else None,
            self._context,
        )

    @property
    def _context(self) -> int | None:
        """The words that a copy keeps on each side of a new one."""
        order = ORDERS.get(str(self.search.lm))
        return order - 1 if order and self.settings.copies == "n-grams" else None

    def _heard(self, training: PhoneTraining) -> stages.HeardWords:
        s = self.settings
        models = training.system("monophones", s.gaussians)
        search = s.within_word.phone_penalty, s.decoding
        inputs = models, self.lexicon.path, training.transcripts, *search
        return self.run.shared_stage("phones", stages.recognise_phones, *inputs)
