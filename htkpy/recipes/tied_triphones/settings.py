"""The settings of `tied-triphones`. Its recipe file explains them."""

from typing import Annotated, Literal

import msgspec

from htkpy.recipes.settings import Count, Settings
from htkpy.recipes.shared.adapted import AdaptedSettings
from htkpy.recipes.shared.features import FeatureSettings
from htkpy.recipes.shared.monophones import TrainingSettings
from htkpy.recipes.shared.phone_systems import Method
from htkpy.recipes.shared.recognition import DecodingSettings, LanguageModel
from htkpy.recipes.shared.triphones import TyingSettings


class TiedSettings(Settings, frozen=True):
    method: Literal[Method, "adapted"]
    gaussians: Count
    min_frames: Annotated[float, msgspec.Meta(ge=0)]
    tuning_gaussians: Count
    lm: LanguageModel
    features: FeatureSettings
    training: TrainingSettings
    tying: TyingSettings
    decoding: DecodingSettings
    adapted: AdaptedSettings
