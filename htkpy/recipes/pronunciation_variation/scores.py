"""What is measured of each trial, and how it compares with the baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from htkpy.recipes.pronunciation_variation.rescoring import Rescored
from htkpy.recipes.pronunciation_variation.stages import Adapted, Measured
from htkpy.recipes.pronunciation_variation.trials import VariantTrial
from htkpy.recipes.recipe import Result
from htkpy.scoring.significance import Comparison, error_rate_interval


@dataclass(frozen=True)
class Score:
    trial: VariantTrial
    adapted: Adapted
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
        return replace(self.chosen.result, name=self.name, seconds=self.seconds, details=details)
