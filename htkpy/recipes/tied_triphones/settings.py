"""The settings of `tied-triphones`. Its recipe file explains them."""

from typing import Annotated, Literal

import msgspec

from htkpy.recipes.settings import Count
from htkpy.recipes.shared.adapted_training import AdaptedSettings
from htkpy.recipes.shared.features import FeatureSettings
from htkpy.recipes.shared.language import WordSettings
from htkpy.recipes.shared.monophones import TrainingSettings
from htkpy.recipes.shared.phone_systems import Method
from htkpy.recipes.shared.triphones import TyingSettings
from htkpy.recipes.shared.tuning import DecodingSettings


class TiedSettings(WordSettings, frozen=True):
    method: Literal[Method, "adapted"]
    gaussians: Count
    min_frames: Annotated[float, msgspec.Meta(ge=0)]
    tuning_gaussians: Count
    features: FeatureSettings
    training: TrainingSettings
    tying: TyingSettings
    decoding: DecodingSettings
    adapted: AdaptedSettings
