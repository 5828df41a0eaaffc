"""The settings of `tied-triphones`. Its recipe file explains them."""

from typing import Annotated, Literal

import msgspec

from htkpy.recipes.shared.monophones import TrainingSettings
from htkpy.recipes.shared.phone_systems import Method
from htkpy.recipes.shared.triphones import TyingSettings
from htkpy.system.training.settings import (
    AdaptedSettings,
    Count,
    DecodingSettings,
    WordSettings,
)


class TiedSettings(WordSettings, frozen=True):
    method: Literal[Method, "adapted"]
    gaussians: Count
    min_frames: Annotated[float, msgspec.Meta(ge=0)]
    tuning_gaussians: Count
    training: TrainingSettings
    tying: TyingSettings
    decoding: DecodingSettings
    adapted: AdaptedSettings
