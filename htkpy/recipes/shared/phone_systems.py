"""Trains a phone recogniser from start to finish, for any dictionary and utterances.

    lexicon = lexicon_for(run, "auto")
    training = PhoneTraining(run, "models", features, lexicon.path, transcripts_of(train), a, b)
    system = training.system("tree", 8).system

`a` and `b` are the tables `[training]` and `[tying]` of `recipes/tied-triphones.toml`. The stages
are in `monophones` and `triphones`. Each is done once, however many systems it leads to.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias

from htkpy.recipes.shared.monophones import (
    Trained,
    TrainingSettings,
    add_gaussians,
    train_monophones,
)
from htkpy.recipes.shared.triphones import (
    TyingSettings,
    clone_triphones,
    tie_by_distance,
    tie_by_trees,
)
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.stages import Run
from htkpy.system.training.tuning import Transcripts

Method: TypeAlias = Literal["monophones", "data-driven", "tree"]


@dataclass
class PhoneTraining:
    """Works in the run's folder `name`, or in `name-2` if other inputs have taken that."""

    run: Run
    name: str
    features: FeatureFiles
    dictionary: Path
    transcripts: Transcripts
    training: TrainingSettings
    tying: TyingSettings

    def system(self, method: Method, gaussians: int) -> Trained:
        """Reached by way of each smaller size on the settings' ladder."""
        trained = self._single_gaussians(method)
        for size in sorted({*self.training.ladder, gaussians}):
            if 1 < size <= gaussians:
                name, passes = self._stage(method, f"-{size}"), self.training.passes
                trained = self.run.stage(name, add_gaussians, trained, size, passes)
        return trained

    @cached_property
    def monophones(self) -> Trained:
        inputs = self.features, self.dictionary, self.transcripts, self.training
        return self.run.stage(self._stage("monophones"), train_monophones, *inputs)

    @cached_property
    def triphones(self) -> Trained:
        name = self._stage("triphones")
        return self.run.stage(name, clone_triphones, self.monophones, self.tying.cross_word)

    def _single_gaussians(self, method: Method) -> Trained:
        name, passes = self._stage(method), self.training.passes
        if method == "monophones":
            return self.monophones
        if method == "data-driven":
            return self.run.stage(name, tie_by_distance, self.triphones, self.tying, passes)
        models = self.monophones, self.triphones
        return self.run.stage(name, tie_by_trees, *models, self.tying, passes)

    def _stage(self, kind: str, suffix: str = "") -> str:
        """Systems that differ only in their tying share their monophones."""
        inputs = self.features, self.dictionary, self.transcripts, self.training
        folder = self.run.shared_name(self.name, inputs)
        if kind != "monophones":
            variant = self.run.shared_name(first := f"{folder}-tying", self.tying)
            folder = folder if variant == first else variant
        return f"{folder}/{kind}{suffix}"
