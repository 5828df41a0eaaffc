"""A model for each phone, from the reference boundaries: a prototype, HInit and HRest."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from htkpy._shipped_files import render
from htkpy.data.definitions import ModelFile
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram import END, START
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.text import write_text
from htkpy.hmm.assembly import assemble_models
from htkpy.lexicon.silence import SILENCE
from htkpy.lexicon.statistics import phone_statistics
from htkpy.recipes.phoneme_recognition.sizes import ModelSettings, Size, model_sizes
from htkpy.recipes.shared.phone_times import PhoneTimes, aligned
from htkpy.recipes.shared.recognition import HviteFiles
from htkpy.recipes.shared.training import Trainer
from htkpy.system.training.features import PERIOD, FeatureFiles
from htkpy.system.training.stages import Product, Step
from htkpy.tools.isolated_training import TOO_SHORT


class PhoneModels(Product, frozen=True):
    system: HviteFiles
    sizes: dict[str, Size]


def train_phones(
    step: Step, features: FeatureFiles, times: PhoneTimes, settings: ModelSettings
) -> PhoneModels:
    train = aligned(times.train, step.corpus.train)
    sizes = model_sizes(phone_statistics((labels for _, labels in train), PERIOD), settings)
    trainer = Trainer(step, step.folder / "training", features, (u for u, _ in train))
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
        with _short_segments_unannounced():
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
    marks = [(mark, Pronunciation((SILENCE,), "")) for mark in (START, END)]
    entries = [*marks, *((phone, Pronunciation((phone,))) for phone in sizes)]
    write_dictionary(dictionary := step.folder / "dictionary", Dictionary(entries))
    return PhoneModels(
        HviteFiles(features, features.config, trainer.models, trainer.model_list, dictionary), sizes
    )


@contextmanager
def _short_segments_unannounced() -> Iterator[None]:
    """Most phones have some. The stage still records the warnings for the report."""

    def is_news(record: logging.LogRecord) -> bool:
        return record.msg != TOO_SHORT

    (logger := logging.getLogger("htkpy")).addFilter(is_news)
    try:
        yield
    finally:
        logger.removeFilter(is_news)


def _transitions(states: int, skips: bool) -> list[list[float]]:
    """With `skips`, those of Figure 5-2: each state may also jump over the next."""
    matrix = [[0.0] * (states + 2) for _ in range(states + 2)]
    matrix[0][1] = 1.0
    for state in range(1, states + 1):
        onward = [0.4, 0.3, 0.3] if skips and state < states else [0.5, 0.5]
        matrix[state][state : state + len(onward)] = onward
    return matrix
