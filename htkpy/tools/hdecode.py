"""HDecode: large-vocabulary recognition with cross-word triphones."""

import logging
import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from htkpy.corpus.skips import warn_of_skips
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.decode.hypothesis import Hypothesis
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import HtkpyError, UnsupportedError, naming
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.file_cache import read_or_recall
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.slf import read_lattice
from htkpy.tools.adaptation_options import HDECODE_ADAPTATION, adaptation_of
from htkpy.tools.call import Call, Tool, derived_name
from htkpy.tools.hdecode_search import FullSearch, LatticeSearch, plain_dictionary
from htkpy.tools.hvite_output import LabelFormat, LatticeFormat
from htkpy.tools.label_files import LABEL_OUTPUT, LabelTarget
from htkpy.tools.lattice_options import (
    SCALES,
    Scales,
    in_time_order,
    language_model,
    lattice_file,
    sentence_words,
)
from htkpy.tools.model_files import MODEL_INPUT, load_models
from htkpy.tools.options import Option
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for

if TYPE_CHECKING:
    from htkpy.tools.adaptation import Adaptation

logger = logging.getLogger("htkpy")

_OPTIONS = (
    *SCALES,
    Option("k", "i", "Set the block size, which has no effect here"),
    Option("n", "i", "Give each word of a rescored lattice this many predecessors (32)"),
    Option("o", "s", "N)ormalise, C)entre; leave out S)cores T)imes"),
    Option("q", "s", "Choose the fields of lattices from ABtvaldmnr (tvaldmr)"),
    Option("t", "f [f]", "Prune with this beam (250), and keep lattices within the second"),
    Option("u", "i", "Keep at most this many models active"),
    Option("v", "f [f]", "Prune word ends with this beam"),
    Option("w", "[s]", "Recognise with this n-gram model, or else with each file's lattice"),
    Option("y", "s", "Set the extension of the output label files (rec)"),
    Option("z", "s", "Write lattices with this extension"),
    Option("L", "s", "Look for input lattices in this folder"),
    Option("R", "s", "Not supported: trace the best alignment"),
    Option("X", "s", "Set the extension of input lattices (lat)"),
    *HDECODE_ADAPTATION,
    *LABEL_OUTPUT,
    *MODEL_INPUT,
    SOURCE_FORMAT,
)
_BEAM = 250.0
_BEST_ONLY = 0.5
"""A lattice's margin where only its best path is wanted."""


class _Job(NamedTuple):
    search: FullSearch | LatticeSearch
    dictionary: Dictionary
    scales: Scales
    loader: SpeechLoader
    adaptation: "Adaptation | None"
    limits: tuple[float, float] | None
    """The beam of lattices and their arcs a second, if they are wanted."""


class _Result(NamedTuple):
    best: Hypothesis
    period: int
    lattice: Lattice | None


def _run(call: Call) -> None:
    options = call.options
    dictionary, model_list, *files = call.split_arguments(
        "a dictionary", "a model list", more="a speech file"
    )
    if "R" in options:
        raise UnsupportedError("-R is not supported: it is for tracing HTK's own search")
    if "w" not in options and "L" not in options:
        raise HtkpyError("give a language model (-w), or a folder of lattices to rescore (-L)")
    if "z" in options and options.text("l", "") == "*":
        raise HtkpyError("lattices (-z) need a real folder, not -l '*'")
    entries = [ScriptEntry.parse(file) for file in files]
    labels = replace(LabelFormat.for_call(call), models=False)  # which -m is to HVite
    target = LabelTarget(call, options.text("y", "rec"))
    lattice_format = LatticeFormat.for_call(call, dictionary, "tvaldmr")
    job, found, skipped = _job(call, dictionary, model_list, entries), [], []
    work = [(entry, lattice_file(call, entry.name)) for entry in entries]
    for entry, result in zip(entries, call.executor.map(_decode, job, work, 1), strict=True):
        call.trace(f"File: {entry.name}")
        if isinstance(result, str):
            skipped.append(result)
            continue
        call.trace(" ".join(span.word for span in result.best.spans))
        found.append(target.format(entry.name, labels.transcription([result.best], result.period)))
        if result.lattice:
            path = derived_name(entry.name, options.text("l", None), options.text("z", None))
            lattice_format.write(path, result.lattice, entry.name)
    warn_of_skips(skipped, len(entries))
    target.save(found)


def _job(call: Call, path: str, model_list: str, entries: list[ScriptEntry]) -> _Job:
    options, marks, scales = call.options, sentence_words(call), Scales.for_call(call)
    call.trace(f"Reading dictionary from {path}")
    dictionary = read_or_recall(read_dictionary, path)
    models = load_models(call, model_list)
    sizes = f"{len(models.models)} physical / {len(models.logical)} logical"
    call.trace(f"Reading acoustic models...Read {sizes} HMMs")
    with naming(path):
        dictionary = plain_dictionary(dictionary, marks, models)
    beam = options.number("t", 0.0) or _BEAM
    pruning = Pruning(
        beam / scales.acoustic,
        max_active=3 * options.integer("u", 0),
        word_beam=options.number("v", 0.0) / scales.acoustic or math.inf,
    )
    search: FullSearch | LatticeSearch
    if language := options.text("w", None):
        call.trace(f"Reading language model from {language}")
        model = language_model(call, language, "HLVLM")
        with naming(path):
            search = FullSearch(models, dictionary, marks, model, scales.weights, pruning)
        if mismatch := search.decoder.network.mismatch():
            logger.warning("%s", mismatch)
    else:
        tokens = max(options.integer("n", 32), 1)
        search = LatticeSearch(models, dictionary, marks, scales.weights, pruning, tokens)
    margin = call.config.number("LATPRUNEBEAM", [beam, *map(float, options.values("t")[1:])][-1])
    names = [entry.name for entry in entries]
    return _Job(
        search,
        dictionary,
        scales,
        loader_for(call),
        adaptation_of(call, HDECODE_ADAPTATION, search.acoustics, names),
        (abs(margin), call.config.number("LATPRUNEAPS", 0.0)) if "z" in options else None,
    )


def _decode(job: _Job, utterance: tuple[ScriptEntry, str]) -> _Result | str:
    """The result, or why there is none."""
    (entry, lattice_path), search = utterance, job.search
    features = job.loader.features(entry, search.acoustics.models.kind)
    speaker = job.adaptation.speaker(entry.name) if job.adaptation else search.acoustics
    frames = speaker.emissions(features.frames)
    margin = job.limits[0] / job.scales.acoustic if job.limits else _BEST_ONLY
    try:
        if isinstance(search, FullSearch):
            with naming(entry.name):
                lattice = search.lattice(frames, margin, features.period)
        else:
            given = read_lattice(lattice_path)
            with naming(lattice_path):
                lattice = search.lattice(given, frames, margin, features.period)
    except NoPathError as error:
        return str(error)
    best = job.scales.best_words(lattice, job.dictionary, features.period)
    kept = job.limits and in_time_order(job.scales.pruned(lattice, job.limits))
    return _Result(best, features.period, kept)


HDECODE = Tool("vocabFile hmmList dataFiles...", _OPTIONS, _run)
