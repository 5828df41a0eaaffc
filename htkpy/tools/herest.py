"""HERest: a pass of embedded Baum-Welch training. HSmooth ends one with smoothed weights."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from htkpy.acoustic.acoustics import Acoustics
from htkpy.corpus.skips import report_skips, warn_of_skips
from htkpy.data.models import ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import (
    HtkpyError,
    NotFiniteError,
    UnsupportedError,
    counted,
    naming,
    numbered,
    some_of,
)
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.htk.mlf import collector_paused
from htkpy.formats.htk.occupancies import write_occupancies
from htkpy.formats.htk.script import ScriptEntry
from htkpy.hmm.assembly import with_old_constants
from htkpy.hmm.disassembly import MIN_WEIGHT
from htkpy.lexicon.checks import describe_unknown_labels, find_unknown
from htkpy.tools.call import Call, Tool, base_name, derived_name
from htkpy.tools.label_files import LABEL_INPUT, LabelFile, LabelSource
from htkpy.tools.messages import warn
from htkpy.tools.model_files import (
    MODEL_INPUT,
    MODEL_OUTPUT,
    NEW_EXTENSION,
    load_models,
    read_models,
    save_model_set,
)
from htkpy.tools.options import Option
from htkpy.tools.search_options import BEAM, HEREST_ADAPTATION, adaptation_of, pruning_of
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for
from htkpy.tools.update_options import update_of, update_options
from htkpy.train.statistics import (
    Guide,
    Statistics,
    accumulate,
    model_occupancies,
    transcript_graph,
)
from htkpy.train.update import Update, update_models

if TYPE_CHECKING:
    from htkpy.tools.adaptation import SpeakerTransforms
    from htkpy.tools.transform_files import SemiTiedPlan

_SHARED_OPTIONS = (
    Option("s", "s", "Write each model's examples and state occupancies to this file"),
    *MODEL_INPUT,
    *MODEL_OUTPUT,
    NEW_EXTENSION,
)
_OPTIONS = (
    BEAM,
    Option("c", "f", "Drop models and components with under e to the minus this of a frame (10)"),
    Option("p", "i", "Save the sums as HER<N>.acc; with 0, update from such files", least=0),
    Option("r", "", "Retrain in a single pass, from pairs of old and new feature files"),
    *update_options(more_flags=", s)emi-tied transforms, with the p)rior, or a)daptation"),
    *_SHARED_OPTIONS,
    *HEREST_ADAPTATION,
    *LABEL_INPUT,
    SOURCE_FORMAT,
)
_HSMOOTH_OPTIONS = (
    Option("b", "f", "End the search for a state's share at this slope (0.0001)", least=0),
    Option("c", "i", "Set the most steps of that search (16)", least=1),
    *update_options(),
    *_SHARED_OPTIONS,
)


class _Pass(NamedTuple):
    acoustics: Acoustics
    aligner: Acoustics
    adaptation: "SpeakerTransforms | None"
    loader: SpeechLoader
    new_loader: SpeechLoader
    """For the second file of a pair."""
    pruning: Pruning
    min_occupancy: float
    products: bool


class _Labelled(NamedTuple):
    entry: ScriptEntry
    labels: LabelFile
    new_entry: ScriptEntry | None


@collector_paused()
def _run(call: Call) -> None:
    model_list, *files = call.split_arguments("a model list", more="a training file")
    models = load_models(call, model_list)
    counts = f"{len(models.logical)} Logical/{len(models.models)} Physical"
    call.trace(f"{counts} Models Loaded, VecSize={models.vector_size}")
    if "a" in call.options.text("u", ""):
        _adapt(call, *_prepare(call, models, model_list, files))
        return
    update, semi_tying = _update_of(call), None
    if "s" in call.options.text("u", ""):
        from htkpy.tools.transform_files import SemiTiedPlan

        semi_tying = SemiTiedPlan.of(call, models)
    part, mode = call.options.integer("p", None), call.config.text("UPDATEMODE", "UPDATE").upper()
    if mode not in ("UPDATE", "DUMP", "BOTH"):
        raise HtkpyError("UPDATEMODE is UPDATE, DUMP or BOTH")
    if part is not None:
        from htkpy.tools.statistics_files import kept_by, load_statistics, save_statistics
    if part == 0:
        statistics = Statistics.zeros(models, products=bool(semi_tying))
        for path in files:
            statistics += load_statistics(path, models, kept_by(call))
    else:
        statistics = _collect(call, *_prepare(call, models, model_list, files))
    if part or (part == 0 and mode != "UPDATE"):
        target = derived_name(f"HER{part}.acc", call.options.text("M", None), None)
        save_statistics(call, target, statistics, models)
        if part or mode == "DUMP":
            return
    if "r" in call.options:
        models = replace(models, kind=_new_kind(call, files))
    _save_update(call, models, statistics, update, semi_tying)


def _update_of(call: Call) -> Update:
    percentile = call.config.number("VARFLOORPERCENTILE", 0.0)
    if not 0 <= percentile < 100:
        raise HtkpyError(f"VARFLOORPERCENTILE must be from 0 to under 100, not {percentile:g}")
    update = replace(update_of(call, more_flags="ps"), floor_percentile=percentile)
    if "p" not in call.options.text("u", ""):
        return update
    if update.transitions:
        raise UnsupportedError("-u p cannot go with t: as in HTK, MAP leaves transitions alone")
    config = call.config.scope("HMAP")
    if (prior_frames := config.number("MAPTAU", 20.0)) < 0:
        raise HtkpyError("MAPTAU cannot be negative")
    return replace(
        update,
        prior_frames=prior_frames,
        min_examples=config.integer("MINEGS", 0),
        min_variance=config.number("MINVAR", 0.0),
        min_weight=config.number("MIXWEIGHTFLOOR", 0.0) * MIN_WEIGHT,
    )


def _save_update(
    call: Call,
    models: ModelSet,
    statistics: Statistics,
    update: Update,
    semi_tying: "SemiTiedPlan | None" = None,
) -> None:
    if not statistics.frames:
        raise HtkpyError("the accumulators hold no frames, so nothing was saved")
    if semi_tying:  # which sets the means and variances itself
        update = replace(update, means=False, variances=False)
    updated = update_models(models, statistics, update)
    if not (update.floor_percentile or update.prior_frames):
        moved = (statistics.examples >= update.min_examples) & (update.means or update.variances)
        updated = with_old_constants(updated, models, moved)
    if semi_tying:
        updated = semi_tying.apply(call, updated, statistics)
    if path := call.options.text("s", None):
        write_occupancies(path, model_occupancies(models, statistics), call.style)
    examples = zip(models.models, statistics.examples, strict=True)
    if rare := [name for name, count in examples if count < update.min_examples]:
        few, least = counted(len(rare), "model"), counted(update.min_examples, "example")
        warn(2331, f"{few} not updated, having under {least}: {some_of(rare, 5)}")
    call.trace(f"Saving hmm's to dir {call.options.text('M', 'Current')}")
    save_model_set(call, updated, call.options.text("o", None))
    average = statistics.log_likelihood / statistics.frames
    call.trace(f"Reestimation complete - average log prob per frame = {average:e}")
    call.trace(f"     - total frames seen          = {statistics.frames:e}")


def _adapt(call: Call, job: _Pass, utterances: Sequence[_Labelled]) -> None:
    assert job.adaptation
    if call.options.integer("p", -1) >= 0:
        raise UnsupportedError("-p is for training models, so it cannot go with -u a")
    call.ignore("s", "-u a trains no models")
    labelled = [(entry, labels.transcription.names) for entry, labels, _ in utterances]
    job.adaptation.estimate(call, job.pruning, labelled)


def _prepare(
    call: Call, models: ModelSet, model_list: str, files: Sequence[str]
) -> tuple[_Pass, list[_Labelled]]:
    utterances = _utterances(call, files)
    job = _job_of(call, models, [utterance.entry.name for utterance in utterances])
    transcripts = [(u.labels.place, u.labels.transcription.names) for u in utterances]
    lists = model_list, call.config.text("ALIGNHMMLIST", model_list)
    for acoustics, listed_in in dict(zip((job.acoustics, job.aligner), lists, strict=True)).items():
        if unknown := find_unknown(transcripts, acoustics.models.logical):
            with numbered(7321):
                raise HtkpyError(describe_unknown_labels(unknown, listed_in))
    return job, utterances


def _collect(call: Call, job: _Pass, utterances: Sequence[_Labelled]) -> Statistics:
    # A shard's sums are as large as the models, so a long list gets longer shards.
    shard_size = max(32, min(len(utterances) // 32, 256), len(utterances) // 512)
    total, outcomes = Statistics.zeros(job.acoustics.models, products=job.products), []
    for statistics, results in call.executor.map_shards(_accumulate, job, utterances, shard_size):
        total += statistics
        outcomes += results
    for (entry, labels, _), outcome in zip(utterances, outcomes, strict=True):
        line = f" Processing Data: {base_name(entry.name)}; Label {base_name(labels.name)}"
        used = isinstance(outcome, float)
        call.trace(f"{line}\n Utterance prob per frame = {outcome:e}" if used else line)
    report = warn_of_skips if "p" in call.options else report_skips  # other parts may have more
    report([outcome for outcome in outcomes if isinstance(outcome, str)], len(utterances), 7324)
    return total


def _job_of(call: Call, models: ModelSet, names: Sequence[str]) -> _Pass:
    # As in HTK, stream weights count for nothing in training.
    config, acoustics = call.config, Acoustics(replace(models, stream_weights=None))
    aligner = acoustics
    macro_file, folder = config.text("ALIGNMODELMMF", None), config.text("ALIGNMODELDIR", None)
    if macro_file or folder:
        if not (model_list := config.text("ALIGNHMMLIST", None)):
            raise HtkpyError("alignment models need a model list: set ALIGNHMMLIST")
        extension = config.text("ALIGNMODELEXT", None)
        aligner = Acoustics(read_models(model_list, filter(None, [macro_file]), folder, extension))
    threshold = call.options.number("c", config.scope("HFB").number("MINFORPROB", 10.0))
    if threshold <= 0:
        raise HtkpyError(f"-c and MINFORPROB must be above 0, not {threshold:g}")
    adaptation = adaptation_of(call, HEREST_ADAPTATION, acoustics, names)
    adapting = (adaptation and adaptation.transforms) or "a" in call.options.text("u", "")
    if adapting and (aligner is not acoustics or "r" in call.options):
        raise UnsupportedError("transforms cannot go with -r or alignment models")
    old, new = ("HPARM1", "HPARM2") if "r" in call.options else ("HPARM", "HPARM")
    loaders = loader_for(call, old), loader_for(call, new)
    least = math.exp(-min(threshold, 700))
    products = "s" in call.options.text("u", "")
    return _Pass(acoustics, aligner, adaptation, *loaders, _pruning(call), least, products)


def _pruning(call: Call) -> Pruning:
    """By -t, or else by HFB's variables. As in HTK, it is printed whatever -T says."""
    config = call.config.scope("HFB")
    beam, step, limit = (config.number(f"PRUNE{name}", 0.0) for name in ("INIT", "INC", "LIM"))
    pruning = pruning_of(call) if "t" in call.options else Pruning(beam or math.inf, step, limit)
    beams = [pruning.beam, pruning.beam_step, pruning.beam_limit][: 3 if pruning.beam_step else 1]
    shown = " ".join(f"{value:.1f}" for value in beams)
    call.print(f"Pruning-On[{shown}]" if pruning.beam < math.inf else "Pruning-Off")
    return pruning


def _new_kind(call: Call, files: Sequence[str]) -> ParameterKind:
    """The kind of the second file of each pair."""
    loader = loader_for(call, "HPARM2")
    if call.options.integer("p", None) != 0:
        return loader.features(ScriptEntry.parse(files[1])).kind
    if loader.front_end.kind.base == "ANON":
        raise HtkpyError("-r with -p 0 needs the new kind of features: set HPARM2: TARGETKIND")
    return loader.front_end.kind.minus("CK")


def _utterances(call: Call, files: Sequence[str]) -> list[_Labelled]:
    entries = [ScriptEntry.parse(file) for file in files]
    new_entries: Sequence[ScriptEntry | None] = [None] * len(entries)
    if "r" in call.options:
        if len(entries) % 2:
            raise HtkpyError(f"-r takes files in pairs, and '{files[-1]}' has no partner")
        entries, new_entries = entries[::2], entries[1::2]
    labels = LabelSource(call).for_files([entry.name for entry in entries])
    return list(map(_Labelled, entries, labels, new_entries))


def _accumulate(job: _Pass, shard: Sequence[_Labelled]) -> tuple[Statistics, list[float | str]]:
    """Also returns each utterance's log likelihood a frame, or why it was skipped."""
    statistics = Statistics.zeros(job.acoustics.models, products=job.products)
    outcomes: list[float | str] = []
    for utterance in shard:
        try:
            outcomes.append(_add_utterance(statistics, job, utterance))
        except (NoPathError, NotFiniteError) as error:
            outcomes.append(str(error))
    return statistics, outcomes


def _add_utterance(statistics: Statistics, job: _Pass, utterance: _Labelled) -> float:
    (entry, labels, new_entry), acoustics, aligner = utterance, job.acoustics, job.aligner
    frames = job.loader.features(entry, aligner.models.kind).frames
    summed = job.new_loader.features(new_entry).frames if new_entry else frames
    with naming(entry.name):
        if not ((names := labels.transcription.names) and len(frames)):
            raise NoPathError(
                f"{labels.place} has no labels" if len(frames) else "it has no frames"
            )
        graph = transcript_graph(acoustics, names)
        if job.adaptation and job.adaptation.transforms:
            total = job.adaptation.accumulate(entry.name, statistics, graph, frames, job.pruning)
            return total / len(frames)
        guide = Guide(
            aligner, graph if aligner is acoustics else transcript_graph(aligner, names), frames
        )
        log_likelihood = accumulate(
            *(statistics, acoustics, graph, summed, job.pruning),
            guide=guide,
            min_occupancy=job.min_occupancy,
        )
    return log_likelihood / len(frames)


def _smooth(call: Call) -> None:
    from htkpy.tools.statistics_files import kept_by, load_statistics
    from htkpy.train.smoothing import smoothed_counts

    model_list, *files = call.split_arguments("a model list", more="an accumulator file")
    steps, tolerance = call.options.integer("c", 16), call.options.number("b", 1e-4)
    models, update = load_models(call, model_list), update_of(call)
    total, blocks = Statistics.zeros(models), []
    for path in files:
        total += (part := load_statistics(path, models, kept_by(call)))
        blocks.append(part.entries)
    total.entries = smoothed_counts(models, blocks, steps, tolerance)
    _save_update(call, models, total, update)


HEREST = Tool("hmmList dataFiles...", _OPTIONS, _run)
HSMOOTH = Tool("hmmList accFiles...", _HSMOOTH_OPTIONS, _smooth)
