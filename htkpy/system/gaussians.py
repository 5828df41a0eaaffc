"""The acoustic models that are mixtures of Gaussians: ours, Sphinx's and HTK's."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from htkpy._types import Floats
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import SILENCE, ContextRules
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.acoustic.model import AcousticModel, FeatureExtractor
from htkpy.acoustic.model_names import needed_triphones
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import split_context
from htkpy.data.models import ModelSet
from htkpy.data.signals import Audio, Features
from htkpy.data.tiers import PAUSE
from htkpy.data.trees import TreeSet
from htkpy.decode.graph.contexts import ContextExpander
from htkpy.errors import HtkpyError, UnsupportedError
from htkpy.hmm.density import Densities, pack_densities
from htkpy.lexicon.silence import QUIET_PHONES
from htkpy.train.adapt.fmllr import Fmllr
from htkpy.train.adapt.speakers import SpeakerAdapter, normalised

_PRIOR, _LEAST_FRAMES = 200.0, 1000
"""In frames, for adapting models that were not trained to be adapted."""


@dataclass(frozen=True, eq=False, repr=False)
class GaussianModel(AcousticModel):
    models: ModelSet
    trees: TreeSet | None = None
    """What `contexts` was made from, and is saved as."""
    adapter: SpeakerAdapter | None = None

    @cached_property
    def hmms(self) -> Acoustics:
        return Acoustics(self.models)

    def features(self, speech: Audio | Features, name: str = "the speech") -> Features:
        features = self.front_end.features(speech, name)
        wanted = self.adapter.projection.input_size if self.adapter else self.models.feature_size
        if (width := features.frames.shape[1]) != wanted and not self.models.is_discrete:
            cause = f"has {width} values a frame, but the models take {wanted}"
            raise HtkpyError(f"{name}: {cause}. Is this the configuration they were trained with?")
        return features

    def emissions(self, speech: Sequence[Floats]) -> list[Emissions]:
        if self.adapter:
            speech = list(map(self.adapter.projection, normalised(speech)))
        return [Emissions(frames, self._unadapted) for frames in speech]

    @property
    def pools_speakers(self) -> bool:
        return self.adapter is not None

    @cached_property
    def adaptation(self) -> Fmllr | None:
        models = self.models
        if models.is_discrete or models.semi_tied or models.projection is not None:
            return None
        if self.adapter:
            prior, passes = self.adapter.prior, self.adapter.passes
            return Fmllr(self.hmms, self.quiet_states, prior, passes=passes)
        return Fmllr(self.hmms, self.quiet_states, 0 if models.streams else _PRIOR, _LEAST_FRAMES)

    @property
    def moves_means(self) -> bool:
        """Whether a speaker's lattices are scored again, with means that are fitted to them."""
        plain = self.hmms.densities.view is None and self.hmms.densities.layout is None
        return bool(plain and self.adapter and self.adapter.passes)

    @cached_property
    def _unadapted(self) -> Densities:
        return pack_densities(self.adapter.first_pass) if self.adapter else self.hmms.densities


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HviteModel(GaussianModel):
    """HVite's files, in which a model is found by its name. The list lacks most triphones."""

    rules: ContextRules
    dictionary: Dictionary
    """By HVite's rules, all of it together decides whether phones take contexts."""
    is_cross_word: bool
    search_scale: float = math.inf

    @classmethod
    def of(
        cls,
        front_end: FeatureExtractor,
        models: ModelSet,
        dictionary: Dictionary,
        rules: ContextRules,
        silence: str | None,
        trees: TreeSet | None = None,
        adapter: SpeakerAdapter | None = None,
    ) -> Self:
        """`trees` make the triphones of `dictionary` that `models` lacks."""
        if trees and (unseen := _unseen(models, trees, dictionary, rules)):
            from htkpy.hmm.tree_tying import with_unseen

            models = with_unseen(models, trees, unseen)
        hmms = HmmSet(models.models, models.transitions, models.logical)
        expander = ContextExpander(dictionary, hmms, rules)
        return cls(
            *(front_end, expander.table(silence), models, trees, adapter),
            rules=rules,
            dictionary=dictionary,
            is_cross_word=expander.cross_word,
        )

    def for_words(self, words: Dictionary) -> Self:
        known = self.dictionary
        new = Dictionary((w, said) for w, said in words.entries() if said not in known.get(w, ()))
        if not new or (not self.trees and self.contexts.numbers.keys() >= set(new.phones())):
            return self
        silence = self.contexts.phones[SILENCE]
        parts = (
            self.models,
            known.plus(new.entries()),
            self.rules,
            silence,
            self.trees,
            self.adapter,
        )
        model = self.of(self.front_end, *parts)
        return replace(model, beam=self.beam, max_active=self.max_active)

    def label(self, phone: str) -> str:
        centre = split_context(phone)[1]
        has_positions = self.adapter and self.is_cross_word  # as `system.json` 1 stored them
        return re.sub("_[BIES]$", "", centre) if has_positions else centre

    @cached_property
    def quiet_phones(self) -> frozenset[str]:
        pauses = (said.phones for said in self.dictionary.get(PAUSE, ())[:1])
        return QUIET_PHONES.union(self.contexts.phones[:1], *pauses)


def gaussians_of(model: AcousticModel, wanted: str) -> GaussianModel:
    """Raises `UnsupportedError`, which names what was `wanted`, for any other kind of model."""
    if not isinstance(model, GaussianModel):
        raise UnsupportedError(f"the acoustic model is a neural network, and cannot be {wanted}")
    return model


def _unseen(models: ModelSet, trees: TreeSet, words: Dictionary, rules: ContextRules) -> list[str]:
    with_trees = {tree.phone for tree in trees.trees}
    needed = needed_triphones(words, rules.cross_word).difference(models.logical)
    return sorted(name for name in needed if split_context(name)[1] in with_trees)
