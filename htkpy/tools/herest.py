"""HERest: one pass of embedded Baum-Welch training."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from htkpy.decode.acoustics import Acoustics
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import HtkpyError, counted, naming, some_of
from htkpy.formats.htk.occupancies import write_occupancies
from htkpy.formats.htk.script import ScriptEntry
from htkpy.lexicon.checks import describe_unknown_labels, find_unknown
from htkpy.tools.call import Call, Tool, base_name
from htkpy.tools.label_files import LABEL_INPUT, LabelFile, LabelSource
from htkpy.tools.model_files import MODEL_INPUT, MODEL_OUTPUT, load_models, save_models
from htkpy.tools.options import Option
from htkpy.tools.search_options import BEAM, pruning_of
from htkpy.tools.skips import report_skips
from htkpy.tools.speech_files import SOURCE_FORMAT, SpeechLoader
from htkpy.tools.update_options import UPDATE_OPTIONS, update_of
from htkpy.train.statistics import Statistics, accumulate, model_occupancies, transcript_graph
from htkpy.train.update import update_models

logger = logging.getLogger("htkpy")

_OPTIONS: Sequence[Option] = (
    BEAM,
    Option("s", "s", "Write each model's examples and state occupancies to this file"),
    *UPDATE_OPTIONS,
    *MODEL_INPUT,
    *MODEL_OUTPUT,
    *LABEL_INPUT,
    SOURCE_FORMAT,
)


class _Job(NamedTuple):
    acoustics: Acoustics
    loader: SpeechLoader
    pruning: Pruning


_Utterance = tuple[ScriptEntry, LabelFile]


def _run(call: Call) -> None:
    model_list, *files = call.split_arguments("a model list", more="a training file")
    models, update = load_models(call, model_list), update_of(call)
    entries = [ScriptEntry.parse(file) for file in files]
    labels = LabelSource(call).for_files([entry.name for entry in entries])
    if unknown := find_unknown(((f.place, f.transcription.names) for f in labels), models.logical):
        raise HtkpyError(describe_unknown_labels(unknown, model_list))
    job = _Job(Acoustics(models), SpeechLoader.for_call(call), pruning_of(call))
    statistics = _collect(call, job, list(zip(entries, labels, strict=True)))
    if path := call.options.text("s", None):
        write_occupancies(path, model_occupancies(models, statistics), call.style)
    examples = zip(models.models, statistics.examples, strict=True)
    if rare := [name for name, count in examples if count < update.min_examples]:
        logger.warning(
            "%s not updated, having under %s: %s",
            *(
                counted(len(rare), "model"),
                counted(update.min_examples, "example"),
                some_of(rare, 5),
            ),
        )
    save_models(call, update_models(models, statistics, update))
    average = statistics.log_likelihood / statistics.frames
    call.trace(f"Reestimation complete - average log prob per frame = {average:e}")
    call.trace(f"     - total frames seen          = {statistics.frames:e}")


def _collect(call: Call, job: _Job, utterances: Sequence[_Utterance]) -> Statistics:
    total, outcomes = Statistics.zeros(job.acoustics.models), []
    for statistics, results in call.executor.map_shards(_accumulate, job, utterances):
        total += statistics
        outcomes += results
    for (entry, labels), outcome in zip(utterances, outcomes, strict=True):
        call.trace(f" Processing Data: {base_name(entry.name)}; Label {base_name(labels.name)}")
        if isinstance(outcome, float):
            call.trace(f" Utterance prob per frame = {outcome:e}")
    report_skips([outcome for outcome in outcomes if isinstance(outcome, str)], len(utterances))
    return total


def _accumulate(job: _Job, shard: Sequence[_Utterance]) -> tuple[Statistics, list[float | str]]:
    """Also returns each utterance's log likelihood a frame, or why it was skipped."""
    acoustics, loader, pruning = job
    statistics = Statistics.zeros(acoustics.models)
    outcomes: list[float | str] = []
    for entry, labels in shard:
        frames = loader.features(entry, acoustics.models.kind).frames
        try:
            with naming(entry.name):
                if not (labels.transcription.labels and len(frames)):
                    raise NoPathError("it has no labels" if len(frames) else "it has no frames")
                graph = transcript_graph(acoustics, labels.transcription.names)
                outcomes.append(
                    accumulate(statistics, acoustics, graph, frames, pruning) / len(frames)
                )
        except NoPathError as error:
            outcomes.append(str(error))
    return statistics, outcomes


TOOL = Tool("hmmList dataFiles...", _OPTIONS, _run)
