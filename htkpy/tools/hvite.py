"""HVite: Viterbi recognition and forced alignment."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.model_names import context_rules_of
from htkpy.corpus.skips import warn_of_skips
from htkpy.data.lattice import Lattice
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.pruning import NoPathError
from htkpy.decode.recognition import Recognition, read_outcome
from htkpy.decode.viterbi import search_graph
from htkpy.errors import HtkpyError, NotFiniteError, naming, numbered
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.file_cache import read_or_recall
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.mlf import collector_paused
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.slf import read_lattice
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.tools.call import Call, Tool
from htkpy.tools.hvite_output import (
    RESULT_OPTIONS,
    LabelFormat,
    LatticeFormat,
    result_line,
    weights_of,
)
from htkpy.tools.label_files import LABEL_INPUT, LabelSource, label_namer
from htkpy.tools.model_files import MODEL_INPUT, load_models
from htkpy.tools.options import Option
from htkpy.tools.search_options import BEAM, HVITE_ADAPTATION, adaptation_of, pruning_of
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for

if TYPE_CHECKING:
    from htkpy.tools.adaptation import SpeakerTransforms


_OPTIONS = (
    Option("a", "", "Align each file with its labels"),
    Option("b", "s", "Put this word at both ends of each alignment"),
    Option("c", "f", "Prune tied mixtures with this beam (10)"),
    Option("e", "", "Ignored: save the results of live audio"),
    Option("f", "", "Report state boundaries"),
    Option("g", "", "Ignored: replay live audio"),
    Option("m", "", "Report model boundaries"),
    Option("n", "i [i]", "Keep this many predecessors in lattices; list N hypotheses", least=1),
    BEAM,
    Option("u", "i", "Keep at most this many models active"),
    Option("v", "f", "Prune word ends with this beam"),
    Option("w", "[s]", "Recognise with this word network, or else with each file's own (-L, -X)"),
    Option("z", "s", "Write lattices with this extension"),
    Option("B", "", "Save transforms in binary"),
    *HVITE_ADAPTATION,
    *RESULT_OPTIONS,
    *LABEL_INPUT,
    *MODEL_INPUT,
    SOURCE_FORMAT,
)
_LOST = "No tokens survived to final node of network"


class _Recognising(NamedTuple):
    decoder: Decoder
    acoustics: Acoustics
    loader: SpeechLoader
    labels: LabelFormat
    detail: Detail
    graph: StateGraph | None
    """The graph for all files, unless each has a network of its own."""
    hypotheses: int
    predecessors: int
    """Of each word in a lattice, or 0 for no lattice."""
    force_out: bool
    adaptation: "SpeakerTransforms | None"
    keeps_models: bool
    """Whether results name their models, to estimate transforms from."""
    traced: bool


class _Task(NamedTuple):
    entry: ScriptEntry
    network: list[str] | str | None
    """Its words, or the file of its lattice, or nothing if it uses the job's graph."""


class _Decoded(NamedTuple):
    """`labels` are a file's name and text. With none, `failure` says why."""

    trace: list[str]
    labels: tuple[str, str] | None = None
    lattice: Lattice | None = None
    models: tuple[str, ...] = ()
    failure: str = ""


@collector_paused()
def _run(call: Call) -> None:
    options = call.options
    call.ignore("eg", "it is for live audio")
    if not options.values("w") and "a" in options and "w" in options:
        raise HtkpyError("give either -a to align or -w to recognise")
    dictionary, model_list, *files = call.split_arguments(
        "a dictionary", "a model list", more="a speech file"
    )
    entries = [ScriptEntry.parse(file) for file in files]
    lattices = LatticeFormat(call, dictionary, options.text("z", None), "tvaldmn")
    job, found, skipped, spoken = _job(call, dictionary, model_list, entries), [], [], []
    work = _utterances(call, entries, job, dictionary)
    # Small shards keep all workers busy to the end, and large ones cost less to hand out.
    results = call.executor.map(_decode, job, work, shard_size=min(len(work) // 100 + 1, 32))
    if job.adaptation and "j" in options:
        one_by_one = map(partial(_decode, job), work)
        results = job.adaptation.incrementally(call, job.decoder.pruning, entries, one_by_one)
    for entry, result in zip(entries, results, strict=True):
        if job.traced:
            call.print(*result.trace)
        if result.labels is None:
            skipped.append(result.failure)
            continue
        found.append(result.labels)
        spoken.append((entry, result.models))
        if result.lattice:
            lattices.write(entry.name, result.lattice)
    warn_of_skips(skipped, len(entries))
    job.labels.save(found)
    if job.adaptation and "K" in options:
        job.adaptation.estimate(call, job.decoder.pruning, spoken)


def _job(call: Call, dictionary: str, model_list: str, entries: list[ScriptEntry]) -> _Recognising:
    options = call.options
    labels = LabelFormat(call, states="f" in options, models="m" in options)
    acoustics = Acoustics(models := load_models(call, model_list))
    call.trace(f"Read {len(models.models)} physical / {len(models.logical)} logical HMMs")
    pruning = replace(
        pruning_of(call),
        max_active=round(options.integer("u", 0) * acoustics.states_per_model),
        word_beam=options.number("v", 0.0) or math.inf,
    )
    words, rules = read_or_recall(read_dictionary, dictionary), context_rules_of(call.config)
    decoder = Decoder(acoustics, words, weights=weights_of(call), pruning=pruning, contexts=rules)
    detail = Detail.MODELS if any(letter in options for letter in "mjK") else Detail.WORDS
    detail, graph = Detail.STATES if "f" in options else detail, None
    if path := options.text("w", None):
        call.trace(f"Read lattice with {_size(network := read_or_recall(read_lattice, path))}")
        with naming(path), numbered(8231):
            graph = decoder.compile(network, detail)
        nodes, links = len(graph.network.models), len(graph.network.sources)
        call.trace(f"Created network with {nodes} nodes / {links} links")
    elif "w" in options:
        call.trace("New network will be used for each file")
    else:
        call.trace("Label file will be used to align each file")
    tokens, hypotheses = [*map(int, options.values("n")), 1, 1][:2]
    if hypotheses > 1 and "z" in options:
        call.warn("with lattices (-z), only the best hypothesis is saved as labels")
    return _Recognising(
        decoder,
        acoustics,
        loader_for(call),
        labels,
        detail,
        graph,
        1 if "z" in options else hypotheses,
        tokens if "z" in options else 0,
        call.config.scope("HREC").flag("FORCEOUT", False),
        adaptation_of(call, HVITE_ADAPTATION, acoustics, [entry.name for entry in entries]),
        "K" in options or "j" in options,
        call.traces(),
    )


def _utterances(
    call: Call, entries: list[ScriptEntry], job: _Recognising, dictionary: str
) -> list[_Task]:
    options, expander = call.options, job.decoder.expander
    if job.graph:
        return [_Task(entry, None) for entry in entries]
    if "w" in options:
        lattice_of = label_namer(call)
        return [_Task(entry, lattice_of(entry.name)) for entry in entries]
    boundary = options.values("b")
    files = LabelSource(call).for_files([entry.name for entry in entries])
    sentences = [(file.place, [*boundary, *file.transcription.names, *boundary]) for file in files]
    if unknown := find_unknown(sentences, expander.dictionary):
        with numbered(8220):
            raise HtkpyError(describe_unknown_words(unknown, dictionary))
    with naming(dictionary), numbered(8231):
        expander.check(word for _, words in sentences for word in words)
    return [_Task(entry, words) for entry, (_, words) in zip(entries, sentences, strict=True)]


def _decode(job: _Recognising, utterance: _Task) -> _Decoded:
    name, decoder = utterance.entry.name, job.decoder
    (graph, trace), trellis = _graph(job, utterance), job.hypotheses > 1 or job.predecessors > 0
    features = job.loader.features(utterance.entry, job.acoustics.models.kind)
    speaker = job.adaptation.speaker(name) if job.adaptation else job.acoustics
    try:
        with naming(name):
            emissions, period = speaker.emissions(features.frames), features.period
            outcome = search_graph(
                graph, emissions, decoder.pruning, partial=job.force_out, keep_trellis=trellis
            )
    except (NoPathError, NotFiniteError) as error:
        trace += [*_retries(decoder, max(decoder.pruning.beams())), _LOST]
        return _Decoded(trace, failure=str(error))
    if job.traced:
        trace += _retries(decoder, outcome.beam)
        if not outcome.complete:
            trace += _LOST, "  Output most likely partial hypothesis within network"
        words = read_outcome(outcome, graph, job.acoustics, decoder.weights, Detail.WORDS)
        trace.append(result_line(words, decoder))
    if job.labels.is_plain and not (trellis or job.keeps_models):
        return _Decoded(trace, job.labels.plain_file(name, outcome.path, graph, decoder, period))
    recognition, lattice = Recognition(outcome, graph, job.acoustics, decoder.weights), None
    labels = job.labels.file(name, recognition.n_best(job.hypotheses), period)
    if job.predecessors and outcome.complete:
        lattice = recognition.lattice(job.predecessors, period=period)
    models = (model.name for word in recognition.best.spans for model in word.models)
    return _Decoded(trace, labels, lattice, tuple(models) if job.keeps_models else ())


def _graph(job: _Recognising, utterance: _Task) -> tuple[StateGraph, list[str]]:
    """The graph for an utterance, and what -T 1 says of it."""
    name, words = utterance.entry.name, utterance.network
    if words is None:
        assert job.graph
        return job.graph, [f"File: {name}"]
    network = read_lattice(words) if isinstance(words, str) else words
    if isinstance(network, Lattice):
        line = f"Read lattice with {_size(network)}"
    else:
        line = f"Created lattice with {len(words)} nodes / {len(words) - 1} arcs from label file"
    with naming(words if isinstance(words, str) else name):
        return job.decoder.compile(network, job.detail), [f"Aligning File: {name}", line]


def _retries(decoder: Decoder, final_beam: float) -> Iterator[str]:
    failed = takewhile(lambda beam: beam < final_beam, decoder.pruning.beams())
    return (f"{_LOST} at beam {beam:.1f}" for beam in failed)


def _size(network: Lattice) -> str:
    return f"{len(network.words)} nodes / {len(network.sources)} arcs"


HVITE = Tool("dictFile hmmList testFiles...", _OPTIONS, _run)
