"""A model for each phone, from the reference boundaries: its size, a prototype, HInit and HRest."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

from htkpy._shipped_files import render
from htkpy.data.definitions import ModelFile
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.text import write_text
from htkpy.hmm.assembly import assemble_models
from htkpy.lexicon.silence import SILENCE
from htkpy.lexicon.statistics import PhoneStatistics, phone_statistics
from htkpy.recipes.shared.alignments import PhoneTimes
from htkpy.recipes.shared.phones import is_thesis_phone_set
from htkpy.recipes.shared.recognition import HviteFiles
from htkpy.recipes.shared.training import ToolTrainer, phone_dictionary
from htkpy.system.training.features import PERIOD, FeatureFiles
from htkpy.system.training.settings import Count, PositiveShare, Settings, Whole
from htkpy.system.training.stages import Product, Step, collected_warnings
from htkpy.tools.isolated_training import TOO_SHORT

_Plan: TypeAlias = Literal["classes", "revised", "medians"]
_FEWEST_EXAMPLES, _FRAMES_A_GAUSSIAN = 3, 20

# The thesis's own choices, by number of states. Its other phones have 3.
_THESIS: dict[_Plan, dict[int, str]] = {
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
    states: Count | _Plan
    gaussians: Count
    silence_gaussians: Count
    skips: bool
    variance_floor: PositiveShare
    iterations: Count
    embedded_passes: Whole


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


def _states(name: str, phone: PhoneStatistics, plan: int | _Plan, thesis: bool) -> int:
    if isinstance(plan, int):
        return plan
    if name == SILENCE:
        return 3
    if thesis:
        return next((n for n, names in _THESIS[plan].items() if name in names.split()), 3)
    return min(phone.suggested_states, 4) if plan == "classes" else phone.suggested_states


class PhoneModels(Product, frozen=True):
    system: HviteFiles
    sizes: dict[str, Size]


def train_phones(
    step: Step, features: FeatureFiles, times: PhoneTimes, settings: ModelSettings
) -> PhoneModels:
    train = times.of(step.corpus.train)
    sizes = model_sizes(phone_statistics((labels for _, labels in train), PERIOD), settings)
    trainer = ToolTrainer(step, step.folder / "training", features, (u for u, _ in train))
    prototypes, initial, fitted = (trainer.next_folder() for _ in range(3))
    # A phone's name may not suit a file, so the models take their real names at the end.
    names = {f"p{n}_{re.sub('[^A-Za-z0-9]', '', phone)}": phone for n, phone in enumerate(sizes)}
    for name, phone in names.items():
        states, gaussians, _ = sizes[phone]
        shape = {"gaussians": gaussians, "transitions": _transitions(states, settings.skips)}
        text = render(
            "phone.proto.j2", name=name, kind=features.kind, width=features.width, **shape
        )
        write_text(prototypes / name, text)
    data = "-C", features.config, "-S", trainer.script
    write_text(
        flat := prototypes / "proto", render("proto.j2", kind=features.kind, width=features.width)
    )
    step.tool("HCompV", *data, "-f", settings.variance_floor, "-M", prototypes, flat)
    options, floor = (read_model_file(path).macros[0] for path in (flat, prototypes / "vFloors"))
    write_model_file(macros := prototypes / "macros", ModelFile((options, floor)))
    limits = "-m", 1, "-i", settings.iterations, "-e", 0.01
    for name, phone in names.items():
        common = (*data, "-I", times.train, "-l", phone, "-H", macros, *limits)
        # Most phones have segments that are too short. The report still lists the warnings.
        with collected_warnings(shown=lambda record: record.msg != TOO_SHORT):
            step.tool("HInit", *common, "-M", initial, prototypes / name)
            step.tool(
                "HRest", *common, *["-t"] * settings.skips, "-w", 2.0, "-M", fitted, initial / name
            )
    paths = [macros, *(fitted / name for name in names)]
    joined = assemble_models({str(path): read_model_file(path) for path in paths})
    models = {phone: joined[name] for name, phone in names.items()}
    trainer.save(replace(joined, models=models, logical={phone: phone for phone in models}))
    trainer.reestimate(times.train, settings.embedded_passes, "-w", 2.0)
    trainer.save(trainer.load(), step.folder)
    write_dictionary(dictionary := step.folder / "dictionary", phone_dictionary(sizes))
    return PhoneModels(
        HviteFiles(features, features.config, trainer.models, trainer.model_list, dictionary), sizes
    )


def _transitions(states: int, skips: bool) -> list[list[float]]:
    """With `skips`, those of Figure 5-2: each state may also jump over the next."""
    matrix = [[0.0] * (states + 2) for _ in range(states + 2)]
    matrix[0][1] = 1.0
    for state in range(1, states + 1):
        onward = [0.4, 0.3, 0.3] if skips and state < states else [0.5, 0.5]
        matrix[state][state : state + len(onward)] = onward
    return matrix
