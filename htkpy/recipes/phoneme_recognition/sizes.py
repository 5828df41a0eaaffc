"""How many states and Gaussians each phone's model has."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, TypeAlias

import msgspec

from htkpy.lexicon.silence import SILENCE
from htkpy.lexicon.statistics import PhoneStatistics
from htkpy.recipes.shared.phone_results import is_thesis_phone_set
from htkpy.system.training.settings import Count, PositiveShare, Settings

Plan: TypeAlias = Literal["classes", "revised", "medians"]
_FEWEST_EXAMPLES, _FRAMES_A_GAUSSIAN = 3, 20

# The thesis's own choices, by number of states. Its other phones have 3.
_THESIS: dict[Plan, dict[int, str]] = {
    "classes": {1: "E T K Q", 2: "B D DD", 4: "AA: AE: AY UW AW AH:"},  # section 5.5.3
    "revised": {1: "T", 4: "AE: AY UW AW AH: AE"},  # section 5.5.4
    "medians": {  # Table 5-4
        1: "T",
        2: "E",
        4: "AH B D DH DD DH2 M H IY UW TT GH W Y AE:",
        5: "AA: AH: UX AI F TH JH Z Q K",
        6: "AW AY HH KH S SH SS",
    },
}


class ModelSettings(Settings, frozen=True):
    states: Count | Plan
    gaussians: Count
    silence_gaussians: Count
    skips: bool
    variance_floor: PositiveShare
    iterations: Count
    embedded_passes: Annotated[int, msgspec.Meta(ge=0)]


class Size(NamedTuple):
    states: int
    gaussians: int
    reduced: bool
    """Whether the phone has too little speech for what the settings ask."""


def model_sizes(phones: Mapping[str, PhoneStatistics], settings: ModelSettings) -> dict[str, Size]:
    sizes, thesis = {}, is_thesis_phone_set(phones)
    for name, phone in phones.items():
        gaussians = settings.gaussians
        if name == SILENCE:
            gaussians = min(gaussians, settings.silence_gaussians)
        wanted = _states(name, phone, settings.states, thesis), gaussians
        # HInit uses only the examples that have a frame for each state.
        states = max(min(wanted[0], int(phone.lengths[-_FEWEST_EXAMPLES:][0])), 1)
        frames = int(phone.lengths[phone.lengths >= states].sum())
        size = states, max(min(gaussians, frames // (states * _FRAMES_A_GAUSSIAN)), 1)
        sizes[name] = Size(*size, size != wanted)
    return sizes


def _states(name: str, phone: PhoneStatistics, plan: int | Plan, thesis: bool) -> int:
    if isinstance(plan, int):
        return plan
    if name == SILENCE:
        return 3
    if thesis:
        return next((n for n, names in _THESIS[plan].items() if name in names.split()), 3)
    return min(phone.suggested_states, 4) if plan == "classes" else phone.suggested_states
